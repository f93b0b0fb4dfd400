"""GMRES, stopped by what the operator shows and never by what the preconditioner believes.

An average is stationary, so the error that the iteration leaves in it is an energy. Two things must
hold for GMRES to stop, and both are measured with the operator alone:

- The true residual is small, weighted up where elements are long enough to hide a slow mode.
- While that residual last fell severalfold, the iterate moved by little energy. That whole
  movement, which is the error of the earlier iterate, is the iteration's share of the error bar.
"""

from dataclasses import dataclass
from typing import Protocol

from mpi4py import MPI  # isort: skip

import numpy as np
from petsc4py import PETSc

from meltcell.cells.errors import SolveError
from meltcell.meshing.reference import Floats

MOST_ITERATIONS = 500
RESTART = 60
# The iterate's movement is measured over a fall of the residual by at least this factor.
WINDOW = 3.0
# A mode as long as the cell has about (cell / element)^2 times the energy that its residual shows.
MOST_HIDDEN = 1e4
# From zero, the residual's square must fall to this share of the solution's energy, which settles
# those modes too. That is paid once a mesh, at the cheapest degree.
COLD_RESIDUAL = 1e-8
# From a lower degree's solution only short modes are left, and the residual must fall by this.
WARM_FALL = 20.0
# A residual's square below this share of the solution's energy is rounding.
ROUNDING = 1e-14


class System(Protocol):
    """A symmetric operator on this rank's unknowns, of which the last may be multipliers."""

    comm: MPI.Intracomm
    scale: Floats  # brings the diagonal to 1, so that small elements count fairly
    emphasis: Floats  # at least 1: how far a row's residual may understate its error
    primal_size: int

    def multiply(self, vector: Floats) -> Floats: ...

    def precondition(self, residual: Floats) -> Floats: ...


@dataclass(frozen=True)
class Outcome:
    unknowns: Floats
    energy: float  # the magnitude of the load's work on the solution
    error: float  # what stopping may have left in that energy
    iterations: int


@dataclass(frozen=True)
class _Iterate:
    unknowns: Floats
    residual: Floats
    norm: float
    energy: float


class _Watch:
    """Follows the iterates, and says when they are good enough."""

    def __init__(
        self, system: System, load: Floats, start: Floats, accuracy: float, floor: float
    ) -> None:
        self.system, self.load, self.accuracy, self.floor = system, load, accuracy, floor
        self.seen: list[_Iterate] = []
        self.look_at(start)
        unweighted = system.scale * self.seen[0].residual
        is_warm = self._dot(start, start) > 0
        self._warm_goal = self._dot(unweighted, unweighted) / WARM_FALL**2 if is_warm else 0.0

    def look_at(self, unknowns: Floats) -> None:
        residual = self.load - self.system.multiply(unknowns)
        weighted = self.system.emphasis * self.system.scale * residual
        norm = np.sqrt(self._dot(weighted, weighted))
        energy = abs(self._dot(unknowns, self.load + residual))
        while len(self.seen) > 1 and self.seen[1].norm >= WINDOW * norm:
            del self.seen[0]
        self.seen.append(_Iterate(unknowns, residual, norm, energy))

    @property
    def goal(self) -> float:
        """The residual's norm that must be reached."""
        energy = max(self.seen[-1].energy, self.floor)
        return np.sqrt(max(self._warm_goal or COLD_RESIDUAL * energy, ROUNDING * energy))

    @property
    def error(self) -> float:
        """As large as the solution's own energy, if the residual has not been seen to fall."""
        then, now = self.seen[0], self.seen[-1]
        if now.norm**2 <= ROUNDING * max(now.energy, self.floor):
            return MOST_HIDDEN * now.norm**2
        if then.norm < WINDOW * now.norm:
            return max(now.energy, self.floor)
        moved, change = now.unknowns - then.unknowns, then.residual - now.residual
        split = self.system.primal_size
        primal = self._dot(moved[:split], change[:split])
        dual = self._dot(moved[split:], change[split:])
        # The energy of the velocity's movement, and the movement of the average itself.
        movement = max(abs(primal - dual), abs(primal + dual))
        return movement * max(now.norm / self.goal, 1) ** 2

    @property
    def satisfied(self) -> bool:
        now = self.seen[-1]
        return now.norm <= self.goal and self.error <= self.accuracy * max(now.energy, self.floor)

    def _dot(self, first: Floats, second: Floats) -> float:
        return float(self.system.comm.allreduce(first @ second))


def solve(
    system: System, load: Floats, start: Floats, accuracy: float, floor: float, own_rule: bool
) -> Outcome:
    """Iterate until the error is under `accuracy` times the solution's energy, or times `floor`.

    Without `own_rule`, or if the user sets `ksp_rtol`, PETSc decides when to stop.
    """
    sizes = ((len(load), system.comm.allreduce(len(load))),) * 2
    operator = PETSc.Mat().createPython(sizes, _Scaled(system), system.comm)
    operator.setUp()
    unknowns, right_side = operator.createVecs()
    right_side.array[:] = system.emphasis * system.scale * load
    unknowns.array[:] = start / system.scale
    watch, next_look = _Watch(system, load, start, accuracy, floor), np.inf

    def look(ksp: PETSc.KSP, iteration: int, norm: float) -> None:
        nonlocal next_look
        if iteration and norm <= next_look:
            watch.look_at(system.scale * ksp.buildSolution().array_r)
            # Far from the goal a look only updates the solution's energy.
            gap = watch.seen[-1].norm / (2 * WINDOW * watch.goal)
            next_look = norm / np.clip(gap if own_test else WINDOW, 1.2, 30)

    def converged(ksp: PETSc.KSP, iteration: int, norm: float) -> int:
        if not np.isfinite(norm):
            return PETSc.KSP.ConvergedReason.DIVERGED_NANORINF
        look(ksp, iteration, norm)
        if watch.satisfied:
            return PETSc.KSP.ConvergedReason.CONVERGED_RTOL
        return PETSc.KSP.ConvergedReason.ITERATING

    ksp = PETSc.KSP().create(system.comm)
    ksp.setOperators(operator)
    ksp.setType("fgmres")
    ksp.setGMRESRestart(RESTART)
    ksp.setTolerances(max_it=MOST_ITERATIONS)
    ksp.setInitialGuessNonzero(True)
    # The pc_ options belong to the AMG inside; this preconditioner must not claim them.
    ksp.getPC().setOptionsPrefix("stokes_")
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(_Scaled(system))
    ksp.setFromOptions()
    own_test = own_rule and "ksp_rtol" not in PETSc.Options()
    if own_test:
        ksp.setConvergenceTest(converged)
    else:
        ksp.setMonitor(look)
    ksp.solve(right_side, unknowns)
    reason, iterations = ksp.getConvergedReason(), ksp.getIterationNumber()
    ksp.destroy()
    operator.destroy()
    if reason <= 0:
        raise SolveError(f"in {iterations} iterations (PETSc reason {reason})")
    if not watch.satisfied:
        watch.look_at(system.scale * unknowns.array_r)
    return Outcome(watch.seen[-1].unknowns, watch.seen[-1].energy, watch.error, iterations)


class _Scaled:
    """The operator and its preconditioner, as PETSc calls them."""

    def __init__(self, system: System) -> None:
        self.system, self.rows = system, system.emphasis * system.scale

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.rows * self.system.multiply(self.system.scale * x.array_r)

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.system.precondition(x.array_r / self.rows) / self.system.scale
