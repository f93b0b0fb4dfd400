"""GMRES, stopped by what the operator shows and never by what the preconditioner believes.

An average is stationary, so the error that the iteration leaves in it is an energy. Two things must
hold for GMRES to stop, and both are measured with the operator alone:

- The true residual is small, weighted up where elements are long enough to hide a slow mode.
- While that residual last fell severalfold, the iterate moved by little energy. That whole
  movement, which is the error of the earlier iterate, is the iteration's share of the error bar.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from mpi4py import MPI  # isort: skip

import numpy as np
from petsc4py import PETSc

from meltcell.fem.errors import SolveError
from meltcell.support.arrays import Floats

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

# From the load's work on a solution, the energy that its error is measured against.
SizeOf = Callable[[float], float]


class System(Protocol):
    """A symmetric operator on this rank's unknowns, of which the last may be multipliers."""

    comm: MPI.Intracomm
    scale: Floats  # brings the diagonal to 1, so that small elements count fairly
    emphasis: Floats  # at least 1: how far a row's residual may understate its error
    primal_size: int

    def multiply(self, vector: Floats, is_correction: bool = False) -> Floats:
        """A small correction to a good solution may be multiplied with fewer digits."""

    def precondition(self, residual: Floats) -> Floats: ...


@dataclass(frozen=True)
class Outcome:
    unknowns: Floats
    work: float  # of the load on the solution
    error: float  # what stopping may have left in that work
    iterations: int


class _Start:
    """GMRES solves for the change of a first guess, whose own residual has every digit."""

    def __init__(self, system: System, load: Floats, unknowns: Floats) -> None:
        self.system, self.load, self.unknowns = system, load, unknowns
        self.is_warm = bool(system.comm.allreduce(int(unknowns.any())))
        self.residual = load - system.multiply(unknowns) if self.is_warm else load
        self.rows = system.emphasis * system.scale

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """The scaled operator, as PETSc calls it."""
        product = self.system.multiply(self.system.scale * x.array_r, self.is_warm)
        np.multiply(self.rows, product, out=y.array_w)

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        np.divide(self.system.precondition(x.array_r / self.rows), self.system.scale, out=y.array_w)


class _Iterate:
    """`claimed` is the Krylov method's own residual norm. The true one costs a product."""

    def __init__(self, start: _Start, change: Floats | None, claimed: float) -> None:
        self.start, self.system, self.load, self.claimed = start, start.system, start.load, claimed
        self.unknowns = start.unknowns if change is None else start.unknowns + change

    @cached_property
    def residual(self) -> Floats:
        start = self.start
        if self.unknowns is start.unknowns:
            return start.residual
        return start.residual - self.system.multiply(self.unknowns - start.unknowns, start.is_warm)

    @cached_property
    def norm(self) -> float:
        return self.length(self.start.rows * self.residual)

    @cached_property
    def work(self) -> float:
        return self.dot(self.unknowns, self.load + self.residual)

    def dot(self, first: Floats, second: Floats) -> float:
        return self.system.comm.allreduce(float(first @ second))

    def length(self, vector: Floats) -> float:
        return self.dot(vector, vector) ** 0.5


class _Watch:
    """Follows the iterates, and says when the last is good enough."""

    def __init__(self, guess: _Iterate, accuracy: float, size_of: SizeOf) -> None:
        self.seen, self.accuracy, self.size_of = [guess], accuracy, size_of
        self._warm_goal = 0.0
        if guess.start.is_warm:
            self._warm_goal = guess.length(guess.system.scale * guess.residual) / WARM_FALL

    def add(self, iterate: _Iterate) -> None:
        while len(self.seen) > 1 and self.seen[1].claimed >= 1.01 * WINDOW * iterate.claimed:
            del self.seen[0]
        self.seen.append(iterate)

    def goal(self, work: float) -> float:
        """The norm that the residual of a solution that takes this work must reach."""
        size = self.size_of(work)
        return max(self._warm_goal or (COLD_RESIDUAL * size) ** 0.5, (ROUNDING * size) ** 0.5)

    def is_satisfied(self) -> bool:
        now = self.seen[-1]
        if now.claimed > self.goal(now.dot(now.unknowns, now.load)):
            return False
        allowed = self.accuracy * self.size_of(now.work)
        return now.norm <= self.goal(now.work) and self.error() <= allowed

    def error(self) -> float:
        then, now = self.seen[0], self.seen[-1]
        size = self.size_of(now.work)
        if now.norm**2 <= ROUNDING * size:
            return MOST_HIDDEN * now.norm**2
        if then.norm < WINDOW * now.norm:
            return size  # the residual was not seen to fall, so no digit is known
        moved, change = now.unknowns - then.unknowns, then.residual - now.residual
        split = now.system.primal_size
        primal, dual = (
            now.dot(moved[:split], change[:split]),
            now.dot(moved[split:], change[split:]),
        )
        # The difference is the energy of the field's movement, and the sum is the average's.
        movement = max(abs(primal - dual), abs(primal + dual))
        # Under PETSc's own rule the residual may be left above its goal, with more hidden in it.
        return movement * max(now.norm / max(self.goal(now.work), 1e-300), 1) ** 2


def solve(
    system: System, load: Floats, start: Floats, accuracy: float, size_of: SizeOf, own_rule: bool
) -> Outcome:
    """Iterate until the error is under `accuracy` times the size of the solution.

    Without `own_rule`, or if the user sets `ksp_rtol`, PETSc decides when to stop.
    """
    sizes = ((len(load), system.comm.allreduce(len(load))),) * 2
    first = _Start(system, load, start)
    operator = PETSc.Mat().createPython(sizes, first, system.comm)
    operator.setUp()
    change, right_side = operator.createVecs()
    right_side.array[:] = first.rows * first.residual
    watch = _Watch(_Iterate(first, None, np.inf), accuracy, size_of)

    def follow(ksp: PETSc.KSP, iteration: int, norm: float) -> bool:
        """Whether the iterate is worth a look: while GMRES stalls, each is like the last."""
        if iteration == 0:
            watch.seen[0].claimed = norm
        elif norm < 0.8 * watch.seen[-1].claimed:
            watch.add(_Iterate(first, system.scale * ksp.buildSolution().array_r, norm))
        return watch.seen[-1].claimed == norm

    def converged(ksp: PETSc.KSP, iteration: int, norm: float) -> int:
        if not np.isfinite(norm):
            return PETSc.KSP.ConvergedReason.DIVERGED_NANORINF
        if follow(ksp, iteration, norm) and watch.is_satisfied():
            return PETSc.KSP.ConvergedReason.CONVERGED_RTOL
        return PETSc.KSP.ConvergedReason.ITERATING

    ksp = PETSc.KSP().create(system.comm)
    ksp.setOperators(operator)
    ksp.setType("fgmres")
    ksp.setGMRESRestart(RESTART)
    ksp.setTolerances(max_it=MOST_ITERATIONS)
    # The pc_ options belong to the AMG inside; this preconditioner must not claim them.
    ksp.getPC().setOptionsPrefix("blocks_")
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(first)
    ksp.setFromOptions()
    own_test = own_rule and "ksp_rtol" not in PETSc.Options()
    if own_test:
        ksp.setConvergenceTest(converged)
    else:
        ksp.setMonitor(follow)
    ksp.solve(right_side, change)
    reason, iterations = ksp.getConvergedReason(), ksp.getIterationNumber()
    last_norm = ksp.getResidualNorm()
    ksp.destroy()
    operator.destroy()
    if reason <= 0:
        raise SolveError(f"in {iterations} iterations (PETSc reason {reason})")
    if not own_test:
        watch.add(_Iterate(first, system.scale * change.array_r, last_norm))
    return Outcome(watch.seen[-1].unknowns, watch.seen[-1].work, watch.error(), iterations)
