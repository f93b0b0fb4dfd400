"""What every room needs of the machine: files, caches, MPI's start and library versions."""
