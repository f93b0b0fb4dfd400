"""Build and mesh equilibrium shapes over the whole supported range.

    python benchmarks/equilibrium_range.py [--random 30] [--no-mesh]

The cells are a grid, the strip next to 60 degrees, both sides of pinch-off at several angles,
and seeded random ones. Exits with 1 if a cell fails or is too far from equilibrium.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.optimize import minimize_scalar

from meltcell.geometry import make_geometry
from meltcell.geometry.equilibrium import branch
from meltcell.geometry.equilibrium.minimiser import minimise
from meltcell.geometry.equilibrium.patchwork import NETWORK
from meltcell.geometry.family import PHASES, Geometry, GeometryError
from meltcell.meshing.mesh import MeshError
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings

GRID = product((0.001, 0.015, 0.1), (20, 35, 50, 57, 59, 60, 60.5, 63, 70.5, 90, 120))
STRIP = [
    *product((0.001, 0.003, 0.006), (59.25, 59.5, 59.75, 59.99, 60.05)),
    *product((0.0065, 0.007, 0.0075), (59.75, 59.99, 60, 60.01, 60.05, 60.1)),
]
FOLD_ANGLES = (60.085, 60.1, 60.25, 60.5, 62, 65, 70, 80, 90, 105, 120)
ALLOWED = {
    "curvature_spread": 0.02,
    "angle_error": 1.0,
    "porosity_error": 1e-3,
    "shape_error": 1e-3,
}


def pinch_off(angle: float) -> float:
    """The least porosity of a connected network."""
    state = branch.with_degrees(branch.start(NETWORK, angle), (20, 8))
    while state.growth > 0:
        state = branch.moved(state, angle, 0.75 * state.width)
    least = minimize_scalar(
        lambda factor: branch.moved(state, angle, factor * state.width).expansion.porosity,
        bounds=(1, 1 / 0.75),
        options={"xatol": 0.003},
    )
    return float(least.fun)


def pairs(random: int) -> Iterator[tuple[float, float]]:
    yield from (*GRID, *STRIP)
    for angle in FOLD_ANGLES:
        least = pinch_off(angle)
        print(f"at {angle:g} degrees the network pinches off at porosity {least:.4g}")
        yield from ((0.999 * least, angle), (1.001 * least, angle))
    generator = np.random.default_rng(1)
    for _ in range(random):
        yield 0.001 * 100 ** generator.random(), generator.uniform(20, 120)


def examine(cell: Geometry, meshed: bool) -> dict[str, float]:
    minimum = minimise(cell["porosity"], cell["dihedral_angle"])
    found = {name: getattr(minimum.measures, name) for name in ("curvature_spread", "angle_error")}
    found["thread_width"] = minimum.thread_width
    for phase in PHASES if meshed else ():
        mesh = mesh_phase(cell, phase, MeshSettings())
        # Pockets that stand in for threads are of another angle, and their bars say so.
        error = "stand_in_error" if minimum.thread_width else "shape_error"
        found |= {f"{phase}_elements": len(mesh), error: mesh.info.shape_error}
        found["angle_error"] = mesh.info.shape["angle_error"]
        if phase == "solid":
            found["porosity_error"] = abs((1 - 8 * mesh.volumes().sum()) / cell["porosity"] - 1)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, default=30, help="number of random cells")
    parser.add_argument("--no-mesh", action="store_true", help="only minimise")
    arguments = parser.parse_args()
    results, failures = [], 0
    for porosity, angle in pairs(arguments.random):
        cell = make_geometry("equilibrium", {"porosity": porosity, "dihedral_angle": angle})
        started = time.process_time()
        try:
            found = examine(cell, not arguments.no_mesh)
        except (GeometryError, MeshError) as error:
            failures += 1
            print(f"FAILED {cell}: {error}", flush=True)
            continue
        results.append(found | {"seconds": time.process_time() - started})
        print(
            f"{porosity:8.5f} {angle:6.2f}",
            *(f"{k} {v:.3g}" for k, v in results[-1].items()),
            flush=True,
        )
    worst = {name: max(r.get(name, 0) for r in results) for name in sorted(set().union(*results))}
    print(f"{len(results)} built, {failures} failed; largest:")
    print(*(f"  {name} {value:.3g}" for name, value in worst.items()), sep="\n")
    return int(
        failures > 0 or any(not worst.get(name, 0) <= most for name, most in ALLOWED.items())
    )


if __name__ == "__main__":
    sys.exit(main())
