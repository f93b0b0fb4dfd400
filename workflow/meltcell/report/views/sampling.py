"""Curved elements as many small straight ones, and an octant as the whole cell."""

from dataclasses import dataclass
from functools import cache
from itertools import permutations, product

import numpy as np

from meltcell.fem.equations import CellProblem
from meltcell.physics.core.fields import Fields
from meltcell.support.arrays import Floats, Integers


@cache
def lattice(dimension: int, divisions: int) -> tuple[Floats, Integers]:
    """Points of the reference simplex, and the divisions^dimension simplices between them."""
    # Cut a grid of cubes along their diagonals, and keep what lies in x >= y >= z.
    steps = np.eye(dimension, dtype=int)
    paths = [np.cumsum([0 * steps[0], *order], axis=0) for order in permutations(steps)]
    origins = np.array(list(product(range(divisions), repeat=dimension)))
    corners = (origins[:, None, None] + np.array(paths)).reshape(-1, dimension + 1, dimension)
    corners = corners[(np.diff(corners, axis=2) <= 0).all(axis=(1, 2))]
    grid, simplices = np.unique(corners.reshape(-1, dimension), axis=0, return_inverse=True)
    return -np.diff(grid, axis=1, append=0) / divisions, simplices.reshape(-1, dimension + 1)


def reflections(octant: bool) -> Floats:
    """Signs of the coordinates in each copy of a mesh; an octant's fill [-1/2, 1/2]^3."""
    return np.array(list(product((1.0, -1.0), repeat=3)) if octant else [(1.0, 1.0, 1.0)])


@dataclass(frozen=True)
class Sample:
    """One problem's solution at some points. Each of `values` has one or three components."""

    points: Floats
    values: dict[str, Floats]

    def reflected(self, problem: CellProblem, signs: Floats) -> "Sample":
        parity = np.prod([problem.parity(axis) for axis in range(3) if signs[axis] < 0])
        values = {
            name: each * parity * (signs if each.shape[-1] == 3 else 1)
            for name, each in self.values.items()
        }
        return Sample(self.points * signs, values)


def sampled(fields: Fields, problem: CellProblem, reference_points: Floats) -> dict[str, Floats]:
    """By name, the field and any pressure, as (element, point, component)."""
    field, pressure = fields.sample(problem.name, reference_points)
    named = {fields.equations.field: field}
    return named if pressure is None else named | {"pressure": pressure[:, :, None]}
