"""Gather the cells' averages into one dataset, whose variables follow from the declarations."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from meltcell.campaign.jobs.progress import CellResults
from meltcell.dataset import variables
from meltcell.dataset.cell_entry import Entry, entry_of
from meltcell.dataset.ensembles import with_ensembles
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.formation_factor import with_formation_factor
from meltcell.dataset.variables import FORMAT_VERSION, Variable
from meltcell.geometry import FAMILIES, family_class
from meltcell.geometry.family import triple
from meltcell.physics import PHYSICS, compaction, default_physics, make_physics
from meltcell.physics.core.averages import Averages
from meltcell.physics.core.declaration import Physics
from meltcell.physics.core.quantity import Quantity
from meltcell.physics.core.tensors import TensorAxes
from meltcell.support.versions import MODULES, PACKAGES, installed_versions, merged_versions

LIBRARIES = (*PACKAGES, "snakemake", *MODULES, "pandas", "xarray", "netCDF4", "statsmodels")
_TYPES: dict[str, type] = {
    **dict.fromkeys(("family", "notes", "method", *variables.PROVENANCE), str),
    **dict.fromkeys(("converged", "finished", "whole_cell"), bool),
    **dict.fromkeys(("unknowns", "elements", "degree", "iterations", "ranks"), np.int64),
}


def gather(
    results: Sequence[CellResults],
    configuration: Mapping[str, Any],
    failures: Sequence[Mapping[str, str]] = (),
) -> xr.Dataset:
    """One entry a cell, in their order. A cell with no finished solve is left out."""
    entries = [entry for entry in map(entry_of, results) if entry]
    names = np.array([entry.cell.name for entry in entries], object)
    if len(set(names)) < len(names):
        raise ResultsError("two cells have the same name")
    asked = {physics for entry in entries for physics in (*entry.averages, *entry.unfinished)}
    # The default physics always have their variables, so that users' scripts find them.
    kinds = {physics.name for physics in (*asked, *default_physics())}
    tables = [_PhysicsTable(name, entries, asked) for name in PHYSICS if name in kinds]
    rows = [entry.description() for entry in entries]

    def described(about: Mapping[str, Variable]) -> dict[str, xr.Variable]:
        return {
            name: _column([row[name] for row in rows], _TYPES.get(name, float), each)
            for name, each in about.items()
            if name != "cell"
        }

    found = described({"family": variables.CELL["family"]}) | _parameters(rows)
    found |= described(variables.CELL)
    for table in tables:
        found |= table.results()
        if compaction.NAME not in found and set(compaction.FACTORS) <= found.keys():
            found |= _compaction_length(found)
    found |= _shapes(entries) | described(variables.STATUS | variables.SETTINGS | variables.COST)
    for table in tables:
        found |= table.costs()
    found |= described(variables.PROVENANCE)

    coordinates = {"cell": xr.Variable("cell", names, variables.CELL["cell"]._asdict())}
    for table in tables:
        coordinates = table.coordinates() | coordinates
    unfinished = len(entries) < len(results) or any(entry.unfinished for entry in entries)
    attributes = {
        "title": "Effective properties of partially molten rock, from meltcell",
        "format_version": FORMAT_VERSION,
        "configuration": json.dumps(configuration, default=str),
        "library_versions": json.dumps(library_versions(entry.versions for entry in entries)),
        "partial": int(bool(failures) or unfinished),
        "failures": json.dumps(list(failures), default=str),
    }
    return with_ensembles(with_formation_factor(xr.Dataset(found, coordinates, attributes)))


def library_versions(solved_with: Iterable[Mapping[str, str]] = ()) -> dict[str, str]:
    """The versions that the cells recorded, and for the other libraries those installed here."""
    return installed_versions(LIBRARIES) | merged_versions(solved_with)


class _PhysicsTable:
    """The variables of one physics, over the cells and the values of its material parameters."""

    def __init__(self, name: str, entries: list[Entry], asked: set[Physics]) -> None:
        self.physics, self._entries = make_physics(name), entries
        self._materials = {
            key: sorted({p[key] for p in asked if key in p.material} or {default})
            for key, default in self.physics.material.items()
        }

    def results(self) -> dict[str, xr.Variable]:
        found: dict[str, xr.Variable] = {}
        for name, quantity in self.physics.quantities.items():
            found |= self._value_and_error(name, quantity)
            if axes := quantity.axes:
                stem = name.removesuffix("_tensor")
                about = Variable(f"1 - least / greatest principal {stem}{axes.about_modes}")
                values = axes.anisotropy(found[name].values)
                found[f"{stem}_anisotropy"] = xr.Variable(
                    found[name].dims[:-2], values, about._asdict()
                )
        return found

    def costs(self) -> dict[str, xr.Variable]:
        return {f"{self.physics.prefix}_{name}": self._cost(name) for name in variables.COST}

    def coordinates(self) -> dict[str, xr.Variable]:
        found: dict[str, xr.Variable] = {
            p.name: xr.Variable(
                p.name, self._materials[p.name], Variable(p.meaning, p.units)._asdict()
            )
            for p in self.physics.parameters
        }
        for axes in filter(None, (each.axes for each in self.physics.quantities.values())):
            labels, about = np.array(axes.labels, object), Variable("component of a tensor")
            found |= {name: xr.Variable(name, labels, about._asdict()) for name in axes.dimensions}
        return found

    def _value_and_error(self, name: str, quantity: Quantity) -> dict[str, xr.Variable]:
        value, error = _with_error(quantity)
        variables = {
            name: self._filled(lambda found: found.values[name], value, quantity.axes),
            f"{name}_error": self._filled(lambda found: found.errors[name], error, quantity.axes),
        }
        if any(entry.geometry.cell_edge for entry in self._entries):  # a drawn wall is exact
            variables[f"{name}_wall_error"] = self._filled(
                lambda found: found.wall_errors.get(name, 0.0), _of_wall(quantity), quantity.axes
            )
        return variables

    def _cost(self, name: str) -> xr.Variable:
        long_name, units = variables.COST[name]
        about = Variable(f"{long_name} ({self.physics.prefix})", units)
        cost = self._filled(lambda found: found.cost[name], about, None)
        return (
            cost.copy(data=np.nan_to_num(cost.values).astype(np.int64)) if name in _TYPES else cost
        )

    def _filled(
        self, read: Callable[[Averages], Any], about: Variable, axes: TensorAxes | None
    ) -> xr.Variable:
        """NaN where a cell has no result."""
        sizes = {"cell": len(self._entries)} | {k: len(v) for k, v in self._materials.items()}
        sizes |= dict.fromkeys(axes.dimensions, len(axes.labels)) if axes else {}
        values = np.full(list(sizes.values()), np.nan)
        for row, entry in enumerate(self._entries):
            for physics, averages in entry.averages.items():
                if physics.name == self.physics.name:
                    place = [known.index(physics[key]) for key, known in self._materials.items()]
                    values[row, *place] = read(averages)
        return xr.Variable(list(sizes), values, about._asdict())


def _with_error(quantity: Quantity) -> tuple[Variable, Variable]:
    long_name, units = quantity.long_name, quantity.units
    return Variable(long_name, units), Variable(f"estimated error of {long_name}", units)


def _of_wall(quantity: Quantity) -> Variable:
    return Variable(f"uncertainty of {quantity.long_name} from the wall's position", quantity.units)


def _compaction_length(found: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    def factors(end: str) -> np.ndarray:
        return np.array([found[name + end] for name in compaction.FACTORS])

    about, about_error = _with_error(compaction.QUANTITY)
    length = compaction.compaction_length(*factors(""))
    columns = {compaction.NAME: _column(length.tolist(), float, about)}
    for end, each in (("_error", about_error), ("_wall_error", _of_wall(compaction.QUANTITY))):
        if compaction.FACTORS[0] + end in found:
            error = compaction.compaction_length_error(factors(""), factors(end))
            columns[compaction.NAME + end] = _column(error.tolist(), float, each)
    return columns


def _parameters(rows: list[dict[str, Any]]) -> dict[str, xr.Variable]:
    """Every family's parameters, so that a script finds the same columns in any campaign."""
    found: dict[str, xr.Variable] = {}
    for parameter in (p for family in FAMILIES for p in family_class(family).parameters):
        if parameter.name not in (*variables.CELL, *found):
            kind = float if parameter.kind in ("number", "integer", "edges") else str
            about = Variable(parameter.meaning, parameter.units)
            values = [row.get(parameter.name) for row in rows]
            if parameter.kind == "edges":  # one number as ever, and all three beside it
                triples = [value and triple(value) for value in values]
                values = [each and max(each) for each in triples]
                about_all = Variable(f"{parameter.meaning} along x, y and z", parameter.units)
                found[f"{parameter.name}_xyz"] = _column(triples, str, about_all)
            found[parameter.name] = _column(values, kind, about)
    return found


def _shapes(entries: list[Entry]) -> dict[str, xr.Variable]:
    """What the families of these cells measure on their shapes."""
    outputs = {name: about for entry in entries for name, about in entry.geometry.outputs.items()}
    shapes, found = [entry.shape for entry in entries], {}
    for name, about in outputs.items():
        values = [shape.get(name) for shape in shapes]
        kind = str if any(isinstance(value, str) for value in values) else float
        found[name] = _column(values, kind, Variable(*about))
    return found


def _column(values: list[Any], kind: type, about: Variable) -> xr.Variable:
    if kind is str:
        values, kind = list(map(_as_text, values)), object
    return xr.Variable("cell", np.array(values, kind), about._asdict())


def _as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return "" if value is None else str(value)
