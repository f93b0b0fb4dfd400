"""Every row of tests/reference/cells.csv at tight tolerances; the tests cover the default one.

python benchmarks/reference_values.py
"""

import sys
from typing import Any

from harness import compute, reference_rows

from meltcell.geometry.family import Phase

FAMILIES = {1e-4: ("tubes", "sphere_tubes", "spheres", "grains"), 1e-5: ("spheres", "grains")}


def main() -> int:
    misses = 0
    for tolerance, families in FAMILIES.items():
        results: dict[tuple[str, Phase], dict[str, Any]] = {}
        for geometry, name, value, uncertainty in reference_rows():
            phase: Phase = "melt" if name == "permeability" else "solid"
            if geometry.family not in families:
                continue
            if (repr(geometry), phase) not in results:
                results[repr(geometry), phase] = compute(geometry, phase, tolerance)
            result = results[repr(geometry), phase]
            gap, bar = result["values"][name] / value - 1, abs(result["errors"][name] / value)
            met = result["converged"] and abs(gap) <= tolerance + uncertainty
            misses += not met
            print(
                f"{tolerance:g} {geometry} {name}: off by {gap:+.1e}, bar {bar:.1e}, "
                f"row's uncertainty {uncertainty:g}{'' if met else ' MISSED'}",
                flush=True,
            )
    print(f"\n{misses} rows missed")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
