"""One cell in one call, by the workflow's own steps."""

import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

from meltcell.analysis.dataset import gather
from meltcell.campaign.cell import SETTINGS, checked_family, make_cell
from meltcell.campaign.configuration import CellSettings, Solver, validated
from meltcell.campaign.errors import InputError, unknown
from meltcell.campaign.settings import MeshSettings, SolveSettings


def compute_cell(
    family: str, *, solver: Mapping[str, Any] | None = None, **values: Any
) -> xr.Dataset:
    """Mesh, solve and average one cell in this process, and return its entry of cells.nc.

    `values` are those of an entry of `geometries`: the family's parameters, and `tolerance`,
    `method`, `mesh_size` or `whole_cell`. `solver` is the configuration's section of that name.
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

    # Only now, so that a mistake in the call is reported at once.
    from mpi4py import MPI

    from meltcell.cells.averages import average
    from meltcell.cells.solve import solve_phase
    from meltcell.meshing.mesher import mesh_phase

    geometry, phases = cell.geometry, {}
    for phase in geometry.phases:
        fields = solve_phase(mesh_phase(geometry, phase, meshing), solving, MPI.COMM_SELF)
        assert fields is not None, "a lone process is rank 0"
        phases[phase] = average(fields)
    record = cell.record | {"phases": phases}
    entry = {"family": geometry.family, **cell.given, **cell.labels, **vars(cell.settings)}
    result = gather([record], {"geometries": [entry], "solver": solver_settings}).isel(cell=0)
    if not result["converged"]:
        warnings.warn(f"{cell.name} is not converged: {result['notes'].item()}", stacklevel=2)
    return result
