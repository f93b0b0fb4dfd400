"""scan_cost.py BEREA.tif FOLDER PART...: time and memory on crops of Berea sandstone, on two cores.

A PART is `sizes`, `large`, `ranks`, or `lbmpy=PYTHON` with an interpreter that has lbmpy.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scan_jobs import BEREA, solved

from meltcell.geometry import make_geometry

FILE, FOLDER = sys.argv[1], Path(sys.argv[2])


def crop(edge: int) -> dict[str, Any]:
    return BEREA | {"file": FILE, "crop_size": edge}


def shown(
    edge: int, name: str, tolerance: float = 2e-2, ranks: int = 2, **solver: Any
) -> dict[str, Any]:
    found = solved(
        crop(edge),
        name,
        tolerance,
        ranks,
        FOLDER / f"{edge}-{name}-{tolerance}-{ranks}.json",
        **solver,
    )
    main = "bulk_viscosity" if name == "viscosity" else name
    value, error, wall = (found[kind][main] for kind in ("values", "errors", "wall_errors"))
    print(
        f"{edge}^3 {name} at {tolerance:g} on {ranks}: {found['seconds']:.0f} s "
        f"({found['working_seconds']:.1f} working), {sum(found['megabytes']) / 1024:.2f} GB, "
        f"{found['cost']['unknowns']:,} unknowns; {value:.4g}, error {error / value:.1%}, wall "
        f"{wall / value:.0%}{'' if found['converged'] else ', NOT CONVERGED'}",
        flush=True,
    )
    return found


def against_lbmpy(python: str, edge: int, rates: list[str]) -> list[str]:
    """Returns the relaxation rate that was quickest."""
    if not (kept := FOLDER / f"lbmpy-{edge}.json").exists():
        np.save(
            melt := FOLDER / "melt.npy", make_geometry("image", crop(edge)).voxels(1).values.T > 0
        )
        command = [python, Path(__file__).with_name("lattice_boltzmann.py"), melt, "2", *rates]
        kept.write_bytes(
            subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "2"})
        )
    theirs = json.loads(kept.read_text())
    seconds, values = sum(run["seconds"] for run in theirs), [run["permeability"] for run in theirs]
    print(f"{edge}^3 lbmpy: {seconds:.1f} s; steps by axis {[run['steps'] for run in theirs]}")
    ours = [shown(edge, "permeability", tolerance) for tolerance in (1e-2, 5e-2)]
    tight, loose = (np.diag(each["values"]["permeability_tensor"]) * edge**2 for each in ours)
    ratios = [seconds / each["working_seconds"] for each in ours]
    print(
        f"  lbmpy takes {ratios[0]:.1f} times as long as a bar of 1%, and {ratios[1]:.1f} times as "
        f"long as tolerance 5e-2, whose values are within {np.abs(loose / tight - 1).max():.2%} of "
        f"those; lbmpy's are {(values / tight[: len(values)]).round(3)} times ours"
    )
    return [str(theirs[0]["rate"])]


FOLDER.mkdir(parents=True, exist_ok=True)
for part in sys.argv[3:]:
    if part == "sizes":
        for name in ("permeability", "conductivity", "viscosity"):
            shown(128, name)
    elif part == "large":
        shown(256, "permeability", max_unknowns=12_000_000)
    elif part == "ranks":
        one, four = (max(shown(128, "permeability", 5e-2, n)["megabytes"]) for n in (1, 4))
        print(f"the largest of four ranks needs {four / one:.2f} of one rank's memory")
    else:
        python = part.removeprefix("lbmpy=")
        against_lbmpy(python, 128, against_lbmpy(python, 64, []))
