"""Tell pip what to add to an environment that has its own DOLFINx.

needs.py requirements [test]    prints the requirements that this environment does not meet
needs.py constraints            prints our pinned version of each package that it lacks
"""

import re
import sys
import tomllib
from collections.abc import Iterator
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from packaging.requirements import Requirement

PROJECT = Path(__file__).resolve().parents[2]
UNOFFICIAL_DOLFINX = "dolfinx-solver-real"
# Spack and conda-forge may install these modules without the metadata that pip reads.
MODULES = {"gmsh": "gmsh", "simpleitk": "SimpleITK", "vtk": "vtkmodules"}


def installed_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def unmet_requirements(with_tests: bool) -> Iterator[str]:
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())
    groups = project["dependency-groups"]
    wanted = project["project"]["dependencies"] + groups["setup"] + groups["test"] * with_tests
    # The markers are ignored: they spare users of the atlas what only campaigns need.
    for need in map(Requirement, wanted):
        if version := installed_version(need.name):
            is_met = need.specifier.contains(version, prereleases=True)
        else:
            is_met = need.name in MODULES and find_spec(MODULES[need.name]) is not None
        if not is_met and need.name != UNOFFICIAL_DOLFINX:
            yield f"{need.name}{need.specifier}"


def constraints() -> Iterator[str]:
    pins = "".join(path.read_text() for path in (PROJECT / "envs").glob("requirements*.txt"))
    for name, version in sorted(set(re.findall(r"^([\w-]+)==(\S+)", pins, re.MULTILINE))):
        if not installed_version(name):
            yield f"{name}=={version}"


if __name__ == "__main__":
    is_for_constraints = sys.argv[1] == "constraints"
    for line in constraints() if is_for_constraints else unmet_requirements("test" in sys.argv):
        print(line)
