"""The optional packages of PETSc that a solver's settings need. This module loads no PETSc.

PETSc answers a request for a package that it was built without by a bare "error code 86".
"""

import os
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

# The end of an option's name -> those of its values that name an optional package.
_OPTIONAL = {
    "pc_type": ("hpddm", "hypre", "ml", "parms", "spai"),
    "mat_solver_type": (
        *("cholmod", "klu", "mkl_cpardiso", "mkl_pardiso", "mumps", "pastix", "spqr"),
        *("strumpack", "superlu", "superlu_dist", "umfpack"),
    ),
}
_SUITESPARSE = ("cholmod", "klu", "spqr", "umfpack")


def packages_needed(amg: str, options: Mapping[str, str | None]) -> dict[str, str]:
    """Each optional package that these settings ask for, with the setting that asks for it."""
    needed = {"hypre": "solver.amg is boomeramg"} if amg == "boomeramg" else {}
    for name, given in (*_options_in_environment(), *options.items()):
        value = (given or "").lower()
        if any(name.endswith(end) and value in values for end, values in _OPTIONAL.items()):
            package = "suitesparse" if value in _SUITESPARSE else value
            needed.setdefault(package, f"the PETSc option {name} is {value}")
    return needed


def missing_package(needed: Mapping[str, str], has_package: Callable[[str], bool]) -> str | None:
    """A message about the first of the needed packages that PETSc lacks, or None."""
    for package, cause in needed.items():
        if not has_package(package):
            cure = "Use a PETSc that has it"
            if package == "hypre":
                cure = "Use gamg, or the DOLFINx from conda-forge (MELTCELL_STACK=conda ./run)"
            return f"{cause}, but this PETSc was built without {package}. {cure}"
    return None


def _options_in_environment() -> Iterator[tuple[str, str]]:
    for name, value in pairwise(os.environ.get("PETSC_OPTIONS", "").split()):
        if name.startswith("-"):
            yield name.lstrip("-"), value
