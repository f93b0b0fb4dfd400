"""Diffusion creep's error bars against truths from outside meltcell, on seeded cells.

python benchmarks/creep_error_bars.py    # needs `pip install ngsolve`
python benchmarks/creep_error_bars.py pockets

Nabarro-Herring truths are NGSolve's. Coble truths are the closed form for discs, and linear
triangles on equilibrium shapes. Truths are kept in results/, so a run that is cut short resumes.
NGSolve is not given the pockets, so `pockets` compares those with meltcell's own finer solves.
"""

import json
import random
import statistics
import sys
from collections.abc import Iterator
from itertools import product

from harness import ROOT, cell, compute
from ngsolve_creep import herring_viscosities

from meltcell.geometry.family import Geometry
from meltcell.geometry.grains import LATTICES
from meltcell.physics import make_physics

sys.path.insert(0, str(ROOT / "tests"))
from discs import disc_viscosities
from linear_triangles import coble_viscosities

KEPT = ROOT / "results" / "creep_truths.json"
# A value and how far the last refinement moved it.
Truths = dict[str, tuple[float, float]]


def cells() -> Iterator[Geometry]:
    stream = random.Random(1)

    def between(low: float, high: float) -> float:
        return float(f"{low * (high / low) ** stream.random():.4g}")

    for name, lattice in [*LATTICES.items()] * 3:
        radius = between(1.005 * lattice.contacts[0][1], lattice.largest_radius)
        yield cell("grains", lattice=name, sphere_radius=radius)
    for ratio in (0, 1.6, 0, 2.2):
        tube = between(0.025, 0.075)
        yield cell("kelvin_tubes", tube_radius=tube, sphere_radius=round(ratio * tube, 5))
    for angles in [(20, 58)] * 6 + [(61, 120)] * 6:
        yield cell("equilibrium", porosity=between(0.002, 0.1), dihedral_angle=between(*angles))


def truths_of(geometry: Geometry) -> Truths:
    pairs, has_ngsolve = [], geometry.values.get("lattice") != "fcc"
    if geometry.family == "grains":
        pairs.append([disc_viscosities(geometry["lattice"], geometry["sphere_radius"])] * 2)
    if geometry.family == "equilibrium":
        shape = geometry.build_grains(None)
        pairs.append([coble_viscosities(shape.patches, parts) for parts in (6, 12)])
        has_ngsolve = bool(shape.melt_is_connected)
    pairs = [[{f"coble_{k}_viscosity": v for k, v in each.items()} for each in p] for p in pairs]
    if has_ngsolve:
        # Degrees and layers. A tube has no cusp, and needs fewer.
        tunings = ((4, 2), (5, 3)) if geometry.family == "kelvin_tubes" else ((5, 4), (6, 5))
        pairs.append([herring_viscosities(geometry, *tuning) for tuning in tunings])
    return {k: (v, abs(v - coarse[k])) for coarse, fine in pairs for k, v in fine.items()}


def pockets() -> int:
    ratios, creep = [], make_physics("diffusion_creep")
    shapes = (each for each in cells() if each.family == "equilibrium")
    for geometry in (each for each in shapes if not each.build_grains(None).melt_is_connected):
        *coarser, finest = (compute(geometry, creep, each) for each in (1e-2, 1e-3, 1e-4))
        for result, name in product(coarser, finest["values"]):
            if name.startswith("herring") and "mean" not in name:
                error = abs(result["values"][name] - finest["values"][name])
                ratios.append(result["errors"][name] / (error + finest["errors"][name]))
        print(geometry, finest["converged"], f"{finest['seconds']:.0f} s", ratios[-6:], flush=True)
    print(
        f"{len(ratios)} values; bar over difference plus the finest bar: {min(ratios):.2f} at least"
    )
    return int(min(ratios) < 1)


def main() -> int:
    kept = json.loads(KEPT.read_text()) if KEPT.exists() else {}
    ratios: dict[str, list[float]] = {"coble": [], "herring": []}
    undecided = misses = 0
    for geometry in cells():
        if repr(geometry) not in kept:
            kept[repr(geometry)] = truths_of(geometry)
            KEPT.write_text(json.dumps(kept, indent=1))
        for tolerance in (1e-2, 1e-3):
            result = compute(geometry, make_physics("diffusion_creep"), tolerance)
            misses += not result["converged"]
            for name, (truth, doubt) in kept[repr(geometry)].items():
                if truth < 1e-20:
                    misses += result["values"][name] != 0
                    continue
                error, bar = abs(result["values"][name] - truth), result["errors"][name]
                undecided += doubt > bar / 2
                misses += error > bar + doubt
                ratios[name.partition("_")[0]].append(bar / max(error, 1e-300))
                shares = (f"{each / truth:.1e}" for each in (error, bar, doubt))
                print(geometry, tolerance, name, "error, bar, truth's doubt:", *shares, flush=True)
            print(geometry, tolerance, f"{result['seconds']:.1f} s")
    for path, own in ratios.items():
        print(
            f"{path}: {len(own)} values; bar over error at least {min(own):.2f}, "
            f"median {statistics.median(own):.1f}"
        )
    print(f"{misses} misses; {undecided} truths are in doubt by over half the bar")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(pockets() if sys.argv[1:] == ["pockets"] else main())
