"""The equations at one degree: one operator and one preconditioner for all of their problems."""

from collections.abc import Callable
from typing import NamedTuple

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc

from meltcell.fem.discrete import operators
from meltcell.fem.equations import CellProblem
from meltcell.fem.errors import SolveError
from meltcell.fem.linear import krylov
from meltcell.fem.linear.multigrid import Level
from meltcell.fem.linear.patch import ExactPatch, shifted_block
from meltcell.fem.solution import Solution, imposed_rise
from meltcell.meshing import reference
from meltcell.support.arrays import Flags, Floats

# Elements this many times longer than the body is thick are solved exactly.
SLENDER = 8.0
# Over so many thicknesses a slow mode still shows in the residual at its full size.
HIDING_LENGTH = 3.0


class RightSide(NamedTuple):
    vector: Floats
    imposed_energy: float  # of the mean gradient, before the periodic field relaxes it


class Solved(NamedTuple):
    solution: Solution
    energy: float  # the magnitude of the problem's own, on this mesh
    iteration_error: float  # what stopping the iteration may have left in it
    iterations: int


class FieldSystem:
    """The stiffness matrix A, scaled to a unit diagonal so that GMRES weighs small elements fairly.

    The paper's method takes `is_plain`: PETSc's own stopping rule, and no exact solves.
    """

    def __init__(self, level: Level, is_plain: bool = False) -> None:
        self.level, self.equations, self.is_plain = level, level.equations, is_plain
        self.field, self.domain = level.space, level.space.domain
        self.spaces = [self.field]
        self.comm, self.primal_size = self.domain.comm, self.field.size
        self._given, self._returned = level.matrix.createVecs()
        self._patch: ExactPatch | None = None
        self._conditions: tuple[int, ...] | None = None

    @property
    def unknowns(self) -> int:
        return sum(space.global_size for space in self.spaces)

    def right_sides(self, problems: list[CellProblem]) -> list[RightSide]:
        return list(map(RightSide, *operators.loads(self.field, self.equations, problems)))

    def solve(
        self,
        problem: CellProblem,
        load: RightSide,
        start: Solution | None,
        accuracy: float,
        scale_of: Callable[[float], float],
    ) -> Solved:
        """Solve to an error of `accuracy` times the scale that goes with the solution's energy."""
        if (key := self.domain.conditions_of(problem)) != self._conditions:
            self._conditions = key
            self._constrain(problem)
        linear = reference.basis(1, reference.nodes_of(self.field.degree))
        rise = linear @ imposed_rise(self.domain.mesh, self.domain.elements, problem)
        guess = np.zeros(len(load.vector))
        if start is not None:
            periodic = zip(self.spaces, (start.field - rise, start.pressure), strict=False)
            guess = np.concatenate([space.from_elements(x).ravel() for space, x in periodic])
        try:
            found = krylov.solve(
                self,
                load.vector * self._free,
                guess * self._free,
                accuracy,
                lambda work: scale_of(abs(load.imposed_energy - work)),
                own_rule=not self.is_plain,
            )
        except SolveError as error:
            raise SolveError(
                f"GMRES did not converge on {problem.name} at degree {self.field.degree} {error}"
            ) from None
        field, pressure = np.split(found.unknowns * self._free, [self.primal_size])
        solution = Solution(self.field.by_element(field) + rise, self._by_element(pressure))
        return Solved(
            solution, abs(load.imposed_energy - found.work), found.error, found.iterations
        )

    def multiply(self, vector: Floats) -> Floats:
        return self._product(vector * self._free) * self._free

    def precondition(self, residual: Floats) -> Floats:
        """Invert the operator approximately, then correct the slender elements exactly."""
        correction = self._approximate_inverse(residual)
        if self._patch:
            self._patch.correct(residual - self.multiply(correction), correction)
        return correction

    def destroy(self) -> None:
        self._drop_patch()

    def _constrain(self, problem: CellProblem) -> None:
        self.level.constrain(problem)
        self._free = np.ones(sum(space.size for space in self.spaces))
        self._free[: self.primal_size] = ~self.field.fixed(self.equations, problem)
        self.emphasis = self._averaged(np.maximum(self.domain.slenderness / HIDING_LENGTH, 1))
        unit = self._diagonal() ** -0.5
        # A strong piece may float in weak surroundings, which alone resist it. So every row's
        # residual counts as it would in the weakest elements.
        weights = self.equations.weights
        self.scale = unit * self._averaged(weights[self.domain.tags] / weights.min()) ** 0.5

        self._drop_patch()
        slender = self._slender_unknowns()
        if not self.is_plain and self.comm.allreduce(slender.sum()):
            chosen = slender & (self._free > 0)
            self._patch = ExactPatch(self._submatrix(chosen, unit), chosen, unit)

    def _product(self, vector: Floats) -> Floats:
        self._given.array[:] = vector
        self.level.matrix.mult(self._given, self._returned)
        return self._returned.array_r.copy()

    def _approximate_inverse(self, residual: Floats) -> Floats:
        self._given.array[:] = residual * self._free[: self.primal_size]
        self.level.apply(self._given, self._returned)
        return self._returned.array_r.copy()

    def _diagonal(self) -> Floats:
        return self.level.diagonal.array_r

    def _slender_unknowns(self) -> Flags:
        return self.field.gathered((self.domain.slenderness > SLENDER).astype(float)) > 0

    def _submatrix(self, chosen: Flags, unit: Floats) -> PETSc.Mat:
        """The operator on the chosen unknowns. `unit` scales the whole one's diagonal to 1."""
        return shifted_block(self.level.matrix, chosen)

    def _by_element(self, pressure: Floats) -> Floats:
        nodes = len(reference.nodes_of(self.field.degree - 1))
        return np.empty((len(self.domain.elements), nodes, 0))

    def _averaged(self, by_element: Floats) -> Floats:
        """For each unknown, the mean of a number over the elements that hold it."""
        ones = np.ones_like(by_element)
        return np.concatenate([s.gathered(by_element) / s.gathered(ones) for s in self.spaces])

    def _drop_patch(self) -> None:
        if self._patch:
            self._patch.destroy()
        self._patch = None
