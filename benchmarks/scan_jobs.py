"""What the benchmarks on scans share: one physics on one crop, by the workflow's own scripts."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import harness  # noqa: F401
import psutil

from meltcell.campaign.layout import SCRIPTS
from meltcell.geometry import make_geometry
from meltcell.meshing.voxels.preparing import mesh_voxels
from meltcell.physics import make_physics
from meltcell.physics.core.voxel_averaging import average_voxels
from meltcell.physics.core.voxel_fields import VoxelFields
from meltcell.support.job import LAUNCHER_PREFIXES

# Berea sandstone, scanned by Dong and Blunt (2009) at Imperial College.
BEREA = {"voxel_size": 5.345e-6, "melt": 0}


def solved(
    crop: dict[str, Any], name: str, tolerance: float, ranks: int, kept: Path, **solver: Any
) -> dict[str, Any]:
    """Values and costs, which are `kept` in a file so that a run can resume.

    `seconds` are of wall time from the voxels to the stored fields, with the ranks' start-up.
    `working_seconds` leave that start-up and the storing out.
    """
    if kept.exists():
        return json.loads(kept.read_text())
    started, physics = time.perf_counter(), make_physics(name)
    with TemporaryDirectory() as folder:
        mesh, fields = Path(folder, "mesh.npz"), Path(folder, "fields.npz")
        mesh_voxels(make_geometry("image", crop).voxels(tolerance), physics.region).save(mesh)
        settings = json.dumps({"tolerance": tolerance, "physics": [name, {}]} | solver)
        launch = [Path(sys.executable).with_name("mpiexec"), "-n", str(ranks), sys.executable]
        peaks = _peaks([*launch, SCRIPTS / "solve.py", str(ranks), settings, mesh, fields])
        found = average_voxels(VoxelFields.load(fields))
    result = found.to_json() | {"seconds": time.perf_counter() - started, "megabytes": peaks}
    result["working_seconds"] = found.cost.seconds
    kept.parent.mkdir(parents=True, exist_ok=True)
    kept.write_text(json.dumps(result))
    return result


def _peaks(command: list[Any]) -> list[float]:
    """Run a solve, and return each rank's peak memory as Linux records it."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(LAUNCHER_PREFIXES)}
    process, peaks = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL), {}
    while process.poll() is None:
        try:
            for child in psutil.Process(process.pid).children(recursive=True):
                if child.name().startswith("python"):
                    status = Path(f"/proc/{child.pid}/status").read_text()
                    peaks[child.pid] = int(status.split("VmHWM:")[1].split()[0]) / 1024
        except (psutil.Error, OSError, IndexError):
            pass  # it has just ended
        time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"the solve failed with {process.returncode}")
    return list(peaks.values())
