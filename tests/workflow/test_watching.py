"""What `./run` shows, and the configurations that only it can read."""

import os
import pty
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from geometry.bodies import annulus
from solving import write_body
from workflow.harness import ONE_SPHERE, SPHERE, jobs_in

pytestmark = pytest.mark.usefixtures("preloaded")

TALKATIVE = """
from meltcell.running import screen

screen.FIRST_SILENCE = screen.LONGEST_SILENCE = 0.4
"""


def on_terminal(workspace, *arguments):
    """Everything that was drawn, without colours and cursor movements."""
    screen, device = pty.openpty()
    command = [workspace.python, Path(workspace.python).with_name("meltcell"), "run", *arguments]
    environment = workspace.environment | {"TERM": "xterm", "COLUMNS": "200"}
    environment |= workspace.preloaded.variables_for_jobs(workspace)
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), device)
    with subprocess.Popen(command, cwd=workspace.folder, env=environment, **streams):
        os.close(device)
        drawn = b""
        with suppress(OSError):  # how a terminal ends
            while chunk := os.read(screen, 65536):
                drawn += chunk
    os.close(screen)
    return re.sub(r"\x1b\[[\d;?]*\w", "", drawn.decode())


def slow_down_solves(workspace, seconds):
    """A small cell's solve is otherwise over between two looks at the running jobs."""
    workspace.edit(
        "workflow/scripts/solve.py", "given = ", f"__import__('time').sleep({seconds})\ngiven = "
    )


def test_off_a_terminal_a_run_prints_a_line_a_cell_and_sums_up_its_warnings(fresh):
    write_body(fresh.folder / "[red]slab.step", lambda occ: occ.addBox(0, 0, 0, 1, 1, 0.8))
    fresh.configure([*ONE_SPHERE, {"family": "cad", "file": "[red]slab.step", "phase": "solid"}])
    fresh.append("Snakefile", TALKATIVE)
    slow_down_solves(fresh, 2)
    output = fresh.watched("--until", "fit")
    lines = output.splitlines()
    waiting = [line for line in lines if " left. At work: " in line]
    assert any(", solve" in line for line in waiting)
    warning, start, *cells, gather, fit = filter(None, (x for x in lines if x not in waiting))
    assert "warning: in [red]slab.step, the solid stops short of the cell in z" in warning
    assert [line[:6] for line in cells] == ["[1/2] ", "[2/2] "]
    assert f"{SPHERE} done" in output
    assert (gather, fit) == ("gather done", "fit done")
    assert ("mesh", SPHERE, "solid") in jobs_in(Path(start.partition(" is in ")[2]).read_text())
    summary = (fresh.results / "summary.txt").read_text()
    assert "sheet of melt" in " ".join(summary.partition("CHECK THE SHAPE:")[2].split())


def test_a_terminal_gets_a_bar_and_a_mesh_past_its_limit_fails_with_the_place(first_run, fresh):
    write_body(fresh.folder / "film.step", lambda occ: annulus(occ, 0.3, 2e-5))
    film = {"family": "cad", "file": "film.step", "physics": {"viscosity": False}}
    fresh.configure([*ONE_SPHERE, film], jobs={"mesh_minutes": 0.04})
    fresh.take_meshes(first_run[0], SPHERE)  # on a busy machine it too could pass so short a limit
    slow_down_solves(fresh, 2)
    drawn = on_terminal(fresh)
    assert re.search(r"0/2 cells done, 0 failed, \d:\d\d:\d\d left", drawn)
    assert f"{SPHERE}, solve" in drawn
    summary = drawn.rpartition("1/2 cells done, 1 failed")[2]
    assert re.search(r"failed in mesh, melt: .* time limit of 0.04 min .*Likely cause", summary)
    assert "1 of 2 cells are finished" in summary
    assert "rule mesh" not in drawn
    assert "Traceback" not in drawn


def test_a_dry_run_and_the_full_output_are_snakemakes(finished):
    def body(output):
        return sorted(re.sub(r"(?m)^(\[.*\]|.*(Date|ID|Command): .*)$", "", output).splitlines())

    (finished.results / "fits.csv").unlink()
    # Snakemake lists files from sets. Their order agrees, since both commands fork from one server.
    assert finished.preloaded.suits(finished)
    arguments = ("-n", "--configfile", "config/config.yaml")
    assert body(finished.watched(*arguments)) == body(finished.snakemake(*arguments))
    assert jobs_in(finished.watched("--full-output", "--until", "fit")) == {"fit"}
    assert finished.watched("--until", "fit").startswith("Nothing to be done")


def test_a_configuration_in_utf_16_is_read_with_a_read_only_home_and_tabs_are_refused(fresh):
    text = "# porosité\ngeometries:\n  - family: spheres\n    sphere_radius: 0.3\n"
    (fresh.folder / "mine.yaml").write_text(text, "utf-16")
    fresh.environment.pop("XDG_CACHE_HOME", None)
    fresh.environment["HOME"] = "/proc/self"  # not even root can write there
    assert ("mesh", SPHERE, "solid") in jobs_in(fresh.watched("-n", "--configfile", "mine.yaml"))

    (fresh.folder / "mine.yaml").write_text(text.replace("    ", "\t"), "cp1252")
    output = fresh.watched("--configfile", "mine.yaml", fails=True)
    assert re.fullmatch(r"\s*meltcell: mine.yaml, line 4: not YAML: .*not tabs\)\s*", output)
