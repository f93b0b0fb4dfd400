"""The solve job: raise the degree, or refine the mesh, until the error bars meet the tolerance."""

import resource
import sys
import time
from collections.abc import Callable

from mpi4py import MPI  # isort: skip

import numpy as np
from petsc4py import PETSc

from meltcell.campaign.settings import SolveSettings
from meltcell.campaign.versions import (
    MODULES,
    PACKAGES,
    installed_versions,
    loaded_versions,
    merged_versions,
)
from meltcell.cells import strategy
from meltcell.cells.errors import SolveError
from meltcell.cells.fields import NO_COST, Fields
from meltcell.cells.integration import Flow
from meltcell.cells.ladder import Effort, Rung, climb
from meltcell.cells.options import petsc_options
from meltcell.cells.problems import CellProblem, problems_of
from meltcell.meshing import adapting, reference
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.reference import EDGES, FACETS, Floats

Report = Callable[[str], None]

MOST_REFINEMENTS = 10
# Refinement aims well below the tolerance. Near the limit of unknowns it gives that margin up.
SLACKS = (1.0, 1.25, 1.5)


def solve_phase(
    mesh: Mesh, settings: SolveSettings, comm: MPI.Intracomm, report: Report = lambda line: None
) -> Fields | None:
    """Every rank passes the whole mesh. Rank 0 gets the fields, and reports each solve."""
    if np.issubdtype(PETSc.ScalarType, np.complexfloating):
        raise SolveError("this PETSc is built for complex numbers; meltcell needs a real build")
    started, effort = time.perf_counter(), Effort()
    cost = NO_COST | {"ranks": comm.size, "mesh_seconds": mesh.info["mesh_seconds"]}
    directions = np.array(mesh.info["directions"])
    problems = [
        problem
        for problem in problems_of(mesh.phase, mesh.octant)
        if len(mesh) and (mesh.phase == "solid" or (directions @ problem.force).any())
    ]
    flows, errors, converged, options = {}, {}, True, ""
    notes: list[str] = []
    if problems:
        with petsc_options(settings.petsc_options, mesh.phase, notes) as options:
            mesh, rung, obstacle = _converge(mesh, problems, settings, comm, effort, report)
        for problem, flow, estimate in zip(problems, rung.flows, rung.estimates, strict=True):
            flows[problem.name] = Flow(*(_gathered(part, rung, comm) for part in flow))
            errors[problem.name] = mesh.copies * estimate.total
        if obstacle:
            converged = False
            notes.append(f"the {mesh.phase} {_shortfall(rung)}: {obstacle}")
        cost |= {"unknowns": rung.unknowns, "elements": len(mesh), "degree": rung.degree}
    cost |= {
        "iterations": effort.iterations,
        "assemble_seconds": float(effort.seconds["assemble"]),
        "solve_seconds": float(effort.seconds["solve"]),
        "seconds": mesh.info["mesh_seconds"] + time.perf_counter() - started,
        "peak_memory_mb": comm.allreduce(_peak_memory_mb()),
    }
    if comm.rank > 0:
        return None
    return Fields(mesh, flows, errors, converged, cost, notes, _versions(mesh), options)


def unknowns_at(mesh: Mesh, degree: int) -> int:
    edges, faces = (len(reference.number_rows(mesh.cells[:, of])[0]) for of in (EDGES, FACETS))

    def nodes(p: int) -> int:
        inside = (p - 1) * (p - 2) * (3 * faces + (p - 3) * len(mesh)) // 6
        return int(mesh.cells.max()) + 1 + (p - 1) * edges + inside

    return 3 * nodes(degree) + nodes(degree - 1)


def _converge(
    mesh: Mesh,
    problems: list[CellProblem],
    settings: SolveSettings,
    comm: MPI.Intracomm,
    effort: Effort,
    report: Report,
) -> tuple[Mesh, Rung, str | None]:
    """The last mesh and solutions, and what kept them from the tolerance if anything did."""
    refinements = 0
    while True:
        # On several ranks, PETSc keeps the last mesh's matrices until all agree to free them.
        PETSc.garbage_cleanup(comm)
        for rung in climb(mesh, problems, settings, comm, effort):
            if comm.rank == 0:
                size = f"{len(mesh)} elements of degree {rung.degree}, {rung.unknowns} unknowns"
                report(f"{mesh.phase}: {size}, error {rung.error:.1e}")
            if rung.error <= settings.tolerance and rung.shows_its_error:
                return mesh, rung, None
            if obstacle := strategy.obstacle(rung, settings):
                return mesh, rung, obstacle
            fits = unknowns_at(mesh, rung.degree + 1) <= settings.max_unknowns
            if fits and strategy.prefers_higher_degree(rung, settings.tolerance, refinements > 0):
                continue
            if refinements == MOST_REFINEMENTS:
                return mesh, rung, f"{MOST_REFINEMENTS} refinements were not enough"
            with effort.timing("solve"):
                errors = strategy.errors_to_refine(rung, settings.tolerance, fits, refinements > 0)
                finer = _refined(mesh, rung, errors, settings.max_unknowns, comm)
            if len(finer) > len(mesh):
                mesh, refinements = finer, refinements + 1
                break
            if rung.degree == strategy.HIGHEST_DEGREE and rung.error <= settings.tolerance:
                return mesh, rung, f"degree {rung.degree} is the highest"
            if not fits or rung.degree == strategy.HIGHEST_DEGREE:
                return mesh, rung, f"max_unknowns is {settings.max_unknowns}"


def _shortfall(rung: Rung) -> str:
    if rung.shows_its_error:
        return f"reached {rung.error:.1e}, not the tolerance"
    return f"was not seen to converge, so its error of {rung.error:.1e} is only a guess"


def _refined(mesh: Mesh, rung: Rung, local: Floats, max_unknowns: int, comm: MPI.Intracomm) -> Mesh:
    """The same mesh, if none that might meet the tolerance is within the limit of unknowns."""
    errors = comm.bcast(_gathered(local, rung, comm))
    roughness = comm.bcast(_gathered(strategy.roughness(rung), rung, comm))
    for slack in SLACKS:
        finer = adapting.refine(mesh, errors[:, 0] / slack, errors[:, 1] / slack, roughness)
        if unknowns_at(finer, rung.degree) <= max_unknowns:
            return finer
    return mesh


def _gathered(local: Floats, rung: Rung, comm: MPI.Intracomm) -> Floats:
    """Rows in the mesh's own order on rank 0; nothing on the other ranks."""
    parts, elements = comm.gather(local), comm.gather(rung.elements)
    if parts is None or elements is None:
        return local[:0]
    return np.concatenate(parts)[np.argsort(np.concatenate(elements))]


def _versions(mesh: Mesh) -> dict[str, str]:
    # A module system can swap these two libraries under the Python packages that wrap them.
    loaded = {
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": "{} {}".format(MPI.get_vendor()[0], ".".join(map(str, MPI.get_vendor()[1]))),
    }
    modules = loaded_versions(name for name in MODULES if name != "gmsh")
    meshed_with = mesh.info.get("versions", {})
    return merged_versions([meshed_with, modules, installed_versions(PACKAGES), loaded])


def _peak_memory_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
