import os
import sys

import pytest

import meltcell
from stacks.campaigns import prepare
from workflow.harness import copy_project

# Variables by which this test run's own environment would reach a set-up.
OWN = ("PYTHON", "MELTCELL_STACK", "VIRTUAL_ENV", "CONDA_PREFIX")


@pytest.fixture
def checkout(tmp_path):
    """A copy of the project, in a shell where no Python environment is active."""
    workspace = copy_project(tmp_path / "checkout")
    environment = {k: v for k, v in workspace.environment.items() if not k.startswith(OWN)}
    folders = environment["PATH"].split(os.pathsep)
    own = os.path.realpath(os.path.dirname(sys.executable))
    environment["PATH"] = os.pathsep.join(f for f in folders if os.path.realpath(f) != own)
    # Each stack must compile the kernels with its own compiler.
    workspace.environment = environment | {"MELTCELL_CACHE": str(tmp_path / "cache")}
    return workspace


@pytest.fixture(scope="session")
def expected(tmp_path_factory):
    """The dataset of the small campaign, from the stack that runs these tests."""
    workspace = prepare(copy_project(tmp_path_factory.mktemp("expected") / "project"))
    workspace.gather()
    return meltcell.open_results(workspace.results)
