"""Solve the problems on one mesh at rising degree, each degree starting from the last."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

from mpi4py import MPI  # isort: skip

import numpy as np

from meltcell.fem.accuracy import Yardstick, YardstickOf
from meltcell.fem.adaptive.effort import Effort
from meltcell.fem.adaptive.estimate import Estimate, estimate
from meltcell.fem.adaptive.evidence import Evidence, Examiner, face_evidence
from meltcell.fem.adaptive.handover import Handover
from meltcell.fem.discrete.domain import Domain
from meltcell.fem.discrete.operators import Operator
from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.errors import SolveError
from meltcell.fem.linear.mixed import MixedSystem, Stiffnesses
from meltcell.fem.linear.multigrid import AlgebraicLevel, Level, PolynomialLevel, QuadraticLevel
from meltcell.fem.linear.on_faces import FaceSystem
from meltcell.fem.linear.schur import Darcy
from meltcell.fem.linear.system import FieldSystem, Solved, State
from meltcell.fem.nonlinear.loadings import settled_in_turn, solved_in_turn
from meltcell.fem.nonlinear.system import TangentSystem
from meltcell.fem.settings import SolveSettings
from meltcell.fem.symmetry import Orbit, orbits_of
from meltcell.meshing.mesh import Mesh
from meltcell.support.arrays import Floats

# The most of the tolerance that GMRES, and Newton's method if there is one, may leave.
ITERATION_SHARE = 0.1


@dataclass(frozen=True)
class ProblemSet:
    """What to solve, and how to judge it."""

    equations: Equations
    problems: list[CellProblem]
    yardstick_of: YardstickOf


@dataclass(frozen=True)
class Approximation:
    """The solutions at one degree. They and their local errors are for this rank's elements."""

    degree: int
    unknowns: int  # of the largest system
    domain: Domain
    orbits: list[Orbit]
    states: list[State]
    estimates: list[Estimate]
    # What each problem's error is measured against, from the mean energy of its kind.
    scales: Floats
    is_first: bool  # on its mesh, so that there is no degree below to compare it with
    has_failures: bool = False  # whether Newton's method gave up on any problem
    # Finishes what only the last approximation needs, and counts it in the effort.
    settle: Callable[[], None] | None = None

    @property
    def error(self) -> float:
        """The largest relative error."""
        return float(max(np.array([each.total for each in self.estimates]) / self.scales))

    @property
    def shows_its_error(self) -> bool:
        return all(each.is_shown for each in self.estimates)


def rising_degrees(
    mesh: Mesh,
    task: ProblemSet,
    settings: SolveSettings,
    comm: MPI.Intracomm,
    effort: Effort,
    handover: Handover | None = None,
) -> Iterator[Approximation]:
    """From degree 2 and from zero, or from the degree and the solutions that are handed over."""
    with effort.timing("assemble"):
        domain = Domain(mesh, comm)
        system_of = _systems(domain, task.equations, settings)
    problems, accuracy = task.problems, ITERATION_SHARE * settings.tolerance
    orbits = orbits_of(task.equations, problems, mesh)
    is_constrained = task.equations.has_pressure and not task.equations.compliance
    earlier: list[Evidence | None] = [None] * len(problems)
    lowest, states, scales = 2, [State()] * len(problems), np.zeros(len(problems))
    if handover:
        lowest, states, scales = handover.degree, handover.states_on(domain), handover.scales
    del handover

    def yardstick(n: int, energy: float) -> Yardstick:
        of_cell = task.yardstick_of(problems[n], mesh.share_of_cell * energy)
        return Yardstick(*(each / mesh.share_of_cell for each in of_cell))

    def scale_of(n: int) -> Callable[[float], float]:
        return lambda energy: max(yardstick(n, energy).scale, scales[n])

    def allowed(n: int, energy: float) -> float:
        return accuracy * scale_of(n)(energy)

    def solved_by(system: FieldSystem) -> Iterator[tuple[Solved, Evidence]]:
        is_raised = system.degree > lowest
        starts = (
            [each.raised(each.space.degree + 1) if is_raised else each for each in state]
            for state in states
        )
        if isinstance(system, TangentSystem):
            yield from solved_in_turn(system, orbits, starts, is_raised, allowed)
            return
        examiner = Examiner(system.operator, system.degree)
        on_faces = FaceSystem(system.operator, system.degree)
        for n, (orbit, start) in enumerate(zip(orbits, starts, strict=True)):
            below = start if is_raised else None
            if orbit.problem.is_on_faces:
                found = on_faces.solve(orbit, accuracy, scale_of(n))
                evidence = face_evidence(on_faces, orbit, found.state, below)
            else:
                found = system.solve(orbit, start, accuracy, scale_of(n))
                evidence = examiner.evidence(orbit, found.state, below)
            yield found, evidence

    def settle(degree: int, solved: list[Solved]) -> None:
        with effort.timing("solve"):
            system = system_of(degree)
            assert isinstance(system, TangentSystem)
            for name, found in settled_in_turn(system, orbits, solved, allowed, settings.tolerance):
                effort.count(name, found)
            system.destroy()

    for degree in (2,) if settings.method == "paper" else count(lowest):
        with effort.timing("assemble"):
            system = system_of(degree)
        with effort.timing("solve"):
            solved, evidence = zip(*solved_by(system), strict=True)
            unknowns = max(map(system.unknowns, orbits))
            system.destroy()
            del system  # its memory is needed for the next
            for problem, each in zip(problems, solved, strict=True):
                effort.count(problem.name, each)
            energies = _mean_by_kind(problems, [each.energy for each in solved])
            yardsticks = [yardstick(n, energy) for n, energy in enumerate(energies)]
            estimates = [
                estimate(domain, degree, now, then, measure, each.iteration_error, is_constrained)
                for now, then, measure, each in zip(
                    evidence, earlier, yardsticks, solved, strict=True
                )
            ]
        scales = np.array([each.scale for each in yardsticks])
        if not (scales > 0).all():
            name = problems[scales.argmin()].name
            raise SolveError(f"{name} has no energy, so no tolerance can apply to it")
        states, earlier = [each.state for each in solved], list(evidence)
        last = partial(settle, degree, list(solved)) if any(p.probe for p in problems) else None
        failed = any(each.totals and each.totals.failure for each in solved)
        yield Approximation(
            degree,
            unknowns,
            domain,
            orbits,
            states,
            estimates,
            scales,
            degree == lowest,
            failed,
            last,
        )


def _systems(
    domain: Domain, equations: Equations, settings: SolveSettings
) -> Callable[[int], FieldSystem]:
    """The system of any degree from 2 on. The higher ones all correct through degrees 2 and 1."""
    is_plain, operator = settings.method == "paper", Operator(domain, equations, 2)
    darcy = Darcy(operator, settings.amg) if equations.absorbs_force and not is_plain else None
    # The paper puts AMG on the quadratic elements themselves.
    lowest = AlgebraicLevel(operator, 2 if is_plain else 1, settings.amg)
    quadratic, stiffnesses = (
        lowest if is_plain else QuadraticLevel(operator, 2, lowest),
        Stiffnesses(),
    )

    def system_of(degree: int) -> FieldSystem:
        level: Level = quadratic
        if degree > 2:
            level = PolynomialLevel(Operator(domain, equations, degree), degree, quadratic)
        if equations.flux_exponent is not None:
            return TangentSystem(level, is_plain)
        if equations.has_pressure:
            return MixedSystem(level, darcy, stiffnesses, is_plain)
        return FieldSystem(level, is_plain)

    return system_of


def _mean_by_kind(problems: list[CellProblem], values: list[float]) -> Floats:
    alike = np.array([[one.kind == other.kind for other in problems] for one in problems])
    return alike @ values / alike.sum(axis=1)
