"""The cell problems, one Stokes solver, and the averages of its fields."""
