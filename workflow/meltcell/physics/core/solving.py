"""The solve job: one physics on one mesh, to the tolerance."""

import resource
import sys
import time
from dataclasses import replace

from mpi4py import MPI  # isort: skip

import numpy as np
from petsc4py import PETSc

from meltcell.fem.adaptive.degrees import ProblemSet
from meltcell.fem.adaptive.loop import Report, Result, solve_to_tolerance
from meltcell.fem.cost import Cost
from meltcell.fem.faces import has_no_source
from meltcell.fem.settings import SolveSettings
from meltcell.meshing.info import MeshInfo
from meltcell.meshing.mesh import Mesh
from meltcell.physics.core.declaration import Physics
from meltcell.physics.core.fields import Fields, equations_of
from meltcell.support.versions import (
    MODULES,
    PACKAGES,
    installed_versions,
    loaded_versions,
    merged_versions,
)


def problems_on(mesh: Mesh, physics: Physics) -> ProblemSet:
    equations = equations_of(physics)
    problems = equations.to_solve(np.array(mesh.info.directions), mesh.octant) if len(mesh) else []
    problems = [problem for problem in problems if not has_no_source(mesh, problem)]
    return ProblemSet(
        equations, problems, lambda problem, energy: physics.yardstick(problem, energy, mesh.info)
    )


def solve_physics(
    physics: Physics,
    mesh: Mesh,
    settings: SolveSettings,
    comm: MPI.Intracomm,
    report: Report = lambda line: None,
) -> Fields | None:
    """Every rank passes the whole mesh. Rank 0 gets the fields, and reports each solve."""
    if mesh.region != physics.region:
        raise ValueError(f"{physics.name} needs a mesh of {physics.region}, not of {mesh.region}")
    started, task = time.perf_counter(), problems_on(mesh, physics)
    result = Result(mesh, {}, {}, "", Cost(), "", [])
    if task.problems:
        result = solve_to_tolerance(
            mesh, task, settings, comm, lambda line: report(f"{physics}: {line}")
        )
    cost = finished_cost(result.cost, mesh.info, started, comm)
    if comm.rank > 0:
        return None
    failures = [
        f"the {physics} did not converge under the loading {name}: {each.failure}"
        for name, each in result.totals.items()
        if each.failure
    ]
    failures += [f"the {physics} {result.shortfall}"] if result.shortfall else []
    return Fields(
        result.mesh,
        physics,
        task.equations,
        result.solutions,
        result.errors,
        converged=not failures,
        cost=cost,
        notes=result.notes + failures,
        versions=solver_versions(mesh.info),
        petsc_options=result.petsc_options,
        totals=result.totals,
    )


def finished_cost(cost: Cost, info: MeshInfo, started: float, comm: MPI.Intracomm) -> Cost:
    """The solver's cost, with that of the job around it."""
    return replace(
        cost,
        ranks=comm.size,
        mesh_seconds=info.mesh_seconds,
        seconds=info.mesh_seconds + time.perf_counter() - started,
        peak_memory_mb=comm.allreduce(_peak_memory_mb()),
    )


def solver_versions(info: MeshInfo) -> dict[str, str]:
    # A module system can swap these two libraries under the Python packages that wrap them.
    loaded = {
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": "{} {}".format(MPI.get_vendor()[0], ".".join(map(str, MPI.get_vendor()[1]))),
    }
    modules = loaded_versions(name for name in MODULES if name != "gmsh")
    return merged_versions([info.versions, modules, installed_versions(PACKAGES), loaded])


def _peak_memory_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
