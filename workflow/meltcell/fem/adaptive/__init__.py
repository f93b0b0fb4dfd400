"""Error estimates, and the loop that raises the degree or refines the mesh."""
