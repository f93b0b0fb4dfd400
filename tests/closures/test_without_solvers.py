"""The atlas where there is no compiler, MPI, gmsh or DOLFINx, as on macOS and Windows."""

import subprocess
import sys
import tomllib
from importlib import metadata

import pytest
from packaging.requirements import Requirement

import meltcell
from meltcell.campaign.layout import PACKAGE, ROOT

PROGRAM = """
import importlib.util, shutil, sys
sys.path.insert(0, sys.argv[1])
# Windows lacks these modules.
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
for name in ("dolfinx", "ufl", "gmsh", "mpi4py", "petsc4py", "snakemake"):
    assert importlib.util.find_spec(name) is None, name
assert not shutil.which("gcc") and not shutil.which("mpiexec")

import meltcell
from meltcell.cli import main

rock = meltcell.load_closure(meltcell.atlas(), dihedral_angle=33, grain_size=1)
print(rock.permeability(0.02))
rock = ["--atlas", "--dihedral-angle=33", "--grain-size=1", "--melt-conductivity=5"]
assert main(["closure", *rock, "--porosity=0.02", "--derivatives", "--solver"]) == 0
assert main(["invert", *rock, "--conductivity=0.02"]) == 0
assert main(["export", "c", *rock]) == main(["export", "ufl", *rock]) == 0
assert main(["run"]) == main(["plan"]) == 1
"""


def link_library(name, folder):
    """Link an installed library, and those that it needs, into a folder."""
    library = metadata.distribution(name)
    for top in {file.parts[0] for file in library.files} - {"..", "__pycache__"}:
        if not (folder / top).exists():
            (folder / top).symlink_to(library.locate_file(top))
    for need in map(Requirement, library.requires or ()):
        if not need.marker or need.marker.evaluate({"extra": ""}):
            link_library(need.name, folder)


def test_the_atlas_needs_only_scipy_xarray_and_netcdf(tmp_path):
    for name in ("scipy", "xarray", "netCDF4"):
        link_library(name, tmp_path)
    (tmp_path / "meltcell").symlink_to(PACKAGE)
    command = [sys.executable, "-I", "-S", "-c", PROGRAM, tmp_path]
    done = subprocess.run(command, env={"PATH": ""}, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rock = meltcell.load_closure(meltcell.atlas(), dihedral_angle=33, grain_size=1)
    assert float(done.stdout.split()[0]) == pytest.approx(rock.permeability(0.02), rel=1e-6, abs=0)
    assert done.stderr.count("campaigns need Linux") == 2


@pytest.mark.parametrize(
    ("system", "machine"), [("darwin", "arm64"), ("win32", "AMD64"), ("linux", "aarch64")]
)
def test_pip_is_asked_for_no_solver_where_there_is_none(system, machine):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    there = {"sys_platform": system, "platform_machine": machine}
    needs = map(Requirement, project["dependencies"])
    names = {need.name for need in needs if not need.marker or need.marker.evaluate(there)}
    assert names >= {"scipy", "xarray", "netCDF4"}
    assert not names & {"dolfinx-solver-real", "gmsh"}
