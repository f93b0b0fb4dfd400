"""Configuration in, validated list of cells out. Loads no gmsh, MPI or DOLFINx."""
