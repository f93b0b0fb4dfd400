"""Taylor-Hood Stokes solver: one operator and one preconditioner for all of a phase's problems."""

from dataclasses import dataclass

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np

from meltcell.cells import forms, krylov
from meltcell.cells.errors import SolveError
from meltcell.cells.integration import Flow
from meltcell.cells.multigrid import ViscousBlock
from meltcell.cells.patch import ExactPatch
from meltcell.cells.problems import CellProblem
from meltcell.cells.schur import Darcy, MassInverse, sum_by_piece, uniform_pressure
from meltcell.meshing.reference import Flags, Floats

# Elements this many times longer than the body is thick are solved exactly.
SLENDER = 8.0
# Over so many thicknesses a slow mode still shows in the residual at its full size.
HIDING_LENGTH = 3.0

Stiffnesses = dict[tuple[int, ...], Floats]  # to uniform pressure, under each set of conditions


@dataclass(frozen=True)
class Solution:
    flow: Flow
    energy: float  # the magnitude of the problem's own average, on this mesh
    iteration_error: float  # what stopping the iteration may have left in it
    iterations: int


class Stokes:
    """[[A, B^T], [B, 0]], scaled to a unit diagonal so that GMRES weighs small elements fairly."""

    has_own_stop = solves_slender_exactly = True

    def __init__(
        self, level: ViscousBlock, darcy: Darcy | None, stiffnesses: Stiffnesses | None = None
    ) -> None:
        """`stiffnesses` found at a lower degree serve this one too."""
        self.stiffnesses = stiffnesses or {}
        self.level, self.velocity = level, level.space
        self.domain = self.velocity.domain
        self.pressure = self.domain.space(self.velocity.degree - 1)
        self.unknowns = self.velocity.global_size + self.pressure.global_size
        self.gradient = forms.pressure_gradient(self.velocity, self.pressure)
        self.mass = MassInverse(self.pressure)
        self.weights = self.mass.matrix.getRowSum().array
        self._darcy = darcy.on(self.pressure) if darcy else None
        self._u_in, self._u_out = level.matrix.createVecs()
        self._p_in, self._p_out = self.mass.matrix.createVecs()
        self.comm, self.primal_size = self.domain.comm, self.velocity.size
        hiding = np.maximum(self.domain.slenderness / HIDING_LENGTH, 1)
        self.emphasis = self._gathered(hiding) / self._gathered(np.ones_like(hiding))
        self._slender = self._slender_unknowns()
        self._patch: ExactPatch | None = None
        self._conditions: tuple[int, ...] | None = None

    def load(self, problem: CellProblem) -> Floats:
        if self.domain.mesh.phase == "melt":
            momentum = forms.force_load(self.velocity, problem)
        else:
            momentum = forms.prestress_load(self.gradient, problem)
        return np.append(momentum, -problem.divergence * self.weights)

    def solve(
        self, problem: CellProblem, load: Floats, start: Flow | None, accuracy: float, floor: float
    ) -> Solution:
        """To an error of `accuracy` times the solution's energy, or times `floor` if greater."""
        self._constrain(problem)
        spaces, guess = (self.velocity, self.pressure), np.zeros(len(load))
        if start is not None:
            guess = np.append(*(s.from_elements(x) for s, x in zip(spaces, start, strict=True)))
        try:
            found = krylov.solve(
                self, load * self._free, guess * self._free, accuracy, floor, self.has_own_stop
            )
        except SolveError as error:
            raise SolveError(
                f"GMRES did not converge on {problem.name} at degree {self.velocity.degree} {error}"
            ) from None
        parts = np.split(found.unknowns * self._free, [self.primal_size])
        flow = Flow(*(space.by_element(x) for space, x in zip(spaces, parts, strict=True)))
        return Solution(flow, found.energy, found.error, found.iterations)

    def multiply(self, vector: Floats) -> Floats:
        velocity, pressure = np.split(vector * self._free, [self.primal_size])
        self._u_in.array[:] = velocity
        self.level.matrix.mult(self._u_in, self._u_out)
        momentum = self._u_out.array_r + self.gradient.times(pressure)
        return np.append(momentum, self.gradient.transpose_times(velocity)) * self._free

    def precondition(self, residual: Floats) -> Floats:
        """Invert [[A, B^T], [0, -S]] approximately, then correct the slender elements exactly."""
        momentum, divergence = np.split(residual, [self.primal_size])
        pressure = -self._schur_inverse(divergence)
        velocity = self._viscous_inverse(momentum - self.gradient.times(pressure))
        correction = np.append(velocity, pressure)
        if self._patch:
            self._patch.correct(residual - self.multiply(correction), correction)
        return correction

    def destroy(self) -> None:
        self._drop_patch()
        del self.gradient
        self.mass.matrix.destroy()

    def _slender_unknowns(self) -> Flags:
        """The slender elements' pressures and, lest one go unresisted, every velocity they push."""
        pressures = self.pressure.gathered((self.domain.slenderness > SLENDER).astype(float))
        pushed = self.pressure.by_element(pressures).sum(axis=(1, 2))
        return np.append(self.velocity.gathered(pushed), pressures) > 0

    def _gathered(self, by_element: Floats) -> Floats:
        return np.append(self.velocity.gathered(by_element), self.pressure.gathered(by_element))

    def _drop_patch(self) -> None:
        if self._patch:
            self._patch.destroy()
        self._patch = None

    def _constrain(self, problem: CellProblem) -> None:
        if (key := self.domain.conditions_of(problem)) == self._conditions:
            return
        self._conditions = key
        self.level.constrain(problem)
        self._free = np.append(~self.velocity.fixed(problem), np.ones(self.pressure.size))
        masses = self.mass.matrix.getDiagonal().array / self.mass.viscosity
        self.scale = np.append(self.level.diagonal.array_r, masses) ** -0.5
        self._slow_modes = self._darcy
        if self.domain.mesh.phase == "solid":
            stiffness = self.stiffnesses
            if key not in stiffness:
                response = self._compliance(np.ones(self.pressure.size))
                stiffness[key] = 1 / sum_by_piece(self.pressure, response)
            self._slow_modes = uniform_pressure(self.pressure, stiffness[key])
        self._drop_patch()
        if self.solves_slender_exactly and self.comm.allreduce(self._slender.sum()):
            chosen = self._slender & (self._free > 0)
            self._patch = ExactPatch(self.level.matrix, self.gradient, chosen, self.scale)

    def _compliance(self, pressure: Floats) -> Floats:
        velocity = self._viscous_inverse(self.gradient.times(pressure))
        return self.gradient.transpose_times(velocity)

    def _viscous_inverse(self, momentum: Floats) -> Floats:
        self._u_in.array[:] = momentum * self._free[: self.primal_size]
        self.level.apply(self._u_in, self._u_out)
        return self._u_out.array_r.copy()

    def _schur_inverse(self, divergence: Floats) -> Floats:
        self._p_in.array[:] = divergence
        self.mass.apply(self._p_in, self._p_out)
        if self._slow_modes:
            self._slow_modes(self._p_in, self._p_out)
        return self._p_out.array_r.copy()
