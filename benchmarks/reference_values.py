"""The rows of tests/reference at tight tolerances; the tests cover the default one.

python benchmarks/reference_values.py [cells|physics]
"""

import csv
import sys
from collections.abc import Iterator
from typing import Any

from harness import ROOT, cell, compute, reference_rows

from meltcell.geometry.family import Geometry
from meltcell.physics import make_physics
from meltcell.physics.core.declaration import Physics

FAMILIES = {1e-4: ("tubes", "sphere_tubes", "spheres", "grains"), 1e-5: ("spheres", "grains")}
# The tolerance, the cell and its physics, and a quantity with its value and relative uncertainty.
Row = tuple[float, Geometry, Physics, str, float, float]


def cell_rows() -> Iterator[Row]:
    for tolerance, families in FAMILIES.items():
        for geometry, name, value, uncertainty in reference_rows():
            physics = make_physics("permeability" if name == "permeability" else "viscosity")
            if geometry.family in families:
                yield tolerance, geometry, physics, name, value, uncertainty


def physics_rows() -> Iterator[Row]:
    with open(ROOT / "tests" / "reference" / "physics.csv") as file:
        rows = list(csv.DictReader(file))
    for tolerance in (1e-3, 1e-4):
        for row in rows:
            given = {k: row[k] for k in ("lattice", "sphere_radius", "tube_radius") if row[k]}
            material = {
                name: float(row["parameter"]) for name in make_physics(row["physics"]).material
            }
            physics = make_physics(row["physics"], material)
            numbers = float(row["value"]), float(row["uncertainty"])
            yield tolerance, cell(row["family"], **given), physics, row["quantity"], *numbers


def main(parts: list[str]) -> int:
    misses, results = 0, dict[Any, dict[str, Any]]()
    for part in parts or ("cells", "physics"):
        rows = {"cells": cell_rows, "physics": physics_rows}[part]()
        for tolerance, geometry, physics, name, value, uncertainty in rows:
            if (key := (tolerance, repr(geometry), physics)) not in results:
                results[key] = compute(geometry, physics, tolerance)
            result = results[key]
            gap, bar = result["values"][name] / value - 1, abs(result["errors"][name] / value)
            allowed = uncertainty + (bar if part == "physics" else tolerance)
            met = result["converged"] and abs(gap) <= allowed
            misses += not met
            print(
                f"{tolerance:g} {geometry} {name}: off by {gap:+.1e}, bar {bar:.1e}, "
                f"row's uncertainty {uncertainty:g}{'' if met else ' MISSED'}",
                flush=True,
            )
    print(f"\n{misses} rows missed")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
