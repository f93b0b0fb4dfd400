"""The weight of a linearised flux at the nodes, by which the linear law's matrices are scaled."""

from functools import cache

import numpy as np

from meltcell.fem.discrete.conditions import Conditions
from meltcell.fem.discrete.space import Space
from meltcell.fem.kernels.tangents import Tangents
from meltcell.fem.symmetry import Orbit
from meltcell.meshing import reference
from meltcell.support.arrays import Floats


def stiffness_weights(space: Space, tangents: Tangents, orbit: Orbit, shares: Floats) -> Floats:
    """(node, field): about the stiffness's diagonal over the linear law's.

    `shares` (element, node) are what each element gives the latter.
    """
    means = tangents.weights @ _felt_by_nodes(space.degree, tangents.degree, True)
    return _at_nodes(space, orbit, means, shares)


def mass_weights(space: Space, tangents: Tangents, orbit: Orbit, volumes: Floats) -> Floats:
    """(node, field): the same for the inverse of a mass matrix that is divided by the weight."""
    means = 1 / tangents.weights @ _felt_by_nodes(space.degree, tangents.degree, False)
    return 1 / _at_nodes(space, orbit, means, np.outer(volumes, np.ones(means.shape[2])))


def _at_nodes(space: Space, orbit: Orbit, means: Floats, shares: Floats) -> Floats:
    """From means (element, field, node). Fields that a mirror ties together get one value."""
    together = space.domain.space(space.degree, len(orbit))
    sums = together.summed(means.swapaxes(1, 2) * shares[:, :, None])
    Conditions(together, orbit.reflections(1)).imposed(sums)
    return sums.reshape(space.owned, len(orbit)) / space.scalar.summed(shares)[:, None]


@cache
def _felt_by_nodes(degree: int, rule: int, is_gradient: bool) -> Floats:
    """(point, node): each point's share of a basis function's square, or of its gradient's."""
    points, weights = reference.quadrature(rule)
    squares = reference.basis(degree, points) ** 2
    if is_gradient:
        along = reference.basis_gradients(degree, points)
        # With this metric the reference element is a regular one.
        squares = 4 * (along**2).sum(axis=0) - along.sum(axis=0) ** 2
    return weights[:, None] * squares / (weights @ squares)
