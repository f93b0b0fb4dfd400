"""From what users type to the jobs that compute it. Loads no gmsh, MPI or DOLFINx."""
