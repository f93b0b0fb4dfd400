"""Solve a seeded sample of the whole range: no failure, and no permeability that falls with melt.

python benchmarks/sweep.py [CELLS] [TOLERANCE]
"""

import statistics
import sys
from itertools import permutations

from harness import compute, sample

from meltcell.geometry.family import Geometry


def holds(larger: Geometry, smaller: Geometry) -> bool:
    """Whether the first cell's melt contains the second's."""
    if "grains" in (larger.family, smaller.family):
        alike = larger.values.get("lattice") == smaller.values.get("lattice")
        return alike and larger["sphere_radius"] <= smaller["sphere_radius"]
    radii = ("sphere_radius", "tube_radius")
    return all(larger.values.get(name, 0) >= smaller.values.get(name, 0) for name in radii)


def main(count: int = 200, tolerance: float = 1e-3) -> int:
    failures, melt, iterations, seconds = 0, [], [], []
    for geometry in sample(seed=1, count=count):
        seconds.append(0.0)
        for phase in geometry.phases:
            try:
                result = compute(geometry, phase, tolerance)
            except Exception as error:
                print(f"FAILED {geometry} {phase}: {error!r}", flush=True)
                failures += 1
                continue
            cost = result["cost"]
            failures += not result["converged"]
            iterations.append(cost["iterations"])
            seconds[-1] += result["seconds"]
            size = f"{cost['unknowns']} unknowns, {cost['iterations']} iterations"
            print(
                f"{geometry} {phase}: {size}, {result['seconds']:.1f} s",
                *result["notes"],
                flush=True,
            )
            if phase == "melt":
                value, error = result["values"]["permeability"], result["errors"]["permeability"]
                melt.append((geometry, value, error))

    nested = [(a, b) for a, b in permutations(melt, 2) if holds(a[0], b[0])]
    falls = [(a[0], b[0]) for a, b in nested if a[1] + a[2] < b[1] - b[2]]
    print(f"\n{count} cells at {tolerance:g}: {failures} solves failed or missed the tolerance")
    print(f"permeability falls in {len(falls)} of {len(nested)} nested pairs", *falls)
    print(f"within the bars it falls in {sum(a[1] < b[1] for a, b in nested)}")
    print(f"iterations: median {statistics.median(iterations):g}, most {max(iterations)}")
    print(f"seconds a cell: median {statistics.median(seconds):.1f}, most {max(seconds):.1f}")
    return 1 if failures or falls else 0


if __name__ == "__main__":
    sys.exit(main(*(kind(word) for kind, word in zip((int, float), sys.argv[1:], strict=False))))
