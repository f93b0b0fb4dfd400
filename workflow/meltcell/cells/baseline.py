"""The paper's solver: AMG on the whole quadratic block, beside the pressure mass matrix."""

import numpy as np

from meltcell.cells.domain import Space
from meltcell.cells.multigrid import AlgebraicLevel
from meltcell.cells.stokes import Stokes
from meltcell.meshing.reference import Floats


class BlockDiagonalStokes(Stokes):
    """Stops at PETSc's default relative residual, as the paper's convergence tables did."""

    has_own_stop = solves_slender_exactly = False

    def __init__(self, velocity: Space, package: str) -> None:
        super().__init__(AlgebraicLevel(velocity, package), darcy=None)

    def precondition(self, residual: Floats) -> Floats:
        momentum, self._p_in.array[:] = np.split(residual, [self.primal_size])
        self.mass.apply(self._p_in, self._p_out)
        return np.append(self._viscous_inverse(momentum), self._p_out.array_r)
