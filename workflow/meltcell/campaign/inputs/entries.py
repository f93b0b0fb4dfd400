"""From the entries of `geometries` to cells: lists and ranges multiply out, tables give rows."""

import math
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from meltcell.campaign.inputs.cell import (
    SETTINGS,
    Cell,
    Place,
    checked_family,
    existing_file,
    make_cell,
    parameters_of,
)
from meltcell.campaign.inputs.configuration import CellSettings, Configuration
from meltcell.campaign.inputs.errors import Complaints, InputError, unknown
from meltcell.campaign.inputs.limits import MAX_CELLS, MAX_SOLVES
from meltcell.campaign.inputs.physics import (
    PhysicsChoice,
    check_applicable,
    check_dimensions,
    united,
)
from meltcell.campaign.inputs.ranges import check_keys, too_many_cells, values_of
from meltcell.campaign.inputs.tables import TableRow, find_table, read_table
from meltcell.geometry import FAMILIES, family_class
from meltcell.geometry.family import Geometry
from meltcell.geometry.scans import sharing_scans
from meltcell.physics.core.declaration import Physics

# What tables put in the column of a parameter that the row's family lacks.
NOT_APPLICABLE = ("-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "none", "null")


@dataclass(frozen=True)
class Sweep:
    """One family with the values that each of its keys takes."""

    family: type[Geometry]
    axes: dict[str, list[Any]]
    place: Place
    physics: tuple[Physics, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))


@sharing_scans()
def expand(configuration: Configuration, place: Place) -> list[Cell]:
    """Each distinct cell once, with all its physics. The entries' order does not matter."""
    complaints = Complaints()
    sweeps: list[Sweep] = []
    everywhere = PhysicsChoice().updated(configuration.physics, partial(place, "physics"))
    total = solves = 0
    for index, entry in enumerate(configuration.geometries):
        at, physics = partial(place, "geometries", index), tuple[Physics, ...]()
        with complaints.collecting():
            own = everywhere.updated(entry.get("physics"), partial(at, "physics"))
            physics = own.expanded(partial(at if entry.get("physics") else place, "physics"))
        for sweep in _sweeps(entry, at, complaints):
            sweeps.append(replace(sweep, physics=physics))
            if (total := total + sweep.size) > MAX_CELLS:
                raise InputError(too_many_cells(sweep.place(), total))
            if (solves := solves + sweep.size * len(physics)) > MAX_SOLVES:
                raise InputError(
                    f"{sweep.place()}: with their physics the cells make {solves:,} solves, but a "
                    f"campaign may have at most {MAX_SOLVES:,}"
                )
    check_dimensions({each for sweep in sweeps for each in sweep.physics}, place("physics"))

    defaults = CellSettings(**{name: getattr(configuration, name) for name in SETTINGS})
    cells = []
    labels: dict[str, dict[str, str]] = {}
    for sweep in sweeps:
        # One complaint is enough for a sweep whose every cell has the same fault.
        with complaints.collecting():
            for values in product(*sweep.axes.values()):
                given = dict(zip(sweep.axes, values, strict=True))
                cell = make_cell(sweep.family, given, defaults, sweep.place)
                cells.append(replace(cell, physics=sweep.physics))
                check_applicable(cells[-1], sweep.place)
                if (earlier := labels.setdefault(cell.name, cell.labels)) != cell.labels:
                    raise InputError(_labelled_twice(cell, earlier, sweep.place()))
    complaints.raise_any()

    distinct: dict[tuple[Any, ...], Cell] = {}
    for cell in sorted(cells, key=lambda cell: cell.name):
        first = distinct.setdefault(identity := _identity(cell), cell)
        if first is not cell:
            distinct[identity] = replace(first, physics=united(first.physics, cell.physics))
    return [distinct[identity] for identity in sorted(distinct)]


def check_table_sizes(entries: Any) -> None:
    """Refuse a table that is past a limit. Any other fault of the entries is left to `expand`."""
    for entry in entries if isinstance(entries, list) else ():
        if isinstance(entry, dict) and isinstance(table := entry.get("table"), str):
            sheet = None if entry.get("sheet") is None else str(entry["sheet"])
            if (path := Path(os.path.expanduser(table))).is_file():
                find_table(path, _all_columns(), sheet)


def _identity(cell: Cell) -> tuple[Any, ...]:
    settings = cell.settings
    # Rounded, so that a radius and the porosity that it gives are one cell.
    values = [
        float(f"{v:.11e}") if isinstance(v, float) else v for v in cell.geometry.values.values()
    ]
    return (
        list(FAMILIES).index(cell.geometry.family),
        tuple((value is not None, isinstance(value, tuple), value) for value in values),
        settings.method,
        -(settings.mesh_size or 1.0),
        -settings.tolerance,
        settings.whole_cell,
    )


def _labelled_twice(cell: Cell, earlier: Mapping[str, str], place: str) -> str:
    name = next(iter({**cell.labels, **earlier}))
    first, second = (
        repr(each[name]) if name in each else "none" for each in (earlier, cell.labels)
    )
    return f"{place}: {cell.name} is given twice, with the {name} {first} and {second}; keep one"


def _sweeps(entry: Mapping[str, Any], place: Place, complaints: Complaints) -> Iterator[Sweep]:
    with complaints.collecting():
        if "table" not in entry:
            if "family" not in entry:
                check_keys(entry, ["family", "table", "physics", *_all_columns()[1:]], place)
            yield _sweep(entry, place)
            return
        check_keys(entry, ["table", "sheet", "physics", *_all_columns()], place)
        path = Path(existing_file(entry["table"], f"{place('table')}: table"))
        shared = {key: value for key, value in entry.items() if key not in ("table", "sheet")}
        sheet = None if entry.get("sheet") is None else str(entry["sheet"])
        for record in read_table(path, _all_columns(), sheet):
            with complaints.collecting():
                yield _row_sweep(record, shared, place)


def _row_sweep(record: TableRow, shared: Mapping[str, Any], entry_place: Place) -> Sweep:
    def place(*key: str) -> str:
        from_entry = key and key[0] in shared and key[0] not in record.values
        return entry_place(*key) if from_entry else record.place

    family = checked_family(record.values.get("family", shared.get("family")), place)
    takes = (*parameters_of(family), *SETTINGS)
    own = {
        name: value
        for name, value in record.values.items()
        if name in takes or str(value).lower() not in NOT_APPLICABLE
    }
    return _sweep({**shared, **own}, place)


def _all_columns() -> list[str]:
    parameters = (name for family in FAMILIES for name in parameters_of(family_class(family)))
    return ["family", *dict.fromkeys(parameters), *SETTINGS]


def _were_three_cells(value: Any) -> bool:
    """Whether a release without boxes took this for three different sizes."""
    return isinstance(value, list) and len(set(map(str, value))) == 3


def _sweep(entry: Mapping[str, Any], place: Place) -> Sweep:
    family = checked_family(entry.get("family"), place)
    parameters = parameters_of(family)
    axes = {}
    for name, value in entry.items():
        if name in parameters or name in SETTINGS:
            kind = parameters[name].kind if name in parameters else "number"
            axes[name] = values_of(name, value, kind, partial(place, name))
            if name == "cell_size" and axes[name] == [value] and _were_three_cells(value):
                print(
                    f"meltcell: {place(name)}: cell_size {value} is one box. For three cubes, "
                    f"write {[[each] for each in value]}",
                    file=sys.stderr,
                )
        elif name not in ("family", "physics"):
            known = [*parameters, *SETTINGS, "physics"]
            raise InputError(f"{place(name)}: {unknown(f'{family.family} key', name, known)}")
    return Sweep(family, axes, place)
