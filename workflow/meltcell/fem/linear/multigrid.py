"""The field's preconditioner: Gauss-Seidel on each degree, and AMG on the linear elements."""

from abc import ABC, abstractmethod

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc

from meltcell.fem.discrete import operators
from meltcell.fem.discrete.space import Space
from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.errors import SolveError

SOR = PETSc.Mat.SORType
# A diagonal this much larger pins an unknown, and is undone without assembling again.
PIN = 1e30


def algebraic_multigrid(
    matrix: PETSc.Mat, package: str, prefix: str = "", has_contrast: bool = False
) -> PETSc.PC:
    """One V-cycle. PETSc options with this prefix override the choices made here."""
    pc = PETSc.PC().create(matrix.comm)
    pc.setOptionsPrefix(prefix or None)
    pc.setOperators(matrix)
    if package == "boomeramg":
        if not PETSc.Sys.hasExternalPackage("hypre"):
            raise SolveError("amg is boomeramg, but this PETSc was built without hypre; use gamg")
        defaults = {"pc_type": "hypre", "pc_hypre_boomeramg_strong_threshold": 0.5}
    else:
        defaults = {
            "pc_type": "gamg",
            "pc_gamg_coarse_eq_limit": 1500,
            "pc_gamg_aggressive_coarsening": 0,
            "mg_coarse_sub_pc_factor_mat_ordering_type": "qmd",
        }
        if has_contrast:  # no aggregate may join strong elements across weak ones
            defaults["pc_gamg_threshold"] = 0.01
    options = PETSc.Options(prefix or None)
    added = [name for name in defaults if name not in options]
    for name in added:
        options[name] = defaults[name]
    try:
        pc.setFromOptions()
        pc.setUp()
    finally:
        for name in added:
            del options[name]
    return pc


class Level(ABC):
    """One degree's stiffness matrix, and an approximate inverse under a problem's conditions."""

    def __init__(self, space: Space, equations: Equations) -> None:
        self.space, self.equations = space, equations
        self.matrix = operators.stiffness(space, equations)
        self.diagonal = self.matrix.getDiagonal()

    @abstractmethod
    def constrain(self, problem: CellProblem) -> None: ...

    @abstractmethod
    def apply(self, residual: PETSc.Vec, correction: PETSc.Vec) -> None: ...


class AlgebraicLevel(Level):
    """The bottom of the hierarchy: AMG, told about a free vector field's rigid motions."""

    def __init__(self, space: Space, equations: Equations, package: str) -> None:
        super().__init__(space, equations)
        self._package = package
        self._cycles: dict[tuple[int, ...], PETSc.PC] = {}

    def constrain(self, problem: CellProblem) -> None:
        key = self.space.domain.conditions_of(problem)
        if key not in self._cycles:
            self._cycles[key] = self._build(self.space.fixed(self.equations, problem))
        self._cycle = self._cycles[key]
        self._fixed = np.flatnonzero(self.space.fixed(self.equations, problem))

    def apply(self, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        residual.array[self._fixed] = 0
        self._cycle.apply(residual, correction)
        correction.array[self._fixed] = 0

    def _build(self, fixed: np.ndarray) -> PETSc.PC:
        matrix = self.matrix.copy()
        diagonal = matrix.getDiagonal()
        # A periodic field may be free to drift. Its loads are balanced, so a slight shift is
        # enough. It must not hold a strong piece more firmly than its weak surroundings do.
        diagonal.scale(1 + max(1e-8 * self.equations.weights.min(), 1e-12))
        matrix.zeroRowsColumns(np.flatnonzero(fixed).astype(PETSc.IntType) + matrix.owner_range[0])
        matrix.setDiagonal(diagonal)
        if self.space.components == 3 and not self.equations.is_fixed_on_walls:
            points = matrix.createVecLeft()
            points.array[:] = self.space.points().ravel()
            matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(points))
        return algebraic_multigrid(matrix, self._package, has_contrast=self.equations.has_contrast)


class PolynomialLevel(Level):
    """Correct at a lower degree, then sweep over this one."""

    def __init__(self, space: Space, coarse: Level) -> None:
        super().__init__(space, coarse.equations)
        self.coarse = coarse
        self._embedding = space.interpolation_from(coarse.space)
        self._coarse_correction, self._residual = self._embedding.createVecs()
        self._coarse_residual = self._coarse_correction.duplicate()

    def constrain(self, problem: CellProblem) -> None:
        self.coarse.constrain(problem)
        pinned = self.diagonal.copy()
        pinned.array[self.space.fixed(self.equations, problem)] *= PIN
        self.matrix.setDiagonal(pinned)

    def apply(self, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        # A sweep beforehand triples a level's cost. It pays only on the quadratic one, which is
        # small and on whose accuracy all those above rely.
        if self.space.degree == 2:
            first = SOR.LOCAL_FORWARD_SWEEP | SOR.ZERO_INITIAL_GUESS
            self.matrix.SOR(residual, correction, sortype=first)
            self.matrix.mult(correction, self._residual)
            self._residual.aypx(-1, residual)
        else:
            correction.set(0)
            residual.copy(self._residual)
        self._embedding.multTranspose(self._residual, self._coarse_residual)
        self.coarse.apply(self._coarse_residual, self._coarse_correction)
        self._embedding.multAdd(self._coarse_correction, correction, correction)
        self.matrix.SOR(residual, correction, sortype=SOR.LOCAL_BACKWARD_SWEEP)

    def destroy(self) -> None:
        self.matrix.destroy()
        self._embedding.destroy()
