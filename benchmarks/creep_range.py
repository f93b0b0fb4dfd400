"""Diffusion creep over each family's whole range: failures, and seconds on one core at 1e-3.

python benchmarks/creep_range.py
"""

import math
import random
import statistics
import sys
from collections.abc import Iterator
from itertools import product

from harness import cell, compute

from meltcell.geometry.family import Geometry
from meltcell.geometry.grains import LATTICES
from meltcell.physics import make_physics

TARGET_SECONDS = 60
# Either side of pinch-off, where the melt has its thinnest necks and its longest tips.
NEAR_PINCH_OFF = [(0.0077, 60.1), (0.009, 60.5), (0.0139, 62), (0.0141, 62), (0.068, 120)]


def cells() -> Iterator[Geometry]:
    stream = random.Random(2)

    def between(low: float, high: float) -> float:
        return round(math.exp(stream.uniform(math.log(low), math.log(high))), 5)

    corners = product((0.001, 0.1), (20, 59, 61, 120))
    drawn = [(between(0.001, 0.1), round(stream.uniform(20, 120), 1)) for _ in range(15)]
    for porosity, angle in (*corners, *NEAR_PINCH_OFF, *drawn):
        yield cell("equilibrium", porosity=porosity, dihedral_angle=angle)
    for _ in range(30):
        sphere = stream.choice([0, 1, 1]) * between(0.01, 0.17)
        yield cell("kelvin_tubes", sphere_radius=sphere, tube_radius=between(0.005, 0.15))
    for name, lattice in [*LATTICES.items()] * 10:
        radius = between(lattice.contacts[0][1] + 1e-4, lattice.largest_radius)
        yield cell("grains", lattice=name, sphere_radius=radius)


def main() -> int:
    seconds, misses = dict[str, list[float]](), 0
    for geometry in cells():
        result = compute(geometry, make_physics("diffusion_creep"), 1e-3)
        seconds.setdefault(geometry.family, []).append(result["seconds"])
        misses += not result["converged"] or result["seconds"] > TARGET_SECONDS
        print(geometry, f"{result['seconds']:.1f} s", result["converged"], flush=True)
    for family, own in seconds.items():
        median = statistics.median(own)
        print(f"{family}: {len(own)} cells, median {median:.1f} s, most {max(own):.1f} s")
    print(f"{misses} cells missed the tolerance or the time")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
