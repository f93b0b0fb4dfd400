"""Power-law creep's error bars against truths from outside meltcell.

python benchmarks/power_law_error_bars.py
python benchmarks/power_law_error_bars.py cusps

The truths are NGSolve's, from ngsolve_power_law.py. It is not given shapes with cusps, necks or
films, so `cusps` compares those with meltcell's own solves at a tenth of the tolerance.
"""

import statistics
import sys
from collections import defaultdict
from collections.abc import Iterator

from harness import ROOT, cell, compute

from meltcell.geometry.family import Geometry
from meltcell.physics import make_physics

sys.path.insert(0, str(ROOT / "tests"))
from solving import reference_physics

# For each variable, a value and how far it may be off.
Truths = dict[str, tuple[float, float]]
Case = tuple[Geometry, float, Truths, tuple[float, ...]]

CUSPS = [
    (cell("grains", lattice="sc", sphere_radius=0.51), 5),
    (cell("grains", lattice="bcc", sphere_radius=0.46), 3.5),
    (cell("spheres", sphere_radius=0.495), 5),
    (cell("tubes", tube_radius=0.48), 3.5),
    (cell("tubes", tube_radius=0.01), 3.5),
    (cell("equilibrium", porosity=0.05, dihedral_angle=80), 5),
    (cell("equilibrium", porosity=0.05, dihedral_angle=40), 3.5),
]


def independent_cases() -> Iterator[Case]:
    for table in ("physics.csv", "power_law.csv"):
        for geometry, physics, rows in reference_physics("power_law", table):
            truths = {name: (value, value * doubt) for name, (value, doubt) in rows.items()}
            yield geometry, physics["stress_exponent"], truths, (1e-2, 1e-3)


def own_cases() -> Iterator[Case]:
    for geometry, exponent in CUSPS:
        fine = compute(geometry, make_physics("power_law", {"stress_exponent": exponent}), 2e-3)
        print(geometry, f"finer solve: {fine['seconds']:.0f} s", fine["notes"], flush=True)
        truths = {name: (value, fine["errors"][name]) for name, value in fine["values"].items()}
        yield geometry, exponent, truths, (2e-2,)


def main(cases: Iterator[Case]) -> int:
    ratios: dict[str, list[float]] = defaultdict(list)
    undecided = misses = 0
    for geometry, exponent, truths, tolerances in cases:
        for tolerance in tolerances:
            physics = make_physics("power_law", {"stress_exponent": exponent})
            result = compute(geometry, physics, tolerance)
            misses += not result["converged"]
            for name, (truth, doubt) in truths.items():
                error, bar = abs(result["values"][name] - truth), result["errors"][name]
                undecided += doubt > bar / 2
                misses += error > bar + doubt
                is_stress = "mixture" in name and name.endswith("viscosity")
                ratios["softened bulk viscosities" if is_stress else "dissipations"].append(
                    bar / max(error, 1e-300)
                )
                shares = (f"{each / truth:.1e}" for each in (error, bar, doubt))
                print(
                    geometry, exponent, tolerance, name, "error, bar, doubt:", *shares, flush=True
                )
    for kind, own in ratios.items():
        spread = f"at least {min(own):.2f}, median {statistics.median(own):.1f}"
        print(f"{len(own)} {kind}; bar over error {spread}")
    print(f"{misses} misses; {undecided} truths are in doubt by over half the bar")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(own_cases() if sys.argv[1:] == ["cusps"] else independent_cases()))
