"""What conductivity costs beside permeability, and elasticity beside viscosity.

python benchmarks/physics_cost.py

Processor time from shape to averages, on one core and at the same tolerance.
"""

import sys
from statistics import geometric_mean
from typing import Any

from harness import cell, compute

from meltcell.geometry.family import Geometry
from meltcell.physics import make_physics
from meltcell.physics.core.declaration import Physics

CELLS = [
    (cell("tubes", tube_radius=0.03), 1e-3),
    (cell("tubes", tube_radius=0.1), 1e-3),
    (cell("tubes", tube_radius=0.25), 1e-4),
    (cell("spheres", sphere_radius=0.2), 1e-3),
    (cell("sphere_tubes", sphere_radius=0.2, tube_radius=0.03), 1e-3),
    (cell("grains", sphere_radius=0.4), 1e-4),
    (cell("grains", sphere_radius=0.55), 1e-3),
    (cell("kelvin_tubes", sphere_radius=0.08, tube_radius=0.04), 1e-3),
    (cell("equilibrium", porosity=0.05, dihedral_angle=40), 1e-2),
    (cell("random", porosity=0.06, seed=0), 1e-2),
]
PAIRS = {
    make_physics("permeability"): [make_physics("conductivity")],
    make_physics("viscosity"): [
        make_physics("elasticity", {"poisson_ratio": ratio}) for ratio in (0.25, 0.49)
    ],
}


def timed(geometry: Geometry, physics: Physics, tolerance: float) -> dict[str, Any]:
    """A short run is at the mercy of the machine, so it counts as the quickest of three."""
    runs = [compute(geometry, physics, tolerance)]
    while len(runs) < 3 and runs[0]["seconds"] < 2:
        runs.append(compute(geometry, physics, tolerance))
    return min(runs, key=lambda run: run["seconds"])


def main() -> int:
    ratios = {new: [] for others in PAIRS.values() for new in others}
    for physics in (*PAIRS, *ratios):  # so that no time counts the compiling of a form
        compute(cell("tubes", tube_radius=0.3), physics, 1e-4)
    for geometry, tolerance in CELLS:
        compute(geometry, make_physics("conductivity"), 1e-1)  # a family may keep its shape
        for old, others in PAIRS.items():
            if old.needs_a_solve(geometry):
                seconds = timed(geometry, old, tolerance)["seconds"]
                for new in others:
                    result = timed(geometry, new, tolerance)
                    ratios[new].append(result["seconds"] / seconds)
                    missed = "" if result["converged"] else ", NOT CONVERGED"
                    share = f"{ratios[new][-1]:.2f} of {old.name}'s {seconds:.1f} s{missed}"
                    print(f"{geometry} at {tolerance:g}, {new}: {share}", flush=True)
    for new, each in ratios.items():
        print(f"{new}: {min(each):.2f} to {max(each):.2f}, mean {geometric_mean(each):.2f}")
    return 0 if all(max(each) <= 1 for each in ratios.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
