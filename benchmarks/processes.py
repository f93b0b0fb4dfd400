"""Whole processes, measured from outside: of this checkout, or of the first release from git."""

import compileall
import json
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from harness import ROOT

RELEASE = "8e6e63f"
BIN = Path(sys.executable).parent
# Only the public interface, so that both versions can run it.
ONE_CELL = """
import json, sys, meltcell
found = meltcell.compute_cell(**json.loads(sys.argv[1]))
print(json.dumps({name: each.item() for name, each in found.items() if not each.ndim}))
"""


class Run(NamedTuple):
    wall_seconds: float
    processor_seconds: float
    megabytes: float
    output: str

    @property
    def printed(self) -> Any:
        return json.loads(self.output)


def measured(command: list[Any], tree: Path = ROOT) -> Run:
    environment = {**os.environ, "PYTHONPATH": str(_compiled(tree) / "workflow")}
    started = time.perf_counter()
    process = subprocess.Popen(
        command,
        cwd=tree,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert process.stdout
    lines = process.stdout.read().splitlines()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("\n".join([f"{command} failed:", *lines[-20:]]))
    seconds = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    return Run(*seconds, usage.ru_maxrss / 1024, lines[-1])


def one_cell(tree: Path, **arguments: Any) -> Run:
    """Permeability and viscosity, from the start of Python to the averages."""
    return measured([sys.executable, "-c", ONE_CELL, json.dumps(arguments)], tree)


@cache
def release() -> Path:
    """A copy of the release, whose forms are compiled as they would be after its first campaign."""
    tree = ROOT / "results" / f"release-{RELEASE}"
    tree.mkdir(parents=True, exist_ok=True)
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    # Between them these reach degree 5 in both phases.
    one_cell(tree, family="grains", sphere_radius=0.45, tolerance=3e-6)
    one_cell(tree, family="spheres", sphere_radius=0.2, tolerance=1e-5)
    return tree


@cache
def _compiled(tree: Path) -> Path:
    compileall.compile_dir(tree / "workflow" / "meltcell", quiet=1)
    return tree
