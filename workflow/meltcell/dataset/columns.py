"""The dataset as a flat table, and which result of which physics each of its columns holds."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from meltcell.physics import PHYSICS, compaction, make_physics, physics_class
from meltcell.physics.core import format_1
from meltcell.physics.core.declaration import Physics, material_words
from meltcell.physics.core.quantity import Quantity

# Of the names of a result and of its errors.
ENDINGS = ("", "_error", "_wall_error")
_SUFFIX = re.compile(r"(_wall_error|_error|_ensemble_mean|_ensemble_std)?$")


class Column(NamedTuple):
    """One scalar result, for one material."""

    name: str  # such as conductivity_at_contrast_0.01; its error's name adds _error
    variable: str
    quantity: Quantity
    physics: Physics | None  # None for the compaction length, which takes two

    @property
    def material(self) -> dict[str, float]:
        return self.physics.material if self.physics else {}


def column_name(variable: str, material: Mapping[str, Any]) -> str:
    at = "_at_" + "_".join(material_words(material)) if material else ""
    return _SUFFIX.sub(lambda suffix: at + suffix[0], variable, count=1)


def columns_of(physics: Physics) -> list[Column]:
    return [
        Column(column_name(name, physics.material), name, quantity, physics)
        for name, quantity in physics.quantities.items()
        if not quantity.axes
    ]


def results_in(table: pd.DataFrame) -> dict[str, Column]:
    """The table's results by name, in its order. Those of an unknown physics are not among them."""
    return _results_among(tuple(table.columns), tuple(PHYSICS))


def physics_in(table: pd.DataFrame) -> list[Physics]:
    """Each physics and material for which some cell has a value."""
    known = (c.physics for c in results_in(table).values() if table[c.name].notna().any())
    return [physics for physics in dict.fromkeys(known) if physics]


def properties_in(table: pd.DataFrame) -> list[Column]:
    """The results that are properties of the rock, and for which some cell has a value."""
    columns = results_in(table).values()
    return [each for each in columns if each.quantity.limit and table[each.name].notna().any()]


def material_names() -> list[str]:
    return list(dict.fromkeys(p.name for name in PHYSICS for p in physics_class(name).parameters))


def columns_of_fits(fits: pd.DataFrame) -> pd.Series:
    """For each row of fits.csv, the name of the column that was fitted."""
    materials = [name for name in material_names() if name in fits]
    names = [
        column_name(row["quantity"], {name: row[name] for name in materials if pd.notna(row[name])})
        for row in fits.to_dict("records")
    ]
    return pd.Series(names, fits.index, object)


def scalars(dataset: xr.Dataset) -> pd.DataFrame:
    """One row a cell, without the tensors, and with a column for each value of a material."""
    materials, columns = material_names(), {}
    for name, variable in _with_material_dimensions(dataset).data_vars.items():
        own = [str(dimension) for dimension in variable.dims if dimension != "cell"]
        if "cell" in variable.dims and set(own) <= set(materials):
            values = variable.transpose(*own, "cell").to_numpy()
            for index in np.ndindex(values.shape[:-1]):
                material = {d: variable[d].values[i] for d, i in zip(own, index, strict=True)}
                columns[column_name(str(name), material)] = values[index]
    table = pd.DataFrame(columns, index=dataset.indexes["cell"])
    return table if "finished" in table else _with_status(table)


def _with_material_dimensions(dataset: xr.Dataset) -> xr.Dataset:
    """Undo a user's `dataset.sel(contrast=0)`, which leaves a coordinate but no dimension."""
    for physics in map(make_physics, PHYSICS):
        if lost := [n for n in physics.material if n in dataset.coords and n not in dataset.dims]:
            names = [name + end for name in physics.quantities for end in ENDINGS]
            own = dataset[[name for name in names if name in dataset]].expand_dims(lost)
            dataset = dataset.drop_vars([*own.data_vars, *lost]).assign(own)
    return dataset


def _with_status(table: pd.DataFrame) -> pd.DataFrame:
    """The first release's files lack these columns, which their two physics imply."""
    status: dict[str, Any] = {"finished": table[compaction.NAME].notna(), "earlier_code": ""}
    for phase, names in format_1.WITNESSES.items():
        status[f"{phase}_connected"] = np.sign(table[list(names)].abs().max(axis=1))
    return table.assign(**status)


@cache
def _results_among(names: tuple[str, ...], registered: Iterable[str]) -> dict[str, Column]:
    known = {compaction.NAME: Column(compaction.NAME, compaction.NAME, compaction.QUANTITY, None)}
    for physics in map(make_physics, registered):
        values = "_".join(f"{name}_(?P<{name}>[^_]+)" for name in physics.material)
        pattern = columns_of(physics)[0].variable + (f"_at_{values}" if values else "")
        for match in filter(None, (re.fullmatch(pattern, name) for name in names)):
            material = {name: float(value) for name, value in match.groupdict().items()}
            known |= {each.name: each for each in columns_of(make_physics(physics.name, material))}
    return {name: known[name] for name in names if name in known}
