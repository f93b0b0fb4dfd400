"""The solve job for voxels: one physics on one lattice, of which each rank takes a slab."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI  # isort: skip

import numpy as np

from meltcell.fem.cost import Cost
from meltcell.fem.errors import SolveError
from meltcell.fem.linear.options import petsc_options
from meltcell.fem.settings import SolveSettings
from meltcell.fem.voxels.evaluation import Solutions
from meltcell.fem.voxels.hierarchy import COARSEST_LEAF
from meltcell.fem.voxels.loop import Refinement
from meltcell.fem.voxels.sampling import sampled
from meltcell.fem.voxels.slab import Slab, layer_count
from meltcell.meshing.voxels.lattice import VoxelMesh
from meltcell.physics.core.declaration import Physics
from meltcell.physics.core.fields import equations_of
from meltcell.physics.core.solving import finished_cost, solver_versions
from meltcell.physics.core.voxel_fields import VoxelFields
from meltcell.support.job import atomic

# Where the voxels are of our own making, their error takes the rest of the tolerance.
SOLVERS_SHARE = 0.5


def solve_voxels(
    physics: Physics,
    mesh: VoxelMesh,
    settings: SolveSettings,
    world: MPI.Intracomm,
    report: Callable[[str], None] = lambda line: None,
    output: str | Path | None = None,
) -> VoxelFields | None:
    """Rank 0 reports each level, gets the fields, and writes them to any `output`."""
    started, info, equations = time.perf_counter(), mesh.info, equations_of(physics)
    if equations.flux_exponent is not None:
        raise SolveError(f"the {physics} is nonlinear, and voxels take linear equations alone")
    directions, names = np.array(info.directions), [each.name for each in equations.problems]
    problems = equations.to_solve(directions, octant=False) if directions.any() else []
    places = [names.index(problem.name) for problem in problems]
    energies, (errors, wall_errors) = np.zeros((len(names),) * 2), np.zeros((2, len(names)))
    cost, shortfall, options, solutions = Cost(), "", "", None
    notes: list[str] = []

    comm = MPI.Intracomm(world.Split(int(world.rank >= layer_count(mesh))))
    if problems and world.rank < layer_count(mesh):
        tolerance = settings.tolerance * (SOLVERS_SHARE if mesh.is_exact else 1)
        with petsc_options(settings.petsc_options, equations.absorbs_force, notes) as options:
            outcome = Refinement(
                Slab(mesh, comm),
                equations,
                problems,
                lambda problem, energy: physics.yardstick(problem, energy, info),
                replace(settings, tolerance=tolerance),
            ).run(
                lambda line: None if comm.rank else report(f"{physics}: {line}"),
                mesh.mesh_size / mesh.voxel if mesh.mesh_size else COARSEST_LEAF,
            )
        energies[np.ix_(places, places)] = outcome.energies
        errors[places], wall_errors[places] = outcome.errors, outcome.wall_errors
        cost, shortfall, solutions = outcome.cost, outcome.shortfall, outcome.solutions
        if mesh.is_exact:
            met = outcome.spent(outcome.errors + outcome.wall_errors) <= 1 / SOLVERS_SHARE
            shortfall = (
                "" if met else shortfall or "misses the tolerance for the size of its voxels"
            )
        if physics.region == "solid":  # its averages take differences with the solid's volume
            info = replace(info, loose_volume=1 - info.porosity - outcome.volume)

    fields = VoxelFields(
        physics,
        equations,
        info,
        mesh.is_periodic,
        mesh.is_exact,
        [problem.name for problem in problems],
        energies.tolist(),
        errors.tolist(),
        wall_errors.tolist(),
        converged=not shortfall,
        cost=finished_cost(cost, info, started, world),
        notes=notes + [f"the {physics} {shortfall}"] * bool(shortfall),
        versions=solver_versions(info),
        petsc_options=options,
        step=mesh.preview_step,
        spacing=(np.multiply(mesh.spacing, mesh.voxel) * mesh.preview_step).tolist(),
    )
    if output:
        arrays = _arrays(mesh, solutions, comm)
        if world.rank == 0:
            with atomic(output) as path:
                fields.save(path, arrays)
        else:
            list(arrays)
    comm.Free()
    return fields if world.rank == 0 else None


def _arrays(
    mesh: VoxelMesh, solutions: Solutions | None, comm: MPI.Intracomm
) -> Iterator[tuple[str, np.ndarray]]:
    """On rank 0, what each rank sampled, one after another."""
    yield "melt", mesh.previews["melt"]
    if solutions is None:
        return
    places, values = sampled(solutions, mesh.preview_step)
    own = places.astype(np.int16), values
    if comm.rank:
        comm.ssend(own, 0)
        return
    for rank in range(comm.size):
        names = f"places.{rank}", f"values.{rank}"
        yield from zip(names, comm.recv(source=rank) if rank else own, strict=True)
