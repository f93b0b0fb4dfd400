from contextlib import closing

import pytest

from sharing import built_once
from workflow.harness import Workspace, copy_project
from workflow.preloading import Preloaded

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
def checkout(tmp_path_factory):
    """The project with its modules compiled, so that its copies need not each compile them."""

    def build(folder):
        workspace = copy_project(folder / "my project")
        workspace.run(workspace.python, "-m", "compileall", "-q", "workflow/meltcell")
        return workspace.folder

    return Workspace(built_once(tmp_path_factory, "checkout", build))


@pytest.fixture(scope="session")
def servers(checkout):
    with closing(Preloaded(checkout)) as preloaded:
        yield preloaded


@pytest.fixture
def preloaded(servers, monkeypatch):
    """Makes the test's `snakemake` and `meltcell` commands start with their libraries loaded.

    Leave it out of a test of how commands or jobs start, or of where their code lies.
    """
    monkeypatch.setattr(Workspace, "preloaded", servers)


@pytest.fixture(scope="session")
def first_run(checkout, tmp_path_factory):
    """A small real campaign, run once, and what it printed. Its paths have spaces."""

    def build(folder):
        workspace = checkout.copy(folder / "my project")
        workspace.preloaded = None
        (workspace.folder / "config/config.yaml").write_text(CONFIGURATION)
        (workspace.folder / "config/my cells.csv").write_text(TABLE)
        return workspace.folder, workspace.meltcell("plan"), workspace.snakemake()

    folder, plan, output = built_once(tmp_path_factory, "first", build)
    return Workspace(folder), plan, output


@pytest.fixture
def finished(first_run, tmp_path):
    """A copy of the finished campaign."""
    return first_run[0].copy(tmp_path / "my project")


@pytest.fixture
def fresh(checkout, tmp_path):
    return checkout.copy(tmp_path / "my project")
