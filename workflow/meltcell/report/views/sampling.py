"""Curved elements as many small straight ones, and an octant as the whole cell."""

from dataclasses import dataclass
from functools import cache
from itertools import permutations, product

import numpy as np

from meltcell.fem.equations import CellProblem
from meltcell.meshing import reference
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.reference import FACETS, VERTICES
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


def divisions_for(mesh: Mesh, elements: Integers, facets: Integers, piece: float) -> Integers:
    """Into how many parts each facet's sides are cut, for pieces of about that length."""
    corners = mesh.corners[elements[:, None], FACETS[facets]]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    return np.clip(np.ceil(longest / piece), 1, 16).astype(int)


def on_facets(
    elements: Integers, facets: Integers, divisions: Integers, *functions: Floats
) -> list[Floats]:
    """Functions (element, node, component) on the facets' pieces: (piece, corner, component)."""
    found = [[np.empty((0, 3, each.shape[2]))] for each in functions]
    for count, facet in sorted(set(zip(divisions.tolist(), facets.tolist(), strict=True))):
        points, simplices = lattice(2, count)
        origin, *ends = VERTICES[FACETS[facet]]
        own = elements[(divisions == count) & (facets == facet)]
        for pieces, function in zip(found, functions, strict=True):
            degree = reference.degree_of(function.shape[1])
            values = (
                reference.basis(degree, origin + points @ (np.array(ends) - origin)) @ function[own]
            )
            pieces.append(values[:, simplices].reshape(-1, 3, function.shape[2]))
    return list(map(np.concatenate, found))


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
