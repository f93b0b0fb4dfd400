"""Failures of a solve job, importable without MPI."""


class SolveError(RuntimeError):
    """The linear solver did not converge, or cannot take its equations or its settings."""
