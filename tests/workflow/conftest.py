import pytest

from workflow.harness import copy_project

CONFIGURATION = """\
results: my results
tolerance: 1e-2
geometries:
  - family: spheres
    sphere_radius: 0.3
  - table: config/my cells.csv
"""
TABLE = "family,sphere_radius,tube_radius\ntubes,,0.25\ngrains,0.3,\n"


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    """A small real campaign, run once, and what it printed. Its paths have spaces."""
    workspace = copy_project(tmp_path_factory.mktemp("first") / "my project")
    (workspace.folder / "config/config.yaml").write_text(CONFIGURATION)
    (workspace.folder / "config/my cells.csv").write_text(TABLE)
    plan = workspace.meltcell("plan")
    return workspace, plan, workspace.snakemake()


@pytest.fixture
def finished(first_run, tmp_path):
    """A copy of the finished campaign."""
    return first_run[0].copy(tmp_path / "my project")


@pytest.fixture
def fresh(tmp_path):
    return copy_project(tmp_path / "my project")
