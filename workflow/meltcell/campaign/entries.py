"""From the entries of `geometries` to cells: lists and ranges multiply out, tables give rows."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from meltcell.campaign.cell import (
    SETTINGS,
    Cell,
    Place,
    checked_family,
    existing_file,
    make_cell,
    parameters_of,
)
from meltcell.campaign.configuration import CellSettings, Configuration
from meltcell.campaign.errors import Complaints, InputError, unknown
from meltcell.campaign.limits import MAX_CELLS
from meltcell.campaign.tables import Record, find_table, read_table
from meltcell.geometry import FAMILIES, family_class
from meltcell.geometry.family import Geometry

RANGE_KEYS = ("from", "to", "count", "spacing")
# What tables put in the column of a parameter that the row's family lacks.
NOT_APPLICABLE = ("-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "none", "null")


@dataclass(frozen=True)
class Sweep:
    """One family with the values that each of its keys takes."""

    family: type[Geometry]
    axes: dict[str, list[Any]]
    place: Place

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))


def expand(configuration: Configuration, place: Place) -> list[Cell]:
    """Each distinct cell once, in an order that does not depend on the configuration's."""
    complaints = Complaints()
    sweeps: list[Sweep] = []
    total = 0
    for index, entry in enumerate(configuration.geometries):
        for sweep in _sweeps(entry, partial(place, "geometries", index), complaints):
            sweeps.append(sweep)
            if (total := total + sweep.size) > MAX_CELLS:
                raise InputError(_too_many(sweep.place(), total))

    defaults = CellSettings(**{name: getattr(configuration, name) for name in SETTINGS})
    cells = []
    labels: dict[str, dict[str, str]] = {}
    for sweep in sweeps:
        # One complaint is enough for a sweep whose every cell has the same fault.
        with complaints.collecting():
            for values in product(*sweep.axes.values()):
                given = dict(zip(sweep.axes, values, strict=True))
                cells.append(cell := make_cell(sweep.family, given, defaults, sweep.place))
                if (earlier := labels.setdefault(cell.name, cell.labels)) != cell.labels:
                    raise InputError(_labelled_twice(cell, earlier, sweep.place()))
    complaints.raise_any()

    distinct: dict[tuple[Any, ...], Cell] = {}
    for cell in sorted(cells, key=lambda cell: cell.name):
        distinct.setdefault(_identity(cell), cell)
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
        tuple((value is not None, value) for value in values),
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


def _too_many(place: str, count: int) -> str:
    return f"{place}: this makes {count:,} cells, but a campaign may have at most {MAX_CELLS:,}"


def _sweeps(entry: Mapping[str, Any], place: Place, complaints: Complaints) -> Iterator[Sweep]:
    with complaints.collecting():
        if "table" not in entry:
            if "family" not in entry:
                _check_keys(entry, ["family", "table", *_all_columns()[1:]], place)
            yield _sweep(entry, place)
            return
        _check_keys(entry, ["table", "sheet", *_all_columns()], place)
        path = Path(existing_file(entry["table"], f"{place('table')}: table"))
        shared = {key: value for key, value in entry.items() if key not in ("table", "sheet")}
        sheet = None if entry.get("sheet") is None else str(entry["sheet"])
        for record in read_table(path, _all_columns(), sheet):
            with complaints.collecting():
                yield _row_sweep(record, shared, place)


def _row_sweep(record: Record, shared: Mapping[str, Any], entry_place: Place) -> Sweep:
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


def _check_keys(entry: Mapping[str, Any], known: Sequence[str], place: Place) -> None:
    for key in entry:
        if key not in known:
            raise InputError(f"{place(key)}: {unknown('key', key, known)}")


def _sweep(entry: Mapping[str, Any], place: Place) -> Sweep:
    family = checked_family(entry.get("family"), place)
    parameters = parameters_of(family)
    axes = {}
    for name, value in entry.items():
        if name in parameters or name in SETTINGS:
            kind = parameters[name].kind if name in parameters else "number"
            axes[name] = _axis(name, value, kind, partial(place, name))
        elif name != "family":
            known = [*parameters, *SETTINGS]
            raise InputError(f"{place(name)}: {unknown(f'{family.family} key', name, known)}")
    return Sweep(family, axes, place)


def _axis(name: str, value: Any, kind: str, place: Place) -> list[Any]:
    """A value, a range, or a list of either."""
    items = value if isinstance(value, list) else [value]
    if kind == "point" and items and not any(isinstance(item, list) for item in items):
        items = [value]  # three numbers are one point
    if not items or (None in items and name != "mesh_size"):
        raise InputError(f"{place()}: {name} has no value")
    values: list[Any] = []
    for item in items:
        values += _range(item, kind == "integer", place) if isinstance(item, Mapping) else [item]
        if len(values) > MAX_CELLS:
            raise InputError(_too_many(place(), len(values)))
    return values


def _range(spec: Mapping[str, Any], whole: bool, place: Place) -> list[float]:
    _check_keys(spec, RANGE_KEYS, place)

    def number(key: str) -> float:
        try:
            if math.isfinite(value := float(spec[key])):
                return value
        except KeyError:
            raise InputError(
                f"{place()}: a range needs from, to and count; {key} is missing"
            ) from None
        except (TypeError, ValueError):
            pass
        raise InputError(f"{place(key)}: {key} is {spec[key]!r}, but must be a number")

    first, last = number("from"), number("to")
    count = abs(last - first) // 1 + 1 if whole and "count" not in spec else number("count")
    if count > MAX_CELLS:
        raise InputError(_too_many(place(), int(min(count, 1e30))))
    if not count.is_integer() or count < (1 if first == last else 2):
        raise InputError(
            f"{place('count')}: count is {count:g}, but must be a whole number, 2 or more"
        )
    spacing = str(spec.get("spacing", "linear")).strip().lower()
    if spacing not in ("linear", "log"):
        raise InputError(f"{place('spacing')}: {unknown('spacing', spacing, ['linear', 'log'])}")
    if spacing == "log" and min(first, last) <= 0:
        raise InputError(f"{place()}: a log range must be above 0, not from {first:g} to {last:g}")

    low, high = sorted((first, last))
    steps = int(count) - 1
    if spacing == "log":
        inner = [float(f"{low * (high / low) ** (i / steps):.12g}") for i in range(steps)]
    else:
        inner = [low + (high - low) * i / steps for i in range(steps)]
    return [*inner, high]
