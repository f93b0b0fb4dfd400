"""The versions of the libraries that a job runs with. Each job records its own."""

import platform
from collections.abc import Iterable, Mapping
from importlib import import_module

# Distribution -> module. Asking a loaded module is quicker than reading metadata, and is the truth
# even if the library is upgraded while the job runs.
MODULES = {
    "gmsh": "gmsh",
    **{f"fenics-{name}": name for name in ("dolfinx", "basix", "ffcx", "ufl")},
    **{name: name for name in ("petsc4py", "mpi4py", "numpy", "scipy")},
}
# These have no module to ask.
PACKAGES = ("meltcell", "dolfinx-solver-real", "mpich")


def loaded_versions(distributions: Iterable[str]) -> dict[str, str]:
    versions = {name: import_module(MODULES[name]).__version__ for name in distributions}
    return {"python": platform.python_version(), **versions}


def installed_versions(distributions: Iterable[str]) -> dict[str, str]:
    from importlib import metadata

    versions = {"python": platform.python_version()}
    for name in distributions:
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
