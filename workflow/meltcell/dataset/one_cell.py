"""One cell in one call, by the workflow's own steps."""

import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from meltcell.campaign.inputs.cell import SETTINGS, checked_family, make_cell
from meltcell.campaign.inputs.configuration import CellSettings, Jobs, Solver, validated
from meltcell.campaign.inputs.errors import InputError, unknown
from meltcell.campaign.inputs.physics import PhysicsChoice, check_applicable
from meltcell.campaign.jobs.forecast import forecast
from meltcell.campaign.jobs.progress import CellResults
from meltcell.campaign.jobs.resources import mesh_minutes
from meltcell.fem.settings import SolveSettings
from meltcell.geometry.family import Geometry, warnings_in
from meltcell.meshing.settings import MeshSettings
from meltcell.physics.core.averages import Averages
from meltcell.physics.core.declaration import Physics
from meltcell.support.installing import explaining_missing_modules
from meltcell.support.mpi import started_mpi

if TYPE_CHECKING:
    import xarray as xr


def compute_cell(
    family: str,
    *,
    physics: Mapping[str, Any] | None = None,
    solver: Mapping[str, Any] | None = None,
    jobs: Mapping[str, Any] | None = None,
    verbose: bool = False,
    **values: Any,
) -> "xr.Dataset":
    """Mesh, solve and average one cell in this process, and return its entry of cells.nc.

    `values` are those of an entry of `geometries`: the family's parameters, and `tolerance`,
    `method`, `mesh_size` or `whole_cell`. `physics`, `solver` and `jobs` are the configuration's
    sections of those names; of `jobs`, only `mesh_minutes` applies. `verbose` prints each step to
    stderr.
    """

    def place(*_: Any) -> str:
        return "compute_cell"

    kind = checked_family(family, place)
    known = [*kind.accepted_names(), *SETTINGS]
    for name in values.keys() - known:
        raise InputError(f"{place()}: {unknown('argument', name, known)}")
    cell = make_cell(kind, values, validated(CellSettings, {}, place), place)
    cell = replace(cell, physics=PhysicsChoice().updated(physics, place).expanded(place))
    check_applicable(cell, place)
    meshing = MeshSettings(**vars(cell.settings))
    solver_settings = vars(validated(Solver, solver or {}, place))
    solving = SolveSettings(meshing.tolerance, meshing.method, **solver_settings)
    limits = validated(Jobs, jobs or {}, place)

    def report(line: str) -> None:
        if verbose:
            print(line, file=sys.stderr, flush=True)

    geometry, averages = cell.geometry, {}
    for each in cell.physics:
        if each.needs_a_solve(geometry):
            report(f"{each}: meshing")
            minutes = mesh_minutes([forecast(geometry, each, meshing, solving)], limits)
            averages[each.folder] = _averages(geometry, each, meshing, solving, minutes, report)

    # Last, since xarray and pandas would add to the memory of the solves.
    from meltcell.dataset.gathering import gather

    entry = {"family": geometry.family, **cell.given, **cell.labels, **vars(cell.settings)}
    configuration = {"geometries": [entry], "physics": physics or {}, "solver": solver_settings}
    result = gather([CellResults(cell.record, averages)], configuration).isel(cell=0)
    if not result["converged"]:
        warnings.warn(f"{cell.name} is not converged: {result['notes'].item()}", stacklevel=2)
    for warning in warnings_in(result["notes"].item()):
        warnings.warn(f"{cell.name}: {warning}", stacklevel=2)
    return result


@explaining_missing_modules("meltcell.compute_cell needs")
def _averages(
    geometry: Geometry,
    physics: Physics,
    meshing: MeshSettings,
    solving: SolveSettings,
    minutes: float,
    report: Callable[[str], None],
) -> Averages:
    """MPI and the libraries load only now, so that a mistake in the call is reported at once."""
    comm = started_mpi().COMM_SELF
    from meltcell.fem.linear.options import check_packages

    check_packages(solving.amg, solving.petsc_options)
    if geometry.is_voxels:
        from meltcell.meshing.voxels.preparing import mesh_voxels
        from meltcell.physics.core.voxel_averaging import average_voxels
        from meltcell.physics.core.voxel_solving import solve_voxels

        lattice = mesh_voxels(geometry.voxels(meshing.tolerance), physics.region, meshing.mesh_size)
        on_voxels = solve_voxels(physics, lattice, solving, comm, report)
        assert on_voxels is not None, "a lone process is rank 0"
        return average_voxels(on_voxels)

    from meltcell.meshing.deadline import Deadline
    from meltcell.meshing.mesher import mesh_phase
    from meltcell.physics.core.averaging import average
    from meltcell.physics.core.solving import solve_physics

    mesh = mesh_phase(geometry, physics.region, meshing, Deadline(minutes))
    fields = solve_physics(physics, mesh, solving, comm, report)
    assert fields is not None, "a lone process is rank 0"
    return average(fields)
