"""An exact solve for the unknowns of some elements, on which multigrid would fail.

In a film or a thin tube, a pressure that varies along a long element but not across it is slow at
every degree, and no pointwise sweep damps it. Such elements form sheets and strings, whose
factorisation costs little more than their matrix.
"""

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc

from meltcell.cells.assembly import ElementMatrices
from meltcell.cells.errors import SolveError
from meltcell.meshing.reference import Flags, Floats

# Added to the unit diagonal. It pins a solid's drift and a melt's constant pressure, and is far
# below the slowest true mode, (thickness / cell)^2.
SHIFT = 1e-11
HAS_MUMPS = PETSc.Sys.hasExternalPackage("mumps")


class ExactPatch:
    """[[A, B^T], [B, 0]] on the `chosen` unknowns, factorised. `scale` gives it a unit diagonal."""

    def __init__(
        self, viscous: PETSc.Mat, gradient: ElementMatrices, chosen: Flags, scale: Floats
    ) -> None:
        self.chosen, self._scale = chosen, scale[chosen]
        velocity, pressure = np.split(chosen, [gradient.rows.size])
        rows = np.flatnonzero(velocity).astype(PETSc.IntType) + viscous.owner_range[0]
        rows = PETSc.IS().createGeneral(rows, viscous.comm)
        coupling = gradient.submatrix(velocity, pressure)
        transposed = coupling.transpose(PETSc.Mat())
        empty = PETSc.Mat().createAIJ((coupling.sizes[1],) * 2, nnz=1, comm=viscous.comm)
        diagonal = empty.createVecLeft()
        diagonal.array[:] = -SHIFT * self._scale[velocity.sum() :] ** -2
        empty.setDiagonal(diagonal)
        empty.assemble()
        blocks = [[viscous.createSubMatrix(rows, rows), coupling], [transposed, empty]]
        diagonal = blocks[0][0].getDiagonal()
        diagonal.scale(1 + SHIFT)
        blocks[0][0].setDiagonal(diagonal)
        nest = PETSc.Mat().createNest(blocks, comm=viscous.comm)
        matrix = nest.convert("aij", PETSc.Mat())
        for each in (nest, *blocks[0], *blocks[1]):
            each.destroy()
        self._correction, self._residual = matrix.createVecs()
        self._residual.array[:] = self._scale
        matrix.diagonalScale(self._residual, self._residual)
        self._factors = _factorised(matrix)
        matrix.destroy()

    def correct(self, residual: Floats, unknowns: Floats) -> None:
        self._residual.array[:] = self._scale * residual[self.chosen]
        self._factors.apply(self._residual, self._correction)
        unknowns[self.chosen] += self._scale * self._correction.array_r

    def destroy(self) -> None:
        self._factors.destroy()


def _factorised(matrix: PETSc.Mat) -> PETSc.PC:
    pc = PETSc.PC().create(matrix.comm)
    pc.setOptionsPrefix("slender_")
    pc.setOperators(matrix)
    if HAS_MUMPS:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        pc.setType("cholesky")
        pc.setFactorSolverType("mumps")
        pc.setFactorSetUpSolverType()
        # Pivot only where it must, and leave room for that: GMRES absorbs the rounding.
        pc.getFactorMatrix().setMumpsCntl(1, 1e-6)
        pc.getFactorMatrix().setMumpsIcntl(14, 100)
    else:
        pc.setType("lu" if matrix.comm.size == 1 else "redundant")
    pc.setFromOptions()
    pc.setUp()
    if matrix.comm.tompi4py().allreduce(abs(pc.getFailedReason())):
        raise SolveError("the slender elements could not be factorised; memory may have run out")
    return pc
