"""Meshing time of ordinary CAD bodies that are hard to mesh, at tolerance 1e-2.

python benchmarks/cad_bodies.py [NAME ...]
"""

import math
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness import ROOT, cell

from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings

sys.path.insert(0, str(ROOT / "tests"))
from geometry.bodies import FCC, annulus, ellipsoid, revolved_spheroid, spheres, wavy_film
from solving import write_body

MIDDLE, FLAT = (0.5, 0.5, 0.5), (0.3, 0.3, 0.015)
CROSSED = {
    (0.25, 0.25, 0.25): (0.2, 0.2, 0.01),
    (0.7, 0.3, 0.7): (0.01, 0.2, 0.2),
    (0.5, 0.75, 0.4): (0.2, 0.01, 0.2),
}
# What each body is, and how it is drawn.
BODIES: dict[str, tuple[str, Callable[[Any], object]]] = {
    "sphere": ("melt", lambda occ: spheres(occ, 0.3, MIDDLE)),
    "pocket_10": ("melt", lambda occ: ellipsoid(occ, MIDDLE, (0.2, 0.2, 0.02))),
    "pocket_20": ("melt", lambda occ: ellipsoid(occ, MIDDLE, FLAT)),
    "pocket_20_cut": ("melt", lambda occ: ellipsoid(occ, (0.1, 0.5, 0.5), FLAT, (0, 1, 0), 0.3)),
    "pocket_20_revolved": ("melt", lambda occ: revolved_spheroid(occ, 0.3, 0.015)),
    "three_pockets_20": ("melt", lambda occ: [ellipsoid(occ, *each) for each in CROSSED.items()]),
    "touching_sc": ("solid", lambda occ: spheres(occ, 0.5, MIDDLE)),
    "touching_bcc": ("solid", lambda occ: spheres(occ, math.sqrt(3) / 4, (0, 0, 0), MIDDLE)),
    "touching_fcc": ("solid", lambda occ: spheres(occ, math.sqrt(2) / 4, *FCC)),
    "flat_film": ("melt", lambda occ: occ.addBox(0, 0, 0.5, 1, 1, 0.001)),
    "wavy_film": ("melt", lambda occ: wavy_film(occ, 0.004)),
    "annular_film": ("melt", lambda occ: annulus(occ, 0.3, 0.002)),
}


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or BODIES:
            drawn, draw = BODIES[name]
            geometry = cell("cad", file=write_body(Path(folder, f"{name}.step"), draw), phase=drawn)
            rows.append(f"{name:20}")
            for phase in geometry.phases:
                started = time.process_time()
                mesh = mesh_phase(geometry, phase, MeshSettings(1e-2))
                rows[-1] += f"{len(mesh):16}{time.process_time() - started:9.1f}"
    # Last, because the kernel talks while it writes the files.
    print(f"{'':20}   melt elements  seconds  solid elements  seconds", *rows, sep="\n")


if __name__ == "__main__":
    main()
