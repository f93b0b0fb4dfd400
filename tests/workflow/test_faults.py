"""Kills, full disks and failing cells lose nothing, and the same command resumes."""

import subprocess
import time
from contextlib import suppress

import psutil
import pytest
import xarray as xr

from solving import write_body
from workflow.harness import FINAL, GRAINS, ONE_SPHERE, SPHERE, finish, jobs, jobs_in

pytestmark = pytest.mark.usefixtures("preloaded")

ONE_CELL = [{"family": "grains", "sphere_radius": 0.3}]
# Stops in its first use. Later it compiles without optimising, which is quicker.
COMPILER = """#!/bin/sh
if mkdir "$0.used"; then touch "$(dirname "$0")/my project/cc.paused"; sleep 600; fi
exec gcc "$@" -O0
"""
# Makes each stage stop once, with its output written but not yet in place.
PAUSE = """        yield partial
        if not (once := Path(f"{Path(sys.argv[0]).stem}.paused")).exists():
            once.touch()
            __import__("time").sleep(600)
"""
# Makes the mesher expect half of a CAD body's volume.
WRONG_VOLUME = """\
from dataclasses import replace
from meltcell.geometry.cad import Cad
outline = Cad._outline
Cad._outline = lambda self, drawn: replace(outline(self, drawn), porosity=drawn.volume / 2)
"""


def wait_for(path, run):
    while not path.exists():
        assert run.poll() is None, run.stdout.read()
        time.sleep(0.1)


def kill(run):
    # MPI ranks leave the process group.
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(run.pid)
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        finish(run, fails=True)


def assert_same_cell(row, expected):
    for name in ("porosity", "permeability"):
        assert float(row[name]) == pytest.approx(float(expected[name]), rel=1e-9)


def test_the_same_command_resumes_after_a_kill_in_each_stage(first_run, fresh, tmp_path):
    fresh.configure(ONE_CELL)
    fresh.edit("workflow/meltcell/support/job.py", "        yield partial\n", PAUSE)
    (fresh.folder / "__main__.paused").touch()  # Snakemake's own write
    compiler = tmp_path / "cc"  # CC cannot hold a space
    compiler.write_text(COMPILER)
    compiler.chmod(0o755)
    compiling = ("env", f"CC={compiler}", f"MELTCELL_CACHE={fresh.folder / 'forms'}")

    for stage in ("mesh", "cc", "solve", "average", "gather"):
        run = fresh.start(*compiling, *fresh.snakemake_command("--until", "gather"))
        try:
            wait_for(fresh.folder / f"{stage}.paused", run)
            if stage == "mesh":
                assert "another run is using my results" in fresh.gather(fails=True)
        finally:
            kill(run)
        assert not (fresh.results / "cells.nc").exists()

    assert jobs_in(fresh.gather()) == {"gather"}
    assert_same_cell(*fresh.rows(), first_run[0].rows()[2])
    assert not list(fresh.results.rglob(".partial-*"))


def test_the_same_command_resumes_after_a_full_disk(first_run, fresh):
    if subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("a small file system needs root")
    fresh.configure(ONE_CELL)
    fresh.results.mkdir()
    (mesh,) = first_run[0].results.glob(f"cells/{GRAINS}/melt/mesh-*.npz")
    script = f"""
        mount -t tmpfs -o size={mesh.stat().st_size + 40_000} none "my results"
        "$@" && exit 1
        echo "left: $(find "my results" -name '*fields*' | wc -l)"
        mount -o remount,size=100M "my results"
        "$@" && cp -r "my results" saved
    """
    command = fresh.snakemake_command("--until", "gather")
    output = fresh.run("unshare", "--mount", "bash", "-c", script, "bash", *command)
    assert f"{GRAINS} failed in solve, melt: [Errno 28] No space left on device" in output
    assert "left: 0" in output
    fresh.results = fresh.folder / "saved"
    assert_same_cell(*fresh.rows(), first_run[0].rows()[2])


def test_faulty_bodies_are_refused_before_any_job(fresh):
    (fresh.folder / "it's; $HOME.step").write_text("ISO-10303-21;\nand then no body")
    write_body(fresh.folder / "cone.brep", lambda occ: occ.addCone(0, 0.5, 0.5, 1, 0, 0, 0.1, 0.2))
    fresh.configure([*ONE_SPHERE, {"family": "cad", "file": ["it's; $HOME.step", "cone.brep"]}])
    output = fresh.snakemake(fails=True)
    assert "file it's; $HOME.step cannot be read" in output
    assert "file cone.brep is not periodic" in output
    assert "Traceback" not in output
    assert not (fresh.results / "cells").exists()


def test_a_failed_cell_costs_no_other_and_the_rest_can_be_gathered(fresh):
    write_body(fresh.folder / "it's; $HOME.step", lambda occ: occ.addSphere(0.5, 0.5, 0.5, 0.3))
    fresh.edit("workflow/scripts/mesh.py", "geometry = ", f"{WRONG_VOLUME}geometry = ")
    physics = {"viscosity": False}  # which saves most of the report's figures
    fresh.configure([*ONE_CELL, {"family": "cad", "file": "it's; $HOME.step"}], physics=physics)
    output = fresh.snakemake(fails=True)
    summary = output[output.index("\ncad-it_s_HOME_") :]
    assert "failed in mesh, melt: " in summary
    assert "built the wrong body" in summary
    assert (fresh.folder / summary.split("log: ")[1].splitlines()[0]).is_file()
    assert "1 of 2 cells are finished" in summary
    assert "Traceback" not in output

    assert "--partial gathers the others" in fresh.meltcell("gather", fails=True)
    assert not (fresh.results / "cells.nc").exists()
    fresh.meltcell("gather", "--partial")
    with xr.open_dataset(fresh.results / "cells.nc") as dataset:
        assert dataset.attrs["partial"]
        assert list(dataset["family"].values) == ["grains"]
    assert "cad-it_s_HOME_" in (fresh.results / "report.html").read_text()

    fresh.configure(ONE_CELL, physics=physics)
    assert fresh.stale() == FINAL


def test_a_solve_that_does_not_converge_fails_its_job(fresh):
    fresh.configure(ONE_SPHERE, solver={"petsc_options": {"ksp_max_it": 2}})
    output = fresh.snakemake(fails=True)
    assert f"{SPHERE} failed in solve, solid: " in output
    assert "converge" in output
    assert fresh.stale() == jobs(SPHERE, "solid", ["solve", "average"]) | FINAL
