"""Raise the degree, or refine the mesh, until the error bars meet the tolerance."""

from collections.abc import Callable
from dataclasses import dataclass, field

from mpi4py import MPI  # isort: skip

import numpy as np
from petsc4py import PETSc

from meltcell.fem import symmetry
from meltcell.fem.adaptive import strategy
from meltcell.fem.adaptive.degrees import Approximation, Effort, ProblemSet, rising_degrees
from meltcell.fem.adaptive.handover import Handover
from meltcell.fem.cost import Cost
from meltcell.fem.equations import Equations
from meltcell.fem.errors import SolveError
from meltcell.fem.linear.options import petsc_options
from meltcell.fem.linear.system import State
from meltcell.fem.settings import SolveSettings
from meltcell.fem.solution import Solution, Totals, imposed_rise
from meltcell.meshing import adapting, reference, tiling
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.reference import EDGES, FACETS
from meltcell.support.arrays import Floats

Report = Callable[[str], None]

MOST_REFINEMENTS = 10
# Refinement aims well below the tolerance. Near the limit of unknowns it gives that margin up.
SLACKS = (1.0, 1.25, 1.5)


@dataclass(frozen=True)
class Result:
    """The last mesh, and by name each problem's solution and the error of its energy.

    Nonlinear problems have `totals`, and only those that keep their field have a solution.
    """

    mesh: Mesh
    solutions: dict[str, Solution]
    errors: dict[str, float]
    shortfall: str  # how and why the tolerance was missed, if it was
    cost: Cost
    petsc_options: str
    notes: list[str]
    totals: dict[str, Totals] = field(default_factory=dict)


def solve_to_tolerance(
    mesh: Mesh, task: ProblemSet, settings: SolveSettings, comm: MPI.Intracomm, report: Report
) -> Result:
    """Every rank passes the whole mesh. Rank 0 alone gets the solutions, and reports each step."""
    if np.issubdtype(PETSc.ScalarType, np.complexfloating):
        raise SolveError("this PETSc is built for complex numbers; meltcell needs a real build")
    effort, notes = Effort(), list[str]()
    if settings.method != "paper" and symmetry.has_cubic_symmetry(task.equations):
        wedge = tiling.wedge_of(mesh)
        # A nonlinear load with little symmetry has more images than the kernels hold fields.
        if wedge and _most_fields(task, wedge) <= len(symmetry.TURNS):
            mesh = wedge
    has_darcy, has_newton = task.equations.absorbs_force, task.equations.flux_exponent is not None
    with petsc_options(settings.petsc_options, has_darcy, notes, has_newton) as options:
        mesh, found, obstacle = _converge(mesh, task, settings, comm, effort, report)
        if found.settle:
            found.settle()
    solutions, errors = {}, {}
    for orbit, state, estimate in zip(found.orbits, found.states, found.estimates, strict=True):
        if orbit.problem.keeps_field:
            parts = (_gathered(part, found, comm) for part in _by_element(orbit, state))
            solutions[orbit.problem.name] = orbit.solution(*parts)
        errors[orbit.problem.name] = mesh.share_of_cell * estimate.total
    share = mesh.share_of_cell
    totals = {
        name: each._replace(
            energy=share * each.energy, work=share * each.work, work_error=share * each.work_error
        )
        for name, each in effort.totals.items()
    }
    mesh = tiling.wedge_to_octant(mesh) if mesh.is_wedge else mesh
    cost = Cost(
        found.unknowns,
        len(mesh),
        found.degree,
        effort.iterations,
        assemble_seconds=float(effort.seconds["assemble"]),
        solve_seconds=float(effort.seconds["solve"]),
    )
    shortfall = f"{_shortfall(found)}: {obstacle}" if obstacle else ""
    return Result(mesh, solutions, errors, shortfall, cost, options, notes, totals)


def unknowns_at(mesh: Mesh, degree: int, equations: Equations) -> int:
    edges, faces = (len(reference.number_rows(mesh.cells[:, of])[0]) for of in (EDGES, FACETS))

    def nodes(p: int) -> int:
        inside = (p - 1) * (p - 2) * (3 * faces + (p - 3) * len(mesh)) // 6
        return int(mesh.cells.max()) + 1 + (p - 1) * edges + inside

    return equations.components * nodes(degree) + equations.has_pressure * nodes(degree - 1)


def _most_fields(task: ProblemSet, mesh: Mesh) -> int:
    return max(map(len, symmetry.orbits_of(task.equations, task.problems, mesh)))


def _converge(
    mesh: Mesh,
    task: ProblemSet,
    settings: SolveSettings,
    comm: MPI.Intracomm,
    effort: Effort,
    report: Report,
) -> tuple[Mesh, Approximation, str | None]:
    """The last mesh and solutions, and what kept them from the tolerance if anything did."""
    refinements, handover = 0, None
    fields = _most_fields(task, mesh)

    def fits(mesh: Mesh, degree: int) -> bool:
        return fields * unknowns_at(mesh, degree, task.equations) <= settings.max_unknowns

    while True:
        # On several ranks, PETSc keeps the last mesh's matrices until all agree to free them.
        PETSc.garbage_cleanup(comm)
        degrees, handover = rising_degrees(mesh, task, settings, comm, effort, handover), None
        for found in degrees:
            if comm.rank == 0:
                size = f"{len(mesh)} elements of degree {found.degree}, {found.unknowns} unknowns"
                report(f"{size}, error {found.error:.1e}")
            if found.error <= settings.tolerance and found.shows_its_error:
                return mesh, found, None
            if obstacle := strategy.obstacle(found, settings):
                return mesh, found, obstacle
            may_raise = fits(mesh, found.degree + 1)
            if may_raise and strategy.prefers_higher_degree(
                found, settings.tolerance, refinements > 0
            ):
                continue
            if refinements == MOST_REFINEMENTS:
                return mesh, found, f"{MOST_REFINEMENTS} refinements were not enough"
            with effort.timing("solve"):
                errors = strategy.errors_to_refine(
                    found, settings.tolerance, may_raise, refinements > 0
                )
                finer = _refined(mesh.as_ancestor(), found, errors, fits, comm)
            if len(finer) > len(mesh):
                mesh, refinements = finer, refinements + 1
                lowest = max(min(found.degree, strategy.USUAL_DEGREE) - 1, 2)
                handover = Handover.of(found.states, found.scales, lowest)
                del found, degrees
                break
            if found.degree == strategy.HIGHEST_DEGREE and found.error <= settings.tolerance:
                return mesh, found, f"degree {found.degree} is the highest"
            if not may_raise or found.degree == strategy.HIGHEST_DEGREE:
                return mesh, found, f"max_unknowns is {settings.max_unknowns}"


def _shortfall(found: Approximation) -> str:
    if found.shows_its_error:
        return f"reached {found.error:.1e}, not the tolerance"
    return f"was not seen to converge, so its error of {found.error:.1e} is only a guess"


def _refined(
    mesh: Mesh,
    found: Approximation,
    local: Floats,
    fits: Callable[[Mesh, int], bool],
    comm: MPI.Intracomm,
) -> Mesh:
    """A finer mesh; or the same, if none that might meet the tolerance has few enough unknowns."""
    errors = comm.bcast(_gathered(local, found, comm))
    roughness = comm.bcast(_gathered(strategy.roughness(found), found, comm))
    for slack in SLACKS:
        finer = adapting.refine(mesh, errors[:, 0] / slack, errors[:, 1] / slack, roughness)
        if fits(finer, found.degree):
            return finer
    return mesh


def _by_element(orbit: symmetry.Orbit, state: State) -> list[Floats]:
    """The field, with a scalar's rise, and the pressure, as (element, node, load, component)."""
    space = state[0].space
    domain, count = space.domain, len(space.cell_nodes)
    found = [
        own.by_element(values).reshape(
            *own.cell_nodes.shape, len(orbit), own.components // len(orbit)
        )
        for own, values in state
    ]
    if space.components == len(orbit):
        linear = reference.basis(1, reference.nodes_of(space.degree))
        found[0][..., 0] += linear @ imposed_rise(domain.mesh, domain.elements, orbit.loads)
    no_pressure = np.empty((count, len(reference.nodes_of(space.degree - 1)), len(orbit), 0))
    return [*found, no_pressure][:2]


def _gathered(local: Floats, found: Approximation, comm: MPI.Intracomm) -> Floats:
    """Rows in the mesh's own order on rank 0; nothing on the other ranks."""
    parts, elements = comm.gather(local), comm.gather(found.domain.elements)
    if parts is None or elements is None:
        return local[:0]
    return np.concatenate(parts)[np.argsort(np.concatenate(elements))]
