"""Solve the problems on one mesh at rising degree, each degree starting from the last."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import zip_longest

from mpi4py import MPI  # isort: skip

import numpy as np

from meltcell.fem.accuracy import Yardstick, YardstickOf
from meltcell.fem.adaptive.estimate import Estimate, estimate
from meltcell.fem.adaptive.evidence import Evidence, gather_evidence
from meltcell.fem.discrete.domain import Domain
from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.errors import SolveError
from meltcell.fem.linear.mixed import MixedSystem, Stiffnesses
from meltcell.fem.linear.multigrid import AlgebraicLevel, Level, PolynomialLevel
from meltcell.fem.linear.schur import Darcy
from meltcell.fem.linear.system import FieldSystem
from meltcell.fem.settings import SolveSettings
from meltcell.fem.solution import Solution
from meltcell.meshing.mesh import Mesh
from meltcell.support.arrays import Floats

# The most of the tolerance that GMRES may leave.
ITERATION_SHARE = 0.1


@dataclass
class Effort:
    seconds: Counter[str] = field(default_factory=Counter)
    iterations: int = 0

    @contextmanager
    def timing(self, task: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[task] += time.perf_counter() - started  # type: ignore[assignment]


@dataclass(frozen=True)
class ProblemSet:
    """What to solve, and how to judge it."""

    equations: Equations
    problems: list[CellProblem]
    yardstick_of: YardstickOf


@dataclass(frozen=True)
class Approximation:
    """The solutions at one degree. They and their local errors are for this rank's `elements`."""

    degree: int
    unknowns: int
    elements: np.ndarray
    solutions: list[Solution]
    estimates: list[Estimate]
    # What each problem's error is measured against, from the mean energy of its kind.
    scales: Floats

    @property
    def error(self) -> float:
        """The largest relative error."""
        return float(max(np.array([each.total for each in self.estimates]) / self.scales))

    @property
    def shows_its_error(self) -> bool:
        return all(each.is_shown for each in self.estimates)


def rising_degrees(
    mesh: Mesh, task: ProblemSet, settings: SolveSettings, comm: MPI.Intracomm, effort: Effort
) -> Iterator[Approximation]:
    with effort.timing("assemble"):
        domain = Domain(mesh, comm)
    problems, accuracy = task.problems, ITERATION_SHARE * settings.tolerance
    below: Approximation | None = None
    evidence: list[Evidence] = []
    is_constrained = task.equations.has_pressure and not task.equations.compliance

    def yardstick(n: int, energy: float) -> Yardstick:
        of_cell = task.yardstick_of(problems[n], mesh.share_of_cell * energy)
        return Yardstick(*(each / mesh.share_of_cell for each in of_cell))

    def scale_of(n: int) -> Callable[[float], float]:
        least = below.scales[n] if below else 0.0
        return lambda energy: max(yardstick(n, energy).scale, least)

    for system in _systems(domain, task, settings, effort):
        degree = system.field.degree
        with effort.timing("assemble"):
            loads = system.right_sides(problems)
        with effort.timing("solve"):
            starts = [solution.raised(degree) for solution in below.solutions] if below else []
            solved = [
                system.solve(
                    problem, loads[n], starts[n] if starts else None, accuracy, scale_of(n)
                )
                for n, problem in enumerate(problems)
            ]
            effort.iterations = max(effort.iterations, *(each.iterations for each in solved))
            system.destroy()
            energies = _mean_by_kind(problems, [each.energy for each in solved])
            yardsticks = [yardstick(n, energy) for n, energy in enumerate(energies)]
            solutions, earlier = [each.solution for each in solved], evidence
            evidence = gather_evidence(domain, task.equations, problems, solutions, starts)
            estimates = [
                estimate(domain, degree, now, then, measure, each.iteration_error, is_constrained)
                for now, then, measure, each in zip_longest(evidence, earlier, yardsticks, solved)
            ]
        scales = np.array([each.scale for each in yardsticks])
        if not (scales > 0).all():
            name = problems[scales.argmin()].name
            raise SolveError(f"{name} has no energy, so no tolerance can apply to it")
        below = Approximation(
            degree, system.unknowns, domain.elements, solutions, estimates, scales
        )
        yield below


def _systems(
    domain: Domain, task: ProblemSet, settings: SolveSettings, effort: Effort
) -> Iterator[FieldSystem]:
    """Degrees 2, 3, 4 and so on. The higher ones all correct through degrees 2 and 1."""
    equations, size, is_plain = (
        task.equations,
        task.equations.components,
        settings.method == "paper",
    )
    darcy, stiffnesses = None, Stiffnesses()

    def system_on(level: Level) -> FieldSystem:
        if equations.has_pressure:
            return MixedSystem(level, darcy, stiffnesses, is_plain)
        return FieldSystem(level, is_plain)

    with effort.timing("assemble"):
        if equations.absorbs_force and not is_plain:
            darcy = Darcy(domain, settings.amg, task.problems[0].odd_axes)
        # The paper puts AMG on the quadratic elements themselves.
        lowest = AlgebraicLevel(domain.space(2 if is_plain else 1, size), equations, settings.amg)
        quadratic = lowest if is_plain else PolynomialLevel(domain.space(2, size), lowest)
        system = system_on(quadratic)
    yield system
    while not is_plain:
        with effort.timing("assemble"):
            level = PolynomialLevel(domain.space(system.field.degree + 1, size), quadratic)
            system = system_on(level)
        yield system
        level.destroy()


def _mean_by_kind(problems: list[CellProblem], values: list[float]) -> Floats:
    alike = np.array([[one.kind == other.kind for other in problems] for one in problems])
    return alike @ values / alike.sum(axis=1)
