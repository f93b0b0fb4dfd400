"""The package, away from its checkout."""

import shutil
import site
import sys
import sysconfig
from pathlib import Path

import pytest

from workflow.harness import PROJECT, Workspace


def empty_environment(folder):
    """Sees this environment's libraries but not its meltcell, so nothing is downloaded."""
    workspace = Workspace(folder.parent)
    workspace.run(sys.executable, "-m", "venv", "--without-pip", folder)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text("\n".join(site.getsitepackages()))
    # MPICH's launcher and library are found relative to the interpreter.
    for path in (*Path(sys.prefix).glob("bin/*"), *Path(sys.prefix).glob("lib/*")):
        link = folder / path.relative_to(sys.prefix)
        if not link.exists() and path.name != "meltcell":
            link.symlink_to(path)
    return str(folder / "bin/python")


def contents_of(package):
    files = [path for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    return {path.relative_to(package): path.read_bytes() for path in files}


def test_a_wheel_and_a_git_url_install_the_same_files_which_run_a_campaign(
    first_run, fresh, tmp_path
):
    python = empty_environment(tmp_path / "environment")
    pip, offline = [python, "-m", "pip"], ["--no-deps", "--no-build-isolation", "--no-index"]
    shutil.copy(PROJECT / ".gitignore", fresh.folder)
    del fresh.environment["PYTHONPATH"]
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], [*identity, "commit", "--message=Test"]):
        fresh.run("git", *command)
    from_git, url = tmp_path / "from git", f"git+{fresh.folder.as_uri()}"
    fresh.run(*pip, "install", *offline, "--no-compile", "--target", from_git, url)
    fresh.run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, ".")
    fresh.run(*pip, "install", *offline, "--ignore-installed", *tmp_path.glob("meltcell-*.whl"))
    from_wheel = Path(sysconfig.get_path("purelib", "venv", {"base": tmp_path / "environment"}))
    assert contents_of(from_git / "meltcell") == contents_of(from_wheel / "meltcell")
    assert (from_git / "bin/meltcell").exists()
    shutil.rmtree(fresh.folder)

    outside = Workspace(tmp_path, python)
    outside.meltcell("init", "my campaign")
    campaign = Workspace(tmp_path / "my campaign", python)
    where = campaign.run(python, "-c", "import meltcell; print(meltcell.__file__)")
    assert where.startswith(str(tmp_path / "environment"))
    from_atlas = ["--atlas", "--dihedral-angle=90", "--grain-size=1", "--porosity=0.01"]
    assert "\n0.01,0,0\n" in outside.meltcell("closure", *from_atlas)
    campaign.configure([{"family": "grains", "sphere_radius": 0.3}])
    campaign.environment["PYTHONPATH"] = str(PROJECT / "tests/startup")
    assert "exists already" in outside.meltcell("init", "my campaign", fails=True)
    assert "Group job" in campaign.snakemake("--profile", "slurm", "--dry-run")

    assert "Results are in" in campaign.snakemake()
    expected = float(first_run[0].rows()[2]["permeability"])
    assert float(campaign.rows()[0]["permeability"]) == pytest.approx(expected, rel=1e-6)
    # The same code has the same keys, wherever it is installed.
    (averages,) = campaign.results.glob("cells/*/*/averages-*")
    assert (first_run[0].results / averages.relative_to(campaign.results)).exists()
