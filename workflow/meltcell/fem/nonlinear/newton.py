"""Newton's method by PETSc's SNES, stopped by a bound on the error that it leaves in the energy.

Each step's linearised flux is in balance, and its strain is compatible. The duality gap between
the two bounds how far the energy is from the least that these elements allow, under the law
without its floor. So one number covers both the iteration and the regularisation.
"""

from collections.abc import Callable

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc

from meltcell.fem.discrete.operators import Function
from meltcell.fem.errors import SolveError
from meltcell.fem.kernels.tangents import Tangents
from meltcell.fem.linear.system import State
from meltcell.fem.nonlinear.law import FluxLaw
from meltcell.fem.nonlinear.samples import Samples
from meltcell.fem.nonlinear.steps import Probe, Step, step_length
from meltcell.fem.nonlinear.system import TangentSystem
from meltcell.fem.symmetry import Orbit
from meltcell.support.arrays import Floats

MOST_STEPS = 30
# Of the error that is allowed, GMRES may leave this much. Errors add as their roots do.
LINEAR_SHARE = 0.25
# Far from the solution, GMRES may leave this share of the last step's gap.
FORCING = 0.02
# Were the whole body just under the floor, it would add a tenth of 4 floor^(1 + m) to the energy.
# That energy is this share of the error that is allowed: so small that the floor lies far below
# the slightest load that is added to another, which costs hardly a step.
FLOOR_ENERGY = 0.02
# The first step has no flux to go by. Halfway to the secant, it saves about one step in four.
FIRST_TRUST = 0.5
# The work on a probe is not stationary, so the gap says little of it. Its error is taken as this
# many times its change in the last step.
WORK_SAFETY = 2.0
# A work that cancels to less than this share of the energy has no relative error.
LEAST_WORK = 1e-3

_Reason = PETSc.SNES.ConvergedReason


class Newton:
    """Solves one orbit. `allowed` gives the error that may be left in an energy of some size."""

    def __init__(
        self,
        system: TangentSystem,
        orbit: Orbit,
        allowed: Callable[[float], float],
        probe: Probe | None = None,
    ) -> None:
        self.system, self.orbit, self.allowed, self.probe = system, orbit, allowed, probe
        self.exponent = system.equations.flux_exponent or 1.0
        self.steps = self.iterations = 0
        self.failure = ""
        self._last_work = probe.last_work if probe else None
        self._best: Step | None = None
        self._last: Step | None = None

    def solved(self, start: State, is_close: bool) -> Step:
        """The best step. Without a start, the first is that of the linear law.

        A start that `is_close` may be one step from the solution, which is then taken with care.
        """
        self._is_close = is_close
        if not start:
            start = self._linear_solution()
        self._spaces = [each.space for each in start]
        self._samples = Samples.of(self.system.plain, self.orbit, start)
        self._iterate(np.concatenate([each.values for each in start]))
        if self._best:
            return self._best
        # Not one step was taken, so no digit is known.
        law, energy = self._law_at(self._samples)
        flux = law.flux(self._samples.strain)
        work = self._work(self._samples, flux)
        return Step(start, self._samples, law, flux, energy, abs(energy), work, abs(work))

    def _iterate(self, unknowns: Floats) -> None:
        comm = self.system.comm
        sizes = ((len(unknowns), comm.allreduce(len(unknowns))),) * 2
        # SNES hands each step to the "preconditioner", which is the whole linear solve.
        jacobian = PETSc.Mat().createPython(sizes, object(), comm)
        jacobian.setUp()
        self._unknowns, residual = jacobian.createVecs()
        self._unknowns.array[:] = unknowns
        snes = PETSc.SNES().create(comm)
        snes.setFunction(self._residual, residual)
        snes.setJacobian(lambda *_: None, jacobian)
        snes.setTolerances(max_it=MOST_STEPS)
        snes.getLineSearch().setType("basic")
        snes.setLineSearchPreCheck(self._damp)
        snes.setConvergenceTest(self._reason)
        ksp = snes.getKSP()
        ksp.setOptionsPrefix("newton_")
        ksp.setType("preonly")
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self)
        snes.setFromOptions()
        if any(name in PETSc.Options() for name in ("snes_type", "snes_linesearch_type")):
            raise SolveError(
                "snes_type and snes_linesearch_type cannot be set: the bars rest on them"
            )
        snes.solve(None, self._unknowns)
        if snes.getConvergedReason() <= 0 and not self.failure:
            self.failure = f"Newton's method stopped at step {snes.getIterationNumber()}"
        snes.destroy()
        jacobian.destroy()

    def _linear_solution(self) -> State:
        found = self.system.solve_linear_law(self.orbit, self.allowed)
        self.steps, self.iterations = 1, found.iterations
        return found.state

    def _law_at(self, samples: Samples) -> tuple[FluxLaw, float]:
        """The law with the floor that suits these strains, and their energy."""
        parts = samples.energies(self.exponent).sum(), samples.shares.sum()
        energy, volume = map(float, self.system.domain.total(parts))
        power = FLOOR_ENERGY * self.allowed(abs(energy)) / (4 * volume)
        return FluxLaw(self.exponent, power ** (1 / (1 + self.exponent))), energy

    def _state(self, unknowns: Floats) -> State:
        parts = np.split(unknowns.copy(), [self._spaces[0].size])
        return list(map(Function, self._spaces, parts))

    def _residual(self, snes: PETSc.SNES, unknowns: PETSc.Vec, residual: PETSc.Vec) -> None:
        """Linearise at the unknowns, where the linearised equations are the nonlinear ones."""
        state = self._state(unknowns.array_r)
        if self._last:
            self._samples = self._next_samples or Samples.of(self.system.plain, self.orbit, state)
        self._law, self._energy = self._law_at(self._samples)
        trust = FIRST_TRUST if self._last_work is None else 1.0
        last_flux = self._last.flux if self._last else trust
        values = self._law.tangents(self._samples.strain, last_flux)
        self._tangents = Tangents(values, self.system.plain.integrator.degree)
        residual.array[:] = self.system.residual(self.orbit, self._tangents, state)

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, change: PETSc.Vec) -> None:
        """Newton's step, negated as SNES takes it."""
        allowed, last = self.allowed(abs(self._energy)), self._last
        to_energy = (1 + self.exponent) / 2  # GMRES measures twice the potential
        goal = LINEAR_SHARE * allowed
        if last:
            goal = max(goal, FORCING * last.error)
        elif not self._is_close:
            goal = max(goal, FORCING * abs(self._energy))
        start = self._state(self._unknowns.array_r)
        try:
            state, left, iterations = self.system.step(
                self.orbit, self._tangents, start, residual.array_r, goal / to_energy, self._energy
            )
        except SolveError as failure:
            self.failure = str(failure)
            change.set(0)
            return
        self.steps, self.iterations = self.steps + 1, max(self.iterations, iterations)
        change.array[:] = self._unknowns.array_r - np.concatenate([each.values for each in state])

        samples = Samples.of(self.system.plain, self.orbit, state)
        flux = self._tangents.flux(samples.strain)
        parts = (
            samples.energies(self.exponent),
            samples.by_element(self._law.gap(samples.strain, flux)),
        )
        energy, gap = map(float, self.system.domain.total([part.sum() for part in parts]))
        error = (abs((1 + self.exponent) * gap) ** 0.5 + (to_energy * left) ** 0.5) ** 2
        work = self._work(samples, flux)
        # The first step may leave the work as it was by chance, so its change shows nothing.
        before = last.work if last else self._last_work
        work_error = abs(work) if before is None else WORK_SAFETY * abs(work - before)
        self._last = Step(state, samples, self._law, flux, energy, error, work, work_error)
        if not self._best or error < max(self._best.error, allowed):
            self._best = self._last

    def _work(self, samples: Samples, flux: Floats) -> float:
        if not self.probe:
            return 0.0
        return float(self.system.domain.total(samples.work_on(self.probe.samples, flux).sum()))

    def _damp(self, unknowns: PETSc.Vec, change: PETSc.Vec) -> bool:
        self._next_samples = self._last and self._last.samples
        if self.failure or not self._last or self._has_converged():
            return False
        length = step_length(self._samples, self._last, self.system.domain)
        if length < 1:
            change.scale(length)
            self._next_samples = None
        return length < 1

    def _has_converged(self) -> bool:
        if not (best := self._best) or best.error > self.allowed(abs(best.energy)):
            return False
        size = max(abs(best.work), LEAST_WORK * abs(best.energy), self.allowed(0.0))
        return not self.probe or best.work_error <= self.probe.accuracy * size

    def _reason(self, snes: PETSc.SNES, steps: int, norms: tuple[float, ...]) -> int:
        if self.failure:
            return _Reason.DIVERGED_LINEAR_SOLVE
        return _Reason.CONVERGED_FNORM_ABS if self._has_converged() else _Reason.ITERATING
