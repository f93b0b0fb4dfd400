"""From a series of cells to the curves of a closure, split where a phase's connectivity changes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from meltcell.analysis.curves import PowerLaw, Spline
from meltcell.analysis.dataset import ResultsError
from meltcell.analysis.regressions import regressions_of
from meltcell.analysis.series import Series, distinct_shapes, parameters_of, split_into_series

PROPERTIES = ("permeability", "bulk_viscosity", "shear_viscosity", "axial_viscosity")
Curves = Mapping[str, Spline | PowerLaw]


@dataclass(frozen=True)
class Branch:
    """A run of cells that are connected alike. A property with no curve is exactly 0 in it."""

    low: float
    high: float
    curves: Curves


def select_series(table: pd.DataFrame, family: str | None, wanted: Mapping[str, Any]) -> Series:
    """The one series that the choice leaves, with its finished cells only."""
    table = table[table["compaction_length"].notna()]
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
        chosen = table[table[name] == str(value)]
    if chosen.empty:
        raise ResultsError(f"no {family} cell has {name} {value}; there is {_listed(table[name])}")
    return chosen


def _listed(column: pd.Series) -> str:
    values = sorted(set(column.dropna()))
    return (
        ", ".join(f"{v:.12g}" if isinstance(v, float) else str(v) or '""' for v in values) or "none"
    )


def is_one_curve(series: Series) -> bool:
    """Whether porosity decides the shape, seeds apart: the radii grow along one line."""
    cells = distinct_shapes(series.family, series.cells, PROPERTIES)
    if not series.radii:
        return "seed" in parameters_of(series.family) or cells["porosity"].round(9).is_unique
    radii = series.cells[list(series.radii)].to_numpy()
    changes = radii - radii[0]
    grow_together = (changes.min(axis=1) * changes.max(axis=1) >= 0).all()
    return bool(grow_together and np.linalg.matrix_rank(changes, tol=1e-9) <= 1)


def smooth_branches(series: Series) -> list[Branch]:
    if not is_one_curve(series):
        advice = f"fix {' or '.join(series.radii)}, or " if series.radii else ""
        raise ResultsError(
            f"porosity alone does not decide the shape of these {series.family} cells, so they "
            f"have no smooth closure; {advice}ask for the power law"
        )
    branches = []
    for run in _runs(series):
        porosity = run.index.to_numpy()
        curves = {
            name: Spline(series.family, name, porosity, run[name].to_numpy())
            for name in run.columns[run.iloc[0] > 0]
        }
        branches.append(Branch(porosity[0], porosity[-1], curves))
    return branches


def power_law_branches(series: Series) -> list[Branch]:
    from meltcell.analysis.fits import coefficients  # statsmodels takes a second to import

    in_porosity = [
        each
        for each in regressions_of(series)
        if set(each.regressors) <= {"porosity", "solid_fraction"}
    ]
    branches = []
    for run in _runs(series):
        melt, curves = "connected" if run["permeability"].iloc[0] > 0 else "isolated", {}
        for name in run.columns[run.iloc[0] > 0]:
            suitable = [r for r in in_porosity if (r.quantity, r.series.melt) == (name, melt)]
            if not (possible := [each for each in suitable if not each.obstacle]):
                label, obstacle = suitable[0].series.label, suitable[0].obstacle
                raise ResultsError(f"{label} has no power law for {name}: {obstacle}")
            fullest = max(possible, key=lambda each: len(each.terms))
            curves[name] = PowerLaw.from_rows(coefficients(fullest))
        branches.append(Branch(run.index[0], run.index[-1], curves))
    return branches


def _runs(series: Series) -> list[pd.DataFrame]:
    """Mean properties by porosity, split wherever one of them starts or stops being 0."""
    cells = distinct_shapes(series.family, series.cells, PROPERTIES)
    means = cells.groupby("porosity")[list(PROPERTIES)].mean()
    positive = means > 0
    starts = (positive != positive.shift()).any(axis=1)
    return [run for _, run in means.groupby(starts.cumsum())]
