"""The solver for shapes that are given on a lattice of voxels: elements that the wall cuts."""
