"""How dry runs scale with the number of cells, and how the plan compares with a real run.

python benchmarks/planning.py dry-run [CELLS ...]
python benchmarks/planning.py plan [CONFIGFILE]
python benchmarks/planning.py bodies
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from meltcell.campaign.jobs.campaign import read_campaign
from meltcell.campaign.jobs.plan import estimate, total
from meltcell.campaign.jobs.progress import averages
from meltcell.campaign.layout import ROOT


def snakemake(*arguments: str) -> tuple[float, float]:
    """Wall seconds, and processor seconds of Snakemake and all its jobs."""
    before, started = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    run = subprocess.run([sys.executable, "-m", "snakemake", *arguments], capture_output=True)
    if run.returncode:
        sys.exit(run.stderr.decode()[-3000:])
    processor = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return time.perf_counter() - started, processor


def dry_runs(scratch: Path, counts: list[int]) -> None:
    print("  cells  wall s  processor s  processor ms a cell")
    for count in counts:
        tubes = {"family": "tubes", "tube_radius": {"from": 0.02, "to": 0.4, "count": count}}
        file = scratch / "cells.yaml"
        file.write_text(json.dumps({"results": str(scratch / "results"), "geometries": [tubes]}))
        wall, processor = snakemake("--dry-run", "--configfile", str(file))
        print(f"{count:7}{wall:8.1f}{processor:13.1f}{1e3 * processor / count:21.1f}", flush=True)


def plan_against_run(results: Path, file: Path) -> None:
    campaign = read_campaign([file], {"results": str(results)})
    planned = total([estimate(campaign, name) for name in campaign.cells])
    wall, processor = snakemake("--configfile", str(file), "--config", f"results={results}")
    costs = [averages(task).cost for task in campaign.all_tasks]
    # In a campaign of small cells, the largest job is the report.
    largest_child = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    memory = max(largest_child, *(cost.peak_memory_mb for cost in costs))
    disk = sum(path.stat().st_size for path in results.rglob("*")) / 1e6

    print(f"{len(campaign.cells)} cells in {wall:.0f} s\n                 plan     run  plan/run")
    for name, plan, run in [
        ("core-seconds", planned.core_seconds, processor),
        ("memory MB", planned.memory_mb, memory),
        ("disk MB", planned.disk_mb, disk),
    ]:
        print(f"{name:13}{plan:8.0f}{run:8.0f}{plan / run:10.2f}")
    print("\nunknowns: plan, run; seconds: plan, run")
    for task, cost in zip(campaign.all_tasks, costs, strict=True):
        seconds = task.forecast.mesh_seconds + task.forecast.solve_seconds
        sizes = f"{task.forecast.unknowns:9}{cost.unknowns:9}"
        print(sizes, f"{seconds:8.1f}{cost.seconds * cost.ranks:8.1f}", task.cell, task.phase)


def campaign_of_bodies(scratch: Path) -> Path:
    """Six `cad` cells of kinds that the zoo lacks."""
    from cad_bodies import BODIES, write_body
    from cad_tubes import write_tubes

    entries = [{"family": "cad", "file": str(write_tubes(scratch / "tubes.step", (0, 0, 0)))}]
    for name in ("sphere", "pocket_10", "touching_sc", "touching_bcc", "flat_film"):
        phase, draw = BODIES[name]
        entries.append(
            {"family": "cad", "file": write_body(scratch / f"{name}.step", draw), "phase": phase}
        )
    (file := scratch / "bodies.yaml").write_text(
        json.dumps({"tolerance": 1e-2, "geometries": entries})
    )
    return file


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("dry-run").add_argument("cells", type=int, nargs="*")
    commands.add_parser("bodies")
    commands.add_parser("plan").add_argument("file", type=Path, nargs="?")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.command == "dry-run":
            os.chdir(ROOT)
            dry_runs(Path(scratch), arguments.cells or [30, 1000, 10_000])
        elif arguments.command == "bodies":
            os.chdir(ROOT)
            plan_against_run(Path(scratch) / "results", campaign_of_bodies(Path(scratch)))
        else:
            file = (arguments.file or ROOT / "config/config.yaml").absolute()
            os.chdir(ROOT)
            plan_against_run(Path(scratch) / "results", file)


if __name__ == "__main__":
    main()
