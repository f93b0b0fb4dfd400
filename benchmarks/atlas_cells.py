"""Solve seeded cells that the atlas does not hold, into tests/reference/atlas_cells.csv.

    python benchmarks/atlas_cells.py

A cell that is in the file already is skipped, so a run that is cut short resumes.
"""

import random
from collections.abc import Iterator
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

from meltcell.closures.atlas.pinch_off import pinch_off

SOLVED = Path(__file__).parents[1] / "tests" / "reference" / "atlas_cells.csv"
TOLERANCE = 3e-3
PHYSICS = [
    ("permeability", {}),
    ("viscosity", {}),
    ("conductivity", {"contrast": 0}),
    ("conductivity", {"contrast": 0.01}),
    ("elasticity", {"poisson_ratio": 0.25}),
    ("diffusion_creep", {}),
]


def shapes() -> Iterator[tuple[float, float]]:
    """Angles and porosities: anywhere, where the atlas is hardest, in its band, and under it."""
    stream = random.Random(17)

    def between(low: float, high: float) -> float:
        return low * (high / low) ** stream.random()

    for low, high in [(20, 59), (61, 120)] * 8:
        yield stream.uniform(low, high), between(0.001, 0.1)
    for least, most in [(1.02, 1.2), (1.02, 1.2), (0.85, 0.99)] * 3:
        angle = 60 + between(1, 60)
        yield angle, pinch_off(angle) * between(least, most)
    for _ in range(3):
        yield stream.uniform(55, 59), between(0.002, 0.012)
    yield from [(60, 0.014), (23, 0.095)]
    yield from [(59.5, 0.008), (60.3, 0.0105), (75, 1.003 * pinch_off(75))]
    yield from [(30, 0.00025), (55, 0.00025), (100, 0.0001)]


def solved(shape: tuple[float, float]) -> dict[str, float]:
    from harness import compute

    from meltcell.dataset.columns import columns_of
    from meltcell.geometry.equilibrium import Equilibrium
    from meltcell.physics import make_physics

    row = dict(zip(("dihedral_angle", "porosity"), shape, strict=True))
    geometry = Equilibrium(**row)
    for physics in (make_physics(*each) for each in PHYSICS):
        # Under the range, the thin cusps of a network make its solid too costly.
        if physics.region == "solid" and shape[0] < 60 and shape[1] < 0.001:
            continue
        result = compute(geometry, physics, TOLERANCE)
        assert result["converged"], (shape, physics)
        properties = (column for column in columns_of(physics) if column.quantity.limit)
        row |= {column.name: result["values"][column.variable] for column in properties}
    return row


def main() -> None:
    rows = pd.read_csv(SOLVED).to_dict("records") if SOLVED.exists() else []
    done = {(row["dihedral_angle"], row["porosity"]) for row in rows}
    rounded = [(round(angle, 2), float(f"{porosity:.4g}")) for angle, porosity in shapes()]
    with get_context("spawn").Pool() as pool:
        for row in pool.imap(solved, [each for each in rounded if each not in done]):
            rows.append(row)
            pd.DataFrame(rows).to_csv(SOLVED, index=False, float_format="%.6g")
            print(row["dihedral_angle"], row["porosity"], flush=True)


if __name__ == "__main__":
    main()
