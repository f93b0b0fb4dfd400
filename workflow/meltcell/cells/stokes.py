"""Taylor-Hood Stokes solver: one operator and one preconditioner for all of a phase's problems."""

from dataclasses import dataclass, field

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc

from meltcell.cells import forms
from meltcell.cells.errors import SolveError
from meltcell.cells.integration import Flow
from meltcell.cells.multigrid import ViscousBlock
from meltcell.cells.problems import CellProblem
from meltcell.cells.schur import Darcy, MassInverse, sum_by_piece, uniform_pressure
from meltcell.meshing.reference import Floats

MOST_ITERATIONS = 500


@dataclass(frozen=True)
class Solution:
    flow: Flow
    energy: float  # the magnitude of the problem's own average, on this mesh
    residual_energy: float  # what stopping the iteration may have left in it
    iterations: int


@dataclass
class Learnt:
    """What one degree finds out that spares the next some applications of the preconditioner."""

    energy_per_norm: dict[str, float] = field(default_factory=dict)  # of each problem's residual
    stiffness: dict[tuple[int, ...], Floats] = field(default_factory=dict)  # to uniform pressure


class Stokes:
    """[[A, B^T], [B, 0]], scaled to a unit diagonal so that GMRES weighs small elements fairly."""

    stops_by_energy = True

    def __init__(
        self, level: ViscousBlock, darcy: Darcy | None, learnt: Learnt | None = None
    ) -> None:
        self.learnt = learnt or Learnt()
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
        self._split = self.velocity.size

    def load(self, problem: CellProblem) -> Floats:
        if self.domain.mesh.phase == "melt":
            momentum = forms.force_load(self.velocity, problem)
        else:
            momentum = forms.prestress_load(self.gradient, problem)
        return np.append(momentum, -problem.divergence * self.weights)

    def solve(
        self, problem: CellProblem, load: Floats, start: Flow | None, accuracy: float, floor: float
    ) -> Solution:
        """Iterate until the residual's energy is under `accuracy` times the solution's or `floor`.

        The averages are stationary, so that energy, and not the residual, is their error.
        """
        self._constrain(problem)
        load, spaces = load * self._free, (self.velocity, self.pressure)
        sizes = ((len(load), self.unknowns),) * 2
        operator = PETSc.Mat().createPython(sizes, _Scaled(self), self.domain.comm)
        operator.setUp()
        unknowns, right_side = operator.createVecs()
        right_side.array[:] = self.scale * load
        unknowns.set(0)
        if start is not None:
            guess = np.append(
                *(space.from_elements(x) for space, x in zip(spaces, start, strict=True))
            )
            unknowns.array[:] = guess * self._free / self.scale
        measured = [0.0, 0.0]
        known = self.learnt.energy_per_norm.get(problem.name)
        next_check = 0.8 * np.sqrt(accuracy * floor / known) if known else np.inf

        def measure(scaled: Floats) -> None:
            solution = self.scale * scaled
            residual = load - self.multiply(solution)
            energy = abs(self._dot(solution, load + residual))
            measured[:] = energy, self._energy_of(residual)

        def converged(ksp: PETSc.KSP, iteration: int, norm: float) -> int:
            nonlocal next_check
            if not np.isfinite(norm):
                return PETSc.KSP.ConvergedReason.DIVERGED_NANORINF
            if norm <= next_check:
                measure((ksp.buildSolution() if iteration else unknowns).array_r)
                target = accuracy * max(measured[0], floor)
                if measured[1] <= target:
                    self.learnt.energy_per_norm[problem.name] = measured[1] / max(norm**2, 1e-300)
                    return PETSc.KSP.ConvergedReason.CONVERGED_RTOL
                next_check = norm * max(0.9 * np.sqrt(target / measured[1]), 0.02)
            return PETSc.KSP.ConvergedReason.ITERATING

        ksp = PETSc.KSP().create(self.domain.comm)
        ksp.setOperators(operator)
        ksp.setType("fgmres")
        ksp.setGMRESRestart(60)
        ksp.setTolerances(max_it=MOST_ITERATIONS)
        ksp.setInitialGuessNonzero(True)
        # The pc_ options belong to the AMG inside; this preconditioner must not claim them.
        ksp.getPC().setOptionsPrefix("stokes_")
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(_Scaled(self))
        ksp.setFromOptions()
        own_test = self.stops_by_energy and "ksp_rtol" not in PETSc.Options()
        if own_test:
            ksp.setConvergenceTest(converged)
        ksp.solve(right_side, unknowns)
        reason, iterations = ksp.getConvergedReason(), ksp.getIterationNumber()
        ksp.destroy()
        operator.destroy()
        if reason <= 0:
            raise SolveError(
                f"GMRES did not converge on {problem.name} at degree {self.velocity.degree} "
                f"in {iterations} iterations (PETSc reason {reason})"
            )
        if not own_test:
            measure(unknowns.array_r)
        parts = np.split(self.scale * unknowns.array_r * self._free, [self._split])
        flow = Flow(*(space.by_element(x) for space, x in zip(spaces, parts, strict=True)))
        return Solution(flow, measured[0], measured[1], iterations)

    def multiply(self, vector: Floats) -> Floats:
        velocity, pressure = np.split(vector * self._free, [self._split])
        self._u_in.array[:] = velocity
        self.level.matrix.mult(self._u_in, self._u_out)
        momentum = self._u_out.array_r + self.gradient.times(pressure)
        return np.append(momentum, self.gradient.transpose_times(velocity)) * self._free

    def precondition(self, residual: Floats) -> Floats:
        """Invert [[A, B^T], [0, -S]] approximately."""
        momentum, divergence = np.split(residual, [self._split])
        pressure = -self._schur_inverse(divergence)
        velocity = self._viscous_inverse(momentum - self.gradient.times(pressure))
        return np.append(velocity, pressure)

    def destroy(self) -> None:
        del self.gradient
        self.mass.matrix.destroy()

    def _constrain(self, problem: CellProblem) -> None:
        self.level.constrain(problem)
        self._free = np.append(~self.velocity.fixed(problem), np.ones(self.pressure.size))
        masses = self.mass.matrix.getDiagonal().array / self.mass.viscosity
        self.scale = np.append(self.level.diagonal.array_r, masses) ** -0.5
        self._slow_modes = self._darcy
        if self.domain.mesh.phase == "solid":
            key, stiffness = self.domain.conditions_of(problem), self.learnt.stiffness
            if key not in stiffness:
                response = self._compliance(np.ones(self.pressure.size))
                stiffness[key] = 1 / sum_by_piece(self.pressure, response)
            self._slow_modes = uniform_pressure(self.pressure, stiffness[key])

    def _compliance(self, pressure: Floats) -> Floats:
        velocity = self._viscous_inverse(self.gradient.times(pressure))
        return self.gradient.transpose_times(velocity)

    def _viscous_inverse(self, momentum: Floats) -> Floats:
        self._u_in.array[:] = momentum * self._free[: self._split]
        self.level.apply(self._u_in, self._u_out)
        return self._u_out.array_r.copy()

    def _schur_inverse(self, divergence: Floats) -> Floats:
        self._p_in.array[:] = divergence
        self.mass.apply(self._p_in, self._p_out)
        if self._slow_modes:
            self._slow_modes(self._p_in, self._p_out)
        return self._p_out.array_r.copy()

    def _energy_of(self, residual: Floats) -> float:
        momentum, divergence = np.split(residual, [self._split])
        viscous = self._dot(momentum, self._viscous_inverse(momentum))
        return abs(viscous) + abs(self._dot(divergence, self._schur_inverse(divergence)))

    def _dot(self, first: Floats, second: Floats) -> float:
        return float(self.domain.comm.allreduce(first @ second))


class _Scaled:
    """The operator and its preconditioner, as PETSc calls them."""

    def __init__(self, stokes: Stokes) -> None:
        self.stokes = stokes

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.stokes.scale * self.stokes.multiply(self.stokes.scale * x.array_r)

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.stokes.precondition(x.array_r / self.stokes.scale) / self.stokes.scale
