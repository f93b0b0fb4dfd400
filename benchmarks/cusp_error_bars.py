"""Error bars of equilibrium melt: against finer solves, and where pockets stand in for threads.

python benchmarks/cusp_error_bars.py
"""

import sys
from collections.abc import Iterator
from unittest.mock import patch

from harness import AVERAGES, cell, compute, truth

from meltcell.geometry.equilibrium import minimiser

CELLS = [
    cell("equilibrium", porosity=0.1, dihedral_angle=40),
    cell("equilibrium", porosity=0.05, dihedral_angle=120),
    cell("equilibrium", porosity=0.02, dihedral_angle=20),
]
# Networks that can only just be drawn: porosity, angle and tolerance.
THREADS = [(0.0069, 59.96, 3e-3), (0.006, 59.8, 3e-3), (0.003, 59.5, 3e-3), (0.001, 59.25, 5e-3)]


def against_finer_solves() -> Iterator[float]:
    for geometry in CELLS:
        for phase in geometry.phases:
            coarse, fine = compute(geometry, phase, 1e-2), truth(geometry, phase, 1e-3)
            for name in (name for name in AVERAGES[phase] if fine["values"][name]):
                ratio = coarse["errors"][name] / abs(coarse["values"][name] - fine["values"][name])
                print(f"{geometry} {name}: bar / error {ratio:.2f}")
                yield ratio
            size = f"{fine['cost']['unknowns']} unknowns, {fine['seconds']:.0f} s"
            print(f"  at 1e-3: {size}", *fine["notes"], flush=True)


def pockets_against_networks() -> Iterator[float]:
    for porosity, angle, tolerance in THREADS:
        geometry = cell("equilibrium", porosity=porosity, dihedral_angle=angle)
        network = truth(geometry, "solid", tolerance)
        minimiser.minimise.cache_clear()
        with patch.object(minimiser, "THINNEST_THREAD", 0.01):
            pockets = compute(geometry, "solid", tolerance)
        for name in AVERAGES["solid"]:
            value = network["values"][name]
            gap = abs(pockets["values"][name] - value)
            ratio = pockets["errors"][name] / gap
            print(
                f"{geometry} {name}: pockets off by {gap / abs(value):.2%}, bar / that {ratio:.2f}"
            )
            yield ratio


if __name__ == "__main__":
    sys.exit(0 if min(*against_finer_solves(), *pockets_against_networks()) >= 1 else 1)
