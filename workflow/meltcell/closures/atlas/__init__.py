"""The shipped cells of equilibrium melt, and curves through them at any dihedral angle."""
