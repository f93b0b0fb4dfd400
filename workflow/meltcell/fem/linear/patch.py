"""An exact solve for the unknowns of some elements, on which multigrid would fail.

In a film or a thin tube, a function that varies along a long element but not across it is slow at
every degree, and no pointwise sweep damps it. Such elements form sheets and strings, whose
factorisation costs little more than their matrix.
"""

from mpi4py import MPI  # isort: skip # noqa: F401

from petsc4py import PETSc

from meltcell.fem.errors import SolveError
from meltcell.support.arrays import Flags, Floats

# Added to the unit diagonal. It pins a field's drift and a constant pressure, and is far
# below the slowest true mode, (thickness / cell)^2.
SHIFT = 1e-11
HAS_MUMPS = PETSc.Sys.hasExternalPackage("mumps")


class ExactPatch:
    """A matrix on the `chosen` unknowns, factorised. `scale` gives it a unit diagonal."""

    def __init__(self, matrix: PETSc.Mat, chosen: Flags, scale: Floats) -> None:
        self.chosen, self._scale = chosen, scale[chosen]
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
