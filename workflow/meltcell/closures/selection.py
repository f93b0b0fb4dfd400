"""Which cells of a dataset, and which material, a closure is made from."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from meltcell.dataset.columns import physics_in
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.series import Series, distinct_shapes, parameters_of, split_into_series
from meltcell.geometry import FAMILIES, family_class
from meltcell.geometry.family import GeometryError
from meltcell.physics import make_physics
from meltcell.physics.core.declaration import Physics


def select_series(table: pd.DataFrame, family: str | None, wanted: Mapping[str, Any]) -> Series:
    """The one series that the choice leaves."""
    families = list(dict.fromkeys(table["family"]))
    if not families:
        raise ResultsError("the results hold no finished cell")
    family = families[0] if family is None and len(families) == 1 else family
    if family is None or family not in families:
        problem = "choose a family" if family is None else f"there is no finished {family} cell"
        raise ResultsError(f"{problem}; the results hold {', '.join(families)}")
    table = table[table["family"] == family]
    for name, value in wanted.items():
        table = _having(table, family, name, value)
    first, *others = split_into_series(table)
    if others:
        names = [n for n in first.fixed if table[n].nunique() > 1]
        choices = "; ".join(f"{name} ({_listed(table[name])})" for name in names)
        raise ResultsError(f"these {family} cells lie on several curves; choose {choices}")
    return first


def _having(table: pd.DataFrame, family: str, name: str, value: Any) -> pd.DataFrame:
    names = [*(n for n in parameters_of(family) if n != "porosity"), "method", "mesh_size"]
    names = [each for each in names if each in table]  # an older file may lack a parameter
    if name not in names:
        raise ResultsError(f"{family} cells are chosen by {', '.join(names)}; not by {name}")
    if pd.api.types.is_numeric_dtype(table[name]):
        number = pd.to_numeric(value, errors="coerce")
        chosen = table[np.isclose(table[name], number, rtol=1e-12, atol=0)]
    else:
        chosen = table[table[name] == _as_stored(family, name, value)]
    if chosen.empty:
        raise ResultsError(f"no {family} cell has {name} {value}; there is {_listed(table[name])}")
    return chosen


def _as_stored(family: str, name: str, value: Any) -> str:
    """The value as the dataset spells it, where one number may stand for x, y and z."""
    for parameter in family_class(family).parameters if family in FAMILIES else ():
        if parameter.name == name and parameter.is_triple:
            with suppress(GeometryError):
                return " ".join(map(str, parameter.checked(value)))
    return str(value)


def _listed(column: pd.Series) -> str:
    values = sorted(set(column.dropna()))
    return (
        ", ".join(f"{v:.12g}" if isinstance(v, float) else str(v) or '""' for v in values) or "none"
    )


def select_physics(series: Series, name: str, wanted: Mapping[str, float]) -> Physics:
    """That physics with the material that is wanted, or the only one, or else the default one."""
    computed = [physics for physics in physics_in(series.cells) if physics.name == name]
    matching = [p for p in computed if all(_is_near(p[k], value) for k, value in wanted.items())]
    if len(matching) > 1 and not wanted:
        matching = [physics for physics in matching if physics == make_physics(name)] or matching
    if len(matching) == 1 or (matching and wanted.keys() == matching[0].material.keys()):
        return min(matching, key=lambda p: sum(abs(p[k] - v) for k, v in wanted.items()))

    has = "; ".join(
        f"{key} {_listed(pd.Series([physics[key] for physics in computed], dtype=float))}"
        for key in make_physics(name).material
    )
    if matching:
        raise ResultsError(f"these {series.family} cells have {name} at {has}; choose one")
    material = ", ".join(f"{key}: {value:.4g}" for key, value in wanted.items())
    key = f"physics: {{{name}: {f'{{{material}}}' if material else 'true'}}}"
    state = f"have {name} at {has} only" if computed else f"have no {name}"
    raise ResultsError(f"these {series.family} cells {state}; run them with `{key}`")


def _is_near(computed: float, wanted: float) -> bool:
    """Whether the two agree as well as a value that was copied from a message, to four digits."""
    return abs(computed - wanted) <= 1e-3 * abs(wanted)


def is_one_curve(series: Series) -> bool:
    """Whether porosity decides the shape, seeds apart: the radii grow along one line."""
    cells = distinct_shapes(series.family, series.cells, ())  # any cell of a shape will do
    if series.are_crops and cells["file"].duplicated().any():
        return False
    if not series.radii:
        return "seed" in parameters_of(series.family) or cells["porosity"].round(9).is_unique
    radii = series.cells[list(series.radii)].to_numpy()
    changes = radii - radii[0]
    grow_together = (changes.min(axis=1) * changes.max(axis=1) >= 0).all()
    return bool(grow_together and np.linalg.matrix_rank(changes, tol=1e-9) <= 1)
