"""From an array of voxels to a smooth wall on their lattice, which the solver cuts elements with."""
