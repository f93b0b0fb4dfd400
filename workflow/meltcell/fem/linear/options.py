"""The PETSc options that a solve runs under, and which of the user's had no effect."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from mpi4py import MPI  # isort: skip # noqa: F401

from petsc4py import PETSc

from meltcell.fem.errors import SolveError
from meltcell.fem.petsc_packages import missing_package, packages_needed


def check_packages(amg: str, options: Mapping[str, str | None]) -> None:
    """Raise SolveError if these settings need an optional package that this PETSc lacks."""
    if message := missing_package(packages_needed(amg, options), PETSc.Sys.hasExternalPackage):
        raise SolveError(message)


@contextmanager
def petsc_options(
    given: Mapping[str, str], has_darcy: bool, notes: list[str], has_newton: bool = False
) -> Iterator[str]:
    """Yields every option in force: those given, and any from PETSC_OPTIONS or a .petscrc."""
    options = PETSc.Options()
    inherited = options.getAll()
    check_packages("", {**inherited, **given})
    if from_environment := os.environ.get("PETSC_OPTIONS", "").strip():
        notes.append(f"PETSC_OPTIONS was {from_environment}")
    for name, value in given.items():
        options[name] = value or None
    try:
        yield " ".join(f"-{name} {value or ''}".strip() for name, value in options.getAll().items())
        # Only some equations have a Darcy operator or need Newton's method, and only some meshes
        # have slender elements.
        optional = ("slender_",) + ("darcy_",) * (not has_darcy) + ("snes_",) * (not has_newton)
        for name in given:
            if not options.used(name) and not name.startswith(optional):
                notes.append(f"PETSc did not use the option {name}")
        if "ksp_atol" in given and "ksp_rtol" not in options:
            notes.append("the option ksp_atol has no effect without ksp_rtol")
    finally:
        for name in given:
            del options[name]
            if name in inherited:
                options[name] = inherited[name] or None
