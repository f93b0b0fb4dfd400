"""Time the three stacks, and compare their values. Each is set up by ./run in a clone of HEAD.

python benchmarks/stacks.py [ENVIRONMENT]

ENVIRONMENT is the folder of a Python environment with DOLFINx, for the stack `active`. The default
is the environment that runs this script. The clones are kept in results/stacks.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import xarray as xr

import meltcell

ROOT = Path(__file__).resolve().parents[1]
STACKS = ("wheel", "conda", "active")
REPEATS = 3
EQUILIBRIUM = {"family": "equilibrium", "dihedral_angle": 40, "porosity": 0.05}
CAMPAIGNS = {"default campaign": {}, "equilibrium cell": {"geometries": [EQUILIBRIUM]}}


def clone_for(stack: str) -> Path:
    clone = ROOT / "results" / "stacks" / stack
    if clone.exists():
        subprocess.run(["git", "pull", "--quiet"], cwd=clone, check=True)
    else:
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    return clone


def run(stack: str, clone: Path, settings: dict[str, Any]) -> tuple[float, xr.Dataset]:
    """The wall time of ./run from no results, and its dataset."""
    shutil.rmtree(results := clone / "results" / "timed", ignore_errors=True)
    (clone / "timed.yaml").write_text(json.dumps(settings | {"results": str(results)}))
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {"MELTCELL_STACK": stack, "MELTCELL_CACHE": str(clone / "results" / "kernels")}
    if stack == "active":
        environment["PYTHON"] = str(Path([*sys.argv[1:], sys.prefix][0], "bin/python").absolute())
    started = time.perf_counter()
    command = ["./run", "--configfile", "timed.yaml"]
    done = subprocess.run(command, cwd=clone, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return time.perf_counter() - started, meltcell.open_results(results)


def largest_difference(one: xr.Dataset, other: xr.Dataset) -> tuple[float, str]:
    """The largest difference between two datasets, in error bars, and its variable."""
    shares = {}
    for name in (str(name) for name in one.data_vars if f"{name}_error" in one):
        assert (one[name].isnull() == other[name].isnull()).all(), name
        rounding = 1e-10 * abs(one[name]).max() + sys.float_info.min
        share = abs(one[name] - other[name]) / (one[f"{name}_error"] + rounding)
        shares[name] = float(share.fillna(0).max())
    return max((share, name) for name, share in shares.items())


def main() -> None:
    clones = {stack: clone_for(stack) for stack in STACKS}
    for stack, clone in clones.items():  # untimed: this sets up, and compiles the kernels
        dataset = run(stack, clone, {})[1]
        versions = json.loads(dataset.attrs["library_versions"])
        print(stack, *(f"{name} {versions[name]}" for name in ("python", "petsc", "mpi")), sep="; ")
    for title, settings in CAMPAIGNS.items():
        # The stacks take turns, so that a slow spell of the host falls on all alike.
        rounds = [{s: run(s, clones[s], settings) for s in STACKS} for _ in range(REPEATS)]
        for stack in STACKS:
            seconds = [each[stack][0] for each in rounds]
            ratios = [each[stack][0] / each["wheel"][0] for each in rounds]
            share, name = largest_difference(rounds[0]["wheel"][1], rounds[0][stack][1])
            print(
                f"{title}, {stack}: {statistics.median(seconds):.1f} s, "
                f"{statistics.median(ratios):.2f} of the wheel's time "
                f"({min(ratios):.2f} to {max(ratios):.2f}); "
                f"values within {share:.2g} error bars of the wheel's ({name})",
                flush=True,
            )


if __name__ == "__main__":
    main()
