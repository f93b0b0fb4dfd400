"""Gauss-Seidel sweeps over nodes. Each rank sweeps its own, and treats the others' as known."""

import numpy as np

from meltcell.fem.discrete.conditions import Conditions
from meltcell.fem.discrete.space import Space
from meltcell.fem.kernels.library import Structure, call, doubles, ints, longs, members, singles
from meltcell.fem.kernels.triangle import Triangle
from meltcell.fem.symmetry import REFLECTIONS, kronecker_products
from meltcell.meshing import reference
from meltcell.support.arrays import Floats

# A node between ranks moves without seeing its neighbours on the other side move, and so would
# overshoot. With this factor on its diagonal, two ranks take about as many iterations as one.
SHARED_STIFFENING = 1.7


class Smoother(Structure):
    """Each sweep starts from zero, so that it needs one triangle of the matrix and not all."""

    _fields_ = members(
        rows=int,
        size=int,
        starts=np.ndarray,
        columns=np.ndarray,
        blocks=np.ndarray,
        inverse_diagonal=np.ndarray,
    )

    def __init__(self, space: Space, rounded: Triangle) -> None:
        blocks = diagonal_blocks(space, rounded)
        self.diagonal = np.einsum("nii->n", blocks) / rounded.size
        holders = space.scalar.to_owners(np.ones(space.held))
        blocks[holders > 1] *= SHARED_STIFFENING
        if rounded.size == 1:
            inverse = 1 / blocks
        else:
            cofactor, determinant = reference.cofactors(np.moveaxis(blocks, 0, 2).copy())
            inverse = np.ascontiguousarray(np.moveaxis(cofactor / determinant, 2, 0))
        matrix = longs(rounded.starts), ints(rounded.columns), singles(rounded.blocks)
        super().__init__(space.owned, rounded.size, *matrix, doubles(inverse))

    def forward(self, residual: Floats, conditions: Conditions) -> Floats:
        correction = np.zeros(conditions.space.size)
        call("sweep_forward", self, conditions, doubles(residual), doubles(correction))
        return correction

    def backward(self, residual: Floats, conditions: Conditions) -> Floats:
        """This uses the residual up."""
        correction = np.zeros(conditions.space.size)
        call("sweep_backward", self, conditions, doubles(residual), doubles(correction))
        return correction

    def symmetric(self, residual: Floats, conditions: Conditions) -> Floats:
        correction, nothing = self.forward(residual, conditions), np.zeros(len(residual))
        call("sweep_backward", self, conditions, doubles(nothing), doubles(correction))
        return correction


class WeightedSmoother:
    """Sweeps on a matrix whose rows and columns are scaled by the roots of weights (node, field).

    For what varies from node to node, that is as good as the matrix with the weights inside.
    """

    def __init__(self, smoother: Smoother, weights: Floats, components: int) -> None:
        self._smoother, self._unit = smoother, np.repeat(weights**-0.5, components)
        self.diagonal = smoother.diagonal[:, None] * weights

    def forward(self, residual: Floats, conditions: Conditions) -> Floats:
        return self._unit * self._smoother.forward(self._unit * residual, conditions)

    def backward(self, residual: Floats, conditions: Conditions) -> Floats:
        return self._unit * self._smoother.backward(self._unit * residual, conditions)


def diagonal_blocks(space: Space, triangle: Triangle) -> Floats:
    """The owned nodes' blocks. One on a mirror is averaged with its images, as its values are."""
    size = triangle.size
    entries = space.domain.space(space.degree, size**2)
    blocks = entries.to_owners(triangle.diagonal_blocks().ravel())
    if size > 1:
        Conditions(entries, kronecker_products(REFLECTIONS, REFLECTIONS)).imposed(blocks)
    return blocks.reshape(space.owned, size, size)
