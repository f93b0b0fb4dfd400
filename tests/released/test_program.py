"""A user's program, written against the first release, in a process of its own."""

import subprocess
import sys

from meltcell.released.moves import MOVED
from released.files import STORED
from solving import WORKFLOW
from workflow.harness import copy_project

PROGRAM = """
import sys
import meltcell
from meltcell import *
from meltcell.analysis import closures, dataset, single
from meltcell.analysis.fits import fit_campaign
from meltcell.campaign.campaign import read_campaign
from meltcell.campaign.layout import SNAKEFILE
from meltcell.campaign.settings import MeshSettings, SolveSettings
from meltcell.cells.averages import average
from meltcell.cells.solve import solve_phase
from meltcell.geometry import make_geometry, wedge
from meltcell.geometry.family import Geometry, Parameter, Phase, Shape
from meltcell.meshing.mesher import mesh_phase
from mpi4py import MPI

assert closures.load_closure is load_closure and closures.Closure is Closure
assert closures.ClosureWarning is ClosureWarning and dataset.ResultsError is ResultsError
assert dataset.open_results is open_results and single.compute_cell is compute_cell

stored = open_results(sys.argv[1])
rock = load_closure(stored, "tubes", grain_size=1, solid_viscosity=2, melt_viscosity=1)
(tube,) = stored.cell[(stored.family == "tubes") & (stored.tube_radius == 0.1)].values
tube = stored.sel(cell=tube)
assert abs(rock.bulk_viscosity(tube.porosity) / tube.bulk_viscosity - rock.solid_viscosity) < 1e-9
assert len(fit_campaign(stored).table) > 50

mesh = mesh_phase(make_geometry("grains", {"sphere_radius": 0.3}), "melt", MeshSettings(1e-2))
found = average(fields := solve_phase(mesh, SolveSettings(1e-2), MPI.COMM_SELF))
assert fields.flows["permeability_1"].velocity.shape[::2] == (len(fields.mesh), 3)
assert abs(found["values"]["permeability"] - 0.0445014) < found["errors"]["permeability"]
assert found["cost"]["ranks"] == 1 and mesh.info["porosity"] == found["porosity"]

campaign = read_campaign([], {"geometries": [{"family": "grains", "sphere_radius": 0.3}]})
(task,) = campaign.all_tasks
record = {name: campaign.cells[task.cell][name] for name in sys.argv[2].split()}
cells = dataset.gather([record | {"phases": {task.phase: found}}], {})
assert cells.permeability.item() == found["values"]["permeability"] and not cells.bulk_viscosity
"""


def run(*arguments):
    done = subprocess.run(
        [sys.executable, "-c", *arguments], cwd=WORKFLOW.parent, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_it_still_runs():
    run(PROGRAM, STORED, "name family parameters settings porosity effective_porosity")


def test_every_moved_module_runs_as_a_program_and_imports_under_its_old_name(tmp_path):
    project = copy_project(tmp_path / "project")
    schema = project.folder / "workflow/schemas/config.schema.yaml"
    content = schema.read_text()
    schema.unlink()
    project.run(sys.executable, "-m", "meltcell.campaign.manual")
    assert schema.read_text() == content
    others = [f"meltcell.{name}" for name in MOVED if name != "campaign.manual"]
    runs = f"import runpy\nfor name in {others}: runpy.run_module(name, run_name='__main__')"
    run("\n".join([runs, *(f"import meltcell.{name}" for name in MOVED)]))
