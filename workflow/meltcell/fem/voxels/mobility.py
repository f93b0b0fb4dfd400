"""How freely each element lets the field through: the coefficient of Darcy's operator.

Between fixed walls, a pressure that varies slowly drives the field as a uniform force would. So
that operator, with the response to a unit force, stands in for the Schur complement in long waves.
"""

import numpy as np

from meltcell.fem.voxels.cycle import Cycle
from meltcell.fem.voxels.frame import Frame
from meltcell.fem.voxels.hierarchy import SLIP, Hierarchy
from meltcell.fem.voxels.matrices import basis_integrals, integrated, of_values
from meltcell.support.arrays import Floats

SWEEPS = 6


def local_mobility(hierarchy: Hierarchy) -> Floats:
    """For each element of the last level. One cycle is near enough for a preconditioner."""
    frame = Frame(hierarchy.field, np.zeros((hierarchy.coupled, 1), int), hierarchy.precision)
    force, response, spare = frame.zeros(), frame.zeros(), frame.zeros()
    for space, level in zip(frame.spaces[1:], frame.levels(force)[1:], strict=True):
        level[:, 0] = basis_integrals(space, np.zeros(1, int), np.ones(space.grid.kind_count))
    frame.assemble(force)
    Cycle(frame, hierarchy.stiffnesses, SWEEPS).apply(force, response, spare)
    space, grid = frame.spaces[-1], hierarchy.grids[-1]
    weights = integrated(grid.groups, [(grid.moments, of_values())], (2, 0), hierarchy.precision)
    values = frame.totals(response)[-1][:, 0, 0][space.of_elements]
    means = np.einsum("en,en->e", values, weights[grid.kinds, 0]) / grid.volumes[grid.kinds]
    # At the wall itself the field still slips.
    return np.maximum(means, 0.1 * SLIP * grid.size * min(grid.size, 1))
