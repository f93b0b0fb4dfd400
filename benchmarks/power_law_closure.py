"""The closure of config/power_law.yaml against solves at loadings that it has not seen.

python benchmarks/power_law_closure.py [RESULTS]

Each shape is solved anew at other mixtures: at one of the campaign's porosities, and between them.
The solves are kept beside the results, so a run that is cut short resumes.
"""

import json
import sys
from pathlib import Path

import numpy as np
from harness import ROOT, cell, compute

import meltcell
from meltcell.physics.power_law import ORIENTATIONS, PowerLawCreep, mixture_name

TARGET = 0.02
SHAPES = [
    ("tubes", {}, 1e-3, (0.01, 0.0032, 0.075)),
    ("spheres", {}, 1e-3, (0.01, 0.0032, 0.075)),
    ("equilibrium", {"dihedral_angle": 40}, 1e-2, (0.05, 0.014, 0.085)),
    ("equilibrium", {"dihedral_angle": 80}, 1e-2, (0.01, 0.06)),
]


class LeftOut(PowerLawCreep):
    mixtures = (0.008, 0.05, 0.25, 0.9)


def misses(rock: meltcell.Closure, porosity: float, solved: dict[str, float]) -> np.ndarray:
    """(result, mixture): the relative miss in dissipation, bulk viscosity and shear viscosity."""
    ratios, numbers = np.array(LeftOut.mixtures), range(1, len(LeftOut.mixtures) + 1)
    whole, bulk = (
        np.array([solved[mixture_name(rock.orientation, k, result)] for k in numbers])
        for result in ("dissipation", "bulk_viscosity")
    )
    methods = rock.dissipation, rock.bulk_viscosity, rock.shear_viscosity
    given = np.array([method(porosity, ratios, 1.0) for method in methods]) / rock.consistency
    return np.abs(given / [whole, bulk, (whole - bulk * ratios**2) / 4] - 1)


def main(results: Path) -> int:
    kept_file, worst = results / "left_out.json", 0.0
    kept = json.loads(kept_file.read_text()) if kept_file.exists() else {}
    for family, shape, tolerance, porosities in SHAPES:
        law = {"creep": "power_law", "flow_law_prefactor": 1e-30, "stress_exponent": 3.5}
        rocks = [
            meltcell.load_closure(results, family, orientation=each, **law, **shape)
            for each in ORIENTATIONS
        ]
        for porosity in porosities:
            geometry = cell(family, porosity=porosity, **shape)
            if repr(geometry) not in kept:
                kept[repr(geometry)] = compute(geometry, LeftOut(), tolerance)["values"]
                kept_file.write_text(json.dumps(kept, indent=1))
            found = np.max([misses(rock, porosity, kept[repr(geometry)]) for rock in rocks], axis=0)
            worst = max(worst, found.max())
            rows = zip(("dissipation", "bulk", "shear"), (100 * found).round(2), strict=True)
            print(family, shape, porosity, *(f"{name} {row} %" for name, row in rows), flush=True)
    print(f"worst miss: {worst:.2%}")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "results" / "power_law"))
