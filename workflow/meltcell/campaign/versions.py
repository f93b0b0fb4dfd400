"""The versions of the libraries that a job runs with. Each job records its own."""

import platform
from collections.abc import Iterable, Mapping
from importlib import metadata

MESH_LIBRARIES = ("meltcell", "gmsh", "fenics-basix", "numpy", "scipy")
SOLVE_LIBRARIES = (
    *("meltcell", "fenics-dolfinx", "dolfinx-solver-real", "fenics-basix", "fenics-ffcx"),
    *("fenics-ufl", "petsc4py", "mpi4py", "mpich", "numpy", "scipy"),
)
GATHER_LIBRARIES = ("snakemake", "pandas", "xarray", "netCDF4", "statsmodels")


def installed_versions(libraries: Iterable[str]) -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in libraries:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue  # DOLFINx and PETSc go by other names in a wheel than under conda
    return versions


def merged_versions(records: Iterable[Mapping[str, str]]) -> dict[str, str]:
    """Where the records differ, every version is listed, as in "1.2, 1.3"."""
    found: dict[str, set[str]] = {}
    for record in records:
        for name, versions in record.items():
            found.setdefault(name, set()).update(versions.split(", "))
    return {name: ", ".join(sorted(versions)) for name, versions in found.items()}
