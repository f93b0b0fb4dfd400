"""One cell in one call, by the workflow's own steps."""

import sys
import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

from meltcell.analysis.dataset import gather
from meltcell.campaign.cell import SETTINGS, checked_family, make_cell
from meltcell.campaign.configuration import CellSettings, Jobs, Solver, validated
from meltcell.campaign.errors import InputError, unknown
from meltcell.campaign.forecast import forecast
from meltcell.campaign.resources import mesh_minutes
from meltcell.campaign.settings import MeshSettings, SolveSettings
from meltcell.cells.startup import started_mpi
from meltcell.geometry.family import warnings_in


def compute_cell(
    family: str,
    *,
    solver: Mapping[str, Any] | None = None,
    jobs: Mapping[str, Any] | None = None,
    verbose: bool = False,
    **values: Any,
) -> xr.Dataset:
    """Mesh, solve and average one cell in this process, and return its entry of cells.nc.

    `values` are those of an entry of `geometries`: the family's parameters, and `tolerance`,
    `method`, `mesh_size` or `whole_cell`. `solver` and `jobs` are the configuration's sections of
    those names; of `jobs`, only `mesh_minutes` applies. `verbose` prints each step to stderr.
    """

    def place(*_: Any) -> str:
        return "compute_cell"

    kind = checked_family(family, place)
    known = [*kind.accepted_names(), *SETTINGS]
    for name in values.keys() - known:
        raise InputError(f"{place()}: {unknown('argument', name, known)}")
    cell = make_cell(kind, values, validated(CellSettings, {}, place), place)
    meshing = MeshSettings(**vars(cell.settings))
    solver_settings = vars(validated(Solver, solver or {}, place))
    solving = SolveSettings(meshing.tolerance, meshing.method, **solver_settings)
    limits = validated(Jobs, jobs or {}, place)

    # Only now, so that a mistake in the call is reported at once.
    comm = started_mpi().COMM_SELF
    from meltcell.cells.averages import average
    from meltcell.cells.solve import solve_phase
    from meltcell.meshing.deadline import Deadline
    from meltcell.meshing.mesher import mesh_phase

    def report(line: str) -> None:
        if verbose:
            print(line, file=sys.stderr, flush=True)

    geometry, phases = cell.geometry, {}
    for phase in geometry.phases:
        report(f"{phase}: meshing")
        deadline = Deadline(mesh_minutes([forecast(geometry, phase, meshing, solving)], limits))
        fields = solve_phase(mesh_phase(geometry, phase, meshing, deadline), solving, comm, report)
        assert fields is not None, "a lone process is rank 0"
        phases[phase] = average(fields)
    record = cell.record | {"phases": phases}
    entry = {"family": geometry.family, **cell.given, **cell.labels, **vars(cell.settings)}
    result = gather([record], {"geometries": [entry], "solver": solver_settings}).isel(cell=0)
    if not result["converged"]:
        warnings.warn(f"{cell.name} is not converged: {result['notes'].item()}", stacklevel=2)
    for warning in warnings_in(result["notes"].item()):
        warnings.warn(f"{cell.name}: {warning}", stacklevel=2)
    return result
