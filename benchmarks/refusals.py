"""Time and memory that `meltcell run` takes to refuse the dearest input past each limit.

python benchmarks/refusals.py
"""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from meltcell.campaign.layout import ROOT

HEADER, ROW = "family,tube_radius,note\n", "tubes,0.1,\n"
ENTRY = "  - {family: sphere_tubes, tube_radius: 0.03, sphere_radius: 0.2, whole_cell: false}\n"
TUBE = {"family": "tubes", "tube_radius": 0.1}
INPUTS = {
    "3,000,000 rows": ("csv", lambda: HEADER + ROW * 3_000_000),
    "1,000,000 rows": ("csv", lambda: HEADER + ROW * 1_000_000),
    "100,001 long rows": ("csv", lambda: HEADER + ROW.replace("\n", "x " * 140 + "\n") * 100_001),
    "one row of 29 MB": ("csv", lambda: HEADER + "x," * 14_500_000),
    "100,001 entries": ("yaml", lambda: "geometries:\n" + ENTRY * 100_001),
    "the same as JSON": ("yaml", lambda: json.dumps({"geometries": [TUBE] * 100_001})),
    "600,000 values": ("yaml", lambda: json.dumps({key: [{"a": 1}] * 75_000 for key in "abcd"})),
    "1,000,000 levels": ("yaml", lambda: "geometries: " + "[" * 1_000_000),
    "100 MB of comment": ("yaml", lambda: "#" * 10**8),
}


def write(path: Path, name: str) -> None:
    path.write_text(INPUTS[name][1]())


def refuse(configuration: Path) -> tuple[float, float, str]:
    command = [Path(sys.executable).with_name("meltcell"), "run", "--configfile", configuration]
    started = time.perf_counter()
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as run:
        message = run.stderr.read().strip()
        _, status, usage = os.wait4(run.pid, 0)
    if not status or "at most" not in message:
        sys.exit(f"not refused for a limit: {message}")
    return time.perf_counter() - started, usage.ru_maxrss / 1024, message.partition("at most ")[2]


def main() -> None:
    print(f"{'':20} seconds     MB  limit")
    with tempfile.TemporaryDirectory() as folder:
        configuration, table = Path(folder, "input.yaml"), Path(folder, "input.csv")
        for name, (kind, _) in INPUTS.items():
            configuration.write_text(f"geometries: [{{table: {table}}}]")
            # Elsewhere, because a child's peak memory starts from its parent's.
            writer = multiprocessing.Process(
                target=write, args=(Path(folder, f"input.{kind}"), name)
            )
            writer.start()
            writer.join()
            seconds, megabytes, limit = refuse(configuration)
            print(f"{name:20}{seconds:8.1f}{megabytes:7.0f}  {limit}", flush=True)


if __name__ == "__main__":
    main()
