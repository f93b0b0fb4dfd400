"""Error bars of equilibrium melt at tolerance 1e-2, against solves at the default tolerance.

python benchmarks/cusp_error_bars.py
"""

import sys

from harness import AVERAGES, cell, compute, truth

CELLS = [
    cell("equilibrium", porosity=0.1, dihedral_angle=40),
    cell("equilibrium", porosity=0.05, dihedral_angle=120),
    cell("equilibrium", porosity=0.02, dihedral_angle=20),
]


def main() -> int:
    ratios = []
    for geometry in CELLS:
        for phase in geometry.phases:
            coarse, fine = compute(geometry, phase, 1e-2), truth(geometry, phase, 1e-3)
            for name in (name for name in AVERAGES[phase] if fine["values"][name]):
                gap = abs(coarse["values"][name] - fine["values"][name])
                ratios.append(coarse["errors"][name] / gap)
                print(f"{geometry} {name}: bar / error {ratios[-1]:.2f}")
            size = f"{fine['cost']['unknowns']} unknowns, {fine['seconds']:.0f} s"
            print(f"  at 1e-3: {size}", *fine["notes"], flush=True)
    return 0 if min(ratios) >= 1 else 1


if __name__ == "__main__":
    sys.exit(main())
