"""./run builds the other stacks from nothing, and they give the same numbers."""

import json
import os
import re
import sys

import pytest

import meltcell
from stacks.campaigns import assert_agrees, prepare, versions_of
from workflow.harness import ONE_SPHERE, copy_project

pytestmark = pytest.mark.downloads

# Python runs this as it starts. It records the cores on which the kernel lets each rank run.
RECORD_CORES = """import os
if "OMPI_COMM_WORLD_RANK" in os.environ:
    with open(os.environ["CORES_FILE"], "a") as file:
        print(len(os.sched_getaffinity(0)), file=file)
"""


def test_the_wheel_runs_every_physics_and_refuses_boomeramg(checkout, expected, tmp_path):
    checkout.environment["MELTCELL_STACK"] = "wheel"
    checkout.configure(ONE_SPHERE, solver={"amg": "boomeramg"})
    output = checkout.run("./run", fails=True)
    assert output.startswith("meltcell: stack wheel: an unofficial build of DOLFINx")
    assert "solver.amg is boomeramg, but this PETSc was built without hypre" in output
    assert not checkout.results.exists()

    # The .venv is kept, although conda is at hand. A copy of meltcell in it is replaced.
    del checkout.environment["MELTCELL_STACK"]
    checkout.run(".venv/bin/pip", "install", "./envs/light")
    assert re.match("meltcell: stack wheel: .*; updating .venv", prepare(checkout).run("./run"))
    assert "dolfinx-solver-real" in versions_of(checkout)
    assert_agrees(checkout, expected)

    # A virtual environment with the wheel also serves as another checkout's active one.
    other = copy_project(tmp_path / "other")
    other.environment = checkout.environment | {"PYTHON": str(checkout.folder / ".venv/bin/python")}
    other.configure(ONE_SPHERE, jobs={"unknowns_per_rank": 100, "max_ranks": 2})
    assert "meltcell: stack active: " in other.run("./run", "--until", "gather", "--cores", "2")
    assert [row["converged"] for row in other.rows()] == ["True"]


def test_an_active_environment_with_open_mpi_is_used_and_left_as_it_was(
    checkout, expected, tmp_path
):
    theirs = tmp_path / "theirs"
    create = ["create", "--yes", "--prefix", theirs, "--override-channels", "--channel=conda-forge"]
    checkout.run("micromamba", *create, "fenics-dolfinx=0.11", "petsc=*=real*", "openmpi")

    def files():
        paths = (path for path in theirs.rglob("*") if "__pycache__" not in path.parts)
        return {path: path.lstat().st_mtime_ns for path in paths if not path.is_dir()}

    before, inactive = files(), checkout.environment["PATH"]
    checkout.environment["PATH"] = f"{theirs / 'bin'}{os.pathsep}{inactive}"
    output = prepare(checkout).run("./run", "--dry-run")
    assert output.startswith(f"meltcell: stack active: the DOLFINx in {theirs}")
    checkout.environment["PATH"] = inactive
    if os.geteuid() == 0:
        assert "Open MPI refuses to start jobs for the user root" in checkout.run(
            "./run", fails=True
        )
        checkout.environment |= {
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        }

    (tmp_path / "sitecustomize.py").write_text(RECORD_CORES)
    cores_file, cores = tmp_path / "cores", len(os.sched_getaffinity(0))
    checkout.environment |= {"PYTHONPATH": str(tmp_path), "CORES_FILE": str(cores_file)}
    checkout.run("./run", "--until", "gather")
    assert set(cores_file.read_text().split()) == {str(cores)}
    versions = versions_of(checkout)
    assert versions["mpi"].startswith("Open MPI") and "dolfinx-solver-real" not in versions
    assert_agrees(checkout, expected)

    prepare(checkout, solver={"amg": "boomeramg"}, jobs={"unknowns_per_rank": 100, "max_ranks": 2})
    checkout.run("./run", "--until", "gather", "--cores", "2")
    averages = checkout.results.glob("cells/*/*/averages-*")
    assert {json.loads(path.read_text())["cost"]["ranks"] for path in averages} == {1, 2}
    assert_agrees(checkout, expected)

    # This loads their PETSc and the packages from PyPI into one process.
    code = "import meltcell; meltcell.compute_cell('spheres', porosity=0.1).to_netcdf('one.nc')"
    checkout.run(".venv/bin/python", "-c", code)
    assert files() == before


def test_the_light_install_answers_from_the_atlas_and_from_results(checkout, expected, tmp_path):
    checkout.run(sys.executable, "-m", "venv", tmp_path / "light")
    programs = tmp_path / "light/bin"
    checkout.run(programs / "pip", "install", "./envs/light")
    listed = json.loads(checkout.run(programs / "pip", "list", "--format=json"))
    names = {package["name"].lower() for package in listed}
    assert not names & {"dolfinx-solver-real", "gmsh", "matplotlib", "snakemake", "vtk"}

    rock = meltcell.load_closure(meltcell.atlas(), dihedral_angle=33, grain_size=1e-3)
    atlas = ["--atlas", "--dihedral-angle=33", "--grain-size=1e-3"]
    table = checkout.run(programs / "meltcell", "closure", *atlas, "--porosity=0.02").splitlines()
    row = dict(zip(*(line.split(",") for line in table[-2:]), strict=True))
    permeability = next(value for name, value in row.items() if name.startswith("permeability"))
    assert float(permeability) == pytest.approx(rock.permeability(0.02), rel=1e-4, abs=0)
    assert "meltcell_" in checkout.run(programs / "meltcell", "export", "c", *atlas)

    expected.to_netcdf(tmp_path / "cells.nc")
    code = f"import meltcell; print(meltcell.open_results({str(tmp_path)!r}).sizes['cell'])"
    assert checkout.run(programs / "python", "-c", code) == "2\n"
    for command in (
        ["meltcell", "run"],
        ["python", "-c", "import meltcell; meltcell.compute_cell"],
    ):
        output = checkout.run(programs / command[0], *command[1:], fails=True)
        assert "docs/install.md says how to install the whole of meltcell" in output
