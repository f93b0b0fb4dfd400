"""Solve a phase's problems on one mesh at rising degree, each degree starting from the last."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import zip_longest

from mpi4py import MPI  # isort: skip

import numpy as np

from meltcell.campaign.settings import SolveSettings
from meltcell.cells.baseline import BlockDiagonalStokes
from meltcell.cells.domain import Domain
from meltcell.cells.estimate import Estimate, estimate
from meltcell.cells.evidence import Evidence, gather_evidence
from meltcell.cells.integration import Flow
from meltcell.cells.multigrid import AlgebraicLevel, PolynomialLevel
from meltcell.cells.problems import CellProblem
from meltcell.cells.schur import Darcy
from meltcell.cells.stokes import Stokes
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.reference import Floats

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
class Rung:
    """The solutions at one degree. Flows and local errors are for this rank's `elements`."""

    degree: int
    unknowns: int
    elements: np.ndarray
    flows: list[Flow]
    estimates: list[Estimate]
    # What each problem's error is measured against: the mean size of the averages of its kind.
    scales: Floats

    @property
    def error(self) -> float:
        """The largest relative error."""
        return float(max(np.array([each.total for each in self.estimates]) / self.scales))

    @property
    def shows_its_error(self) -> bool:
        return all(each.is_shown for each in self.estimates)


def climb(
    mesh: Mesh,
    problems: list[CellProblem],
    settings: SolveSettings,
    comm: MPI.Intracomm,
    effort: Effort,
) -> Iterator[Rung]:
    with effort.timing("assemble"):
        domain = Domain(mesh, comm)
    # A strain that the interface does not feel has an average of zero, which has no relative error.
    porosity = mesh.info["porosity"]
    floor = 1e-3 * porosity * (1 - porosity) / mesh.copies if mesh.phase == "solid" else 0.0
    scales = np.full(len(problems), floor)
    below: Rung | None = None
    evidence: list[Evidence] = []

    for stokes in _solvers(domain, settings, effort):
        degree = stokes.velocity.degree
        with effort.timing("assemble"):
            loads = [stokes.load(problem) for problem in problems]
        with effort.timing("solve"):
            starts = [flow.raised(degree) for flow in below.flows] if below else []
            accuracy = ITERATION_SHARE * settings.tolerance
            solutions = [
                stokes.solve(problem, loads[n], starts[n] if starts else None, accuracy, scales[n])
                for n, problem in enumerate(problems)
            ]
            effort.iterations = max(effort.iterations, *(s.iterations for s in solutions))
            stokes.destroy()
            scales = _mean_by_kind(problems, [solution.energy for solution in solutions]).clip(
                floor
            )
            flows = [solution.flow for solution in solutions]
            earlier, evidence = evidence, gather_evidence(domain, problems, flows, starts)
            estimates = [
                estimate(domain, degree, now, then, scale, each.iteration_error)
                for now, then, scale, each in zip_longest(evidence, earlier, scales, solutions)
            ]
        below = Rung(degree, stokes.unknowns, domain.elements, flows, estimates, scales)
        yield below


def _solvers(domain: Domain, settings: SolveSettings, effort: Effort) -> Iterator[Stokes]:
    """Degrees 2, 3, 4 and so on. The higher ones all correct through degrees 2 and 1."""
    with effort.timing("assemble"):
        if settings.method == "paper":
            stokes: Stokes = BlockDiagonalStokes(domain.space(2, 3), settings.amg)
        else:
            darcy = Darcy(domain, settings.amg) if domain.mesh.phase == "melt" else None
            linear = AlgebraicLevel(domain.space(1, 3), settings.amg)
            quadratic = PolynomialLevel(domain.space(2, 3), linear)
            stokes = Stokes(quadratic, darcy)
    yield stokes
    while settings.method != "paper":
        with effort.timing("assemble"):
            level = PolynomialLevel(domain.space(stokes.velocity.degree + 1, 3), quadratic)
            stokes = Stokes(level, darcy, stokes.stiffnesses)
        yield stokes
        level.destroy()


def _mean_by_kind(problems: list[CellProblem], values: list[float]) -> Floats:
    alike = np.array([[one.kind == other.kind for other in problems] for one in problems])
    return alike @ values / alike.sum(axis=1)
