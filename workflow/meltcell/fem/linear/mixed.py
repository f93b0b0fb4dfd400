"""The system of a vector field and a pressure, on Taylor-Hood elements."""

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc

from meltcell.fem.discrete import operators
from meltcell.fem.equations import CellProblem
from meltcell.fem.linear.multigrid import Level
from meltcell.fem.linear.patch import SHIFT, shifted_block
from meltcell.fem.linear.schur import Darcy, MassInverse, sum_by_piece, uniform_pressure
from meltcell.fem.linear.system import SLENDER, FieldSystem, RightSide
from meltcell.support.arrays import Flags, Floats

# Each piece's stiffness to uniform pressure, under each set of conditions.
Stiffnesses = dict[tuple[int, ...], Floats]


class MixedSystem(FieldSystem):
    """[[A, B^T], [B, -c M]], for the stiffness A, the divergence B, and the pressure's mass M."""

    def __init__(
        self, level: Level, darcy: Darcy | None, stiffnesses: Stiffnesses, is_plain: bool = False
    ) -> None:
        """`stiffnesses` are added as they are found, and serve the higher degrees too."""
        super().__init__(level, is_plain)
        self.pressure = self.domain.space(self.field.degree - 1)
        self.spaces.append(self.pressure)
        self.gradient = operators.pressure_gradient(self.field, self.pressure)
        self.mass = MassInverse(self.pressure, self.equations.pressure_modulus)
        self._volumes = self.mass.matrix.getRowSum().array
        self._slow_modes, self._stiffnesses = (
            darcy.on(self.pressure) if darcy else None,
            stiffnesses,
        )
        self._pressure_given, self._pressure_returned = self.mass.matrix.createVecs()

    def right_sides(self, problems: list[CellProblem]) -> list[RightSide]:
        sides = []
        for problem, (load, energy) in zip(problems, super().right_sides(problems), strict=True):
            dilation = problem.divergence - np.trace(problem.mean_gradient)
            sides.append(RightSide(np.append(load, -dilation * self._volumes), energy))
        return sides

    def destroy(self) -> None:
        super().destroy()
        del self.gradient
        self.mass.matrix.destroy()

    def _constrain(self, problem: CellProblem) -> None:
        super()._constrain(problem)
        if self.equations.is_fixed_on_walls or self.is_plain:
            return
        if (key := self.domain.conditions_of(problem)) not in self._stiffnesses:
            push = self.gradient.times(np.ones(self.pressure.size))
            response = self.gradient.transpose_times(super()._approximate_inverse(push))
            response += self.equations.compliance * self._volumes
            self._stiffnesses[key] = 1 / sum_by_piece(self.pressure, response)
        self._slow_modes = uniform_pressure(self.pressure, self._stiffnesses[key])

    def _product(self, vector: Floats) -> Floats:
        field, pressure = np.split(vector, [self.primal_size])
        dilation = self.gradient.transpose_times(field)
        if self.equations.compliance:
            self._pressure_given.array[:] = pressure
            self.mass.matrix.mult(self._pressure_given, self._pressure_returned)
            dilation -= self.equations.compliance * self._pressure_returned.array_r
        return np.append(super()._product(field) + self.gradient.times(pressure), dilation)

    def _approximate_inverse(self, residual: Floats) -> Floats:
        """Invert [[A, B^T], [0, -S]], S being the Schur complement; in the paper, diag(A, M)."""
        momentum, self._pressure_given.array[:] = np.split(residual, [self.primal_size])
        self.mass.apply(self._pressure_given, self._pressure_returned)
        if self._slow_modes:
            self._slow_modes(self._pressure_given, self._pressure_returned)
        pressure = self._pressure_returned.array_r
        if self.is_plain:
            return np.append(super()._approximate_inverse(momentum), pressure)
        field = super()._approximate_inverse(momentum + self.gradient.times(pressure))
        return np.append(field, -pressure)

    def _diagonal(self) -> Floats:
        masses = self.mass.matrix.getDiagonal().array / self.mass.modulus
        return np.append(super()._diagonal(), masses)

    def _slender_unknowns(self) -> Flags:
        """The slender elements' pressures and, lest one go unresisted, all that they push."""
        pressures = self.pressure.gathered((self.domain.slenderness > SLENDER).astype(float))
        pushed = self.pressure.by_element(pressures).sum(axis=(1, 2))
        return np.append(self.field.gathered(pushed), pressures) > 0

    def _submatrix(self, chosen: Flags, unit: Floats) -> PETSc.Mat:
        field, pressure = np.split(chosen, [self.primal_size])
        coupling = self.gradient.submatrix(field, pressure)
        if self.equations.compliance:
            corner = shifted_block(self.mass.matrix, pressure)
            corner.scale(-self.equations.compliance)
        else:
            corner = PETSc.Mat().createAIJ((coupling.sizes[1],) * 2, nnz=1, comm=self.comm)
            diagonal = corner.createVecLeft()
            diagonal.array[:] = -SHIFT * unit[self.primal_size :][pressure] ** -2
            corner.setDiagonal(diagonal)
            corner.assemble()
        blocks = [
            [shifted_block(self.level.matrix, field), coupling],
            [coupling.transpose(PETSc.Mat()), corner],
        ]
        nest = PETSc.Mat().createNest(blocks, comm=self.comm)
        matrix = nest.convert("aij", PETSc.Mat())
        for each in (nest, *blocks[0], *blocks[1]):
            each.destroy()
        return matrix

    def _by_element(self, pressure: Floats) -> Floats:
        return self.pressure.by_element(pressure)
