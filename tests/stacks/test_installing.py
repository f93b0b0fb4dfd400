"""The commands of docs/install.md that install meltcell outside its checkout.

Each builds a whole environment, so .ci/run leaves them out. Run them after a change to the
dependencies or to the packaging: `tests/run -m downloads tests/stacks/test_installing.py`.
"""

import os
import shutil
import sys

import pytest

import meltcell
from stacks.campaigns import assert_agrees, prepare, versions_of
from workflow.harness import ONE_SPHERE, PROJECT, Workspace

pytestmark = pytest.mark.downloads


def packages_of(checkout):
    """A wheel that is built from the checkout, and its git URL."""
    shutil.copy(PROJECT / ".gitignore", checkout.folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], [*identity, "commit", "--message=Test"]):
        checkout.run("git", *command)
    checkout.run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir=..", ".")
    return [*checkout.folder.parent.glob("meltcell-*.whl"), f"git+{checkout.folder.as_uri()}"]


def new_campaign(checkout, environment, name):
    """A folder from `meltcell init`, in which the environment is not activated."""
    checkout.run(environment / "bin/meltcell", "init", folder := checkout.folder.parent / name)
    campaign = Workspace(folder, str(environment / "bin/python"))
    campaign.environment = checkout.environment
    return prepare(campaign)


@pytest.mark.parametrize("kind", ["conda", "plain"])
def test_a_wheel_and_a_git_url_install_and_run(checkout, expected, tmp_path, kind):
    environment, options = tmp_path / "environment", []
    if kind == "conda":
        checkout.run("micromamba", "create", "-y", "-p", environment, "-f", "envs/conda.yaml")
        options = ["--no-deps"]
    else:
        checkout.run(sys.executable, "-m", "venv", environment)
    pip = [environment / "bin/python", "-m", "pip"]
    for number, package in enumerate(packages_of(checkout)):
        checkout.run(*pip, "uninstall", "--yes", "meltcell")
        checkout.run(*pip, "install", *options, package)
        campaign = new_campaign(checkout, environment, f"campaign {number}")
        assert "Results are in" in campaign.watched()
        assert_agrees(campaign, expected)
        assert ("dolfinx-solver-real" in versions_of(campaign)) == (kind == "plain")
    assert number == 1


def test_the_light_install_works_from_a_git_url(checkout, tmp_path):
    checkout.run(sys.executable, "-m", "venv", tmp_path / "light")
    programs = tmp_path / "light/bin"
    checkout.run(programs / "pip", "install", f"{packages_of(checkout)[1]}#subdirectory=envs/light")
    assert "snakemake" not in checkout.run(programs / "pip", "list")
    sealed = ["--atlas", "--dihedral-angle=90", "--grain-size=1", "--porosity=0.01"]
    assert "\n0.01,0,0\n" in checkout.run(programs / "meltcell", "closure", *sealed)


def test_snakemake_deploys_the_conda_environment(checkout, expected, tmp_path):
    """Snakemake's own environment has no solver, so the jobs can only have run in conda's."""
    conda, environment = tmp_path / "conda", tmp_path / "snakemake"
    checkout.run("micromamba", "create", "-y", "-p", conda, "-c", "conda-forge", "conda")
    checkout.environment["PATH"] = f"{conda / 'bin'}{os.pathsep}{checkout.environment['PATH']}"
    checkout.run(sys.executable, "-m", "venv", environment)
    needs = ["snakemake==9.27.*", "openpyxl", "pydantic", "rich"]
    checkout.run(environment / "bin/pip", "install", "./envs/light", *needs)

    campaign = new_campaign(checkout, environment, "campaign")
    assert "jobs need the module" in campaign.snakemake(fails=True)
    assert "Results are in" in campaign.snakemake("--software-deployment-method", "conda")
    assert_agrees(campaign, expected)

    campaign.configure(ONE_SPHERE, solver={"amg": "boomeramg"})
    campaign.watched("--software-deployment-method", "conda")
    assert meltcell.open_results(campaign.results)["converged"].values.tolist() == [True]
