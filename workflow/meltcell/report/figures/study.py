"""A campaign as the figures see it: its series, their colours, and their fitted laws."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps

from meltcell.dataset.columns import (
    Column,
    columns_of_fits,
    physics_in,
    properties_in,
    results_in,
    scalars,
)
from meltcell.dataset.ensembles import one_of_each_ensemble
from meltcell.dataset.intervals import half_widths
from meltcell.dataset.regressions import Regression, design_matrix, regressions_of
from meltcell.dataset.series import Series, split_into_series
from meltcell.geometry import FAMILIES
from meltcell.physics import compaction
from meltcell.physics.core.quantity import Comparison
from meltcell.support.arrays import Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#009E73", "#D55E00", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#882255")
_MARKERS = "so^Dv<Pp"
_RAMPS = ("plasma", "winter", "copper")
MOST_LABELS = 8
FRACTIONS = {"porosity", "solid_fraction"}


@dataclass(frozen=True)
class Look:
    colour: Any
    marker: str
    label: str | None
    hollow: bool = False


@dataclass(frozen=True)
class Law:
    """A regression, with its rows of fits.csv."""

    regression: Regression
    rows: pd.DataFrame

    @property
    def coefficients(self) -> Floats:
        return self.rows["estimate"].to_numpy(float)

    @property
    def residuals(self) -> Floats:
        """How far each cell lies from the law, as a share of it."""
        return np.expm1(self.regression.response - self.regression.design @ self.coefficients)

    def band(self, at: dict[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """The law between the limits of its 95% confidence band."""
        design = design_matrix(self.regression.regressors, at)
        inverse = np.linalg.pinv(self.regression.design)
        # The prefactor's interval is the band where every regressor is 1, which sets the scale.
        first = self.rows.iloc[0]
        scale = (first["ci_high"] - first["estimate"]) / np.linalg.norm(inverse[0])
        middle, half = design @ self.coefficients, scale * np.linalg.norm(design @ inverse, axis=1)
        if self.regression.has_recurring_seeds:
            half = half_widths(self.regression, design)
        half = np.minimum(half, 50)
        return np.exp(middle - half), np.exp(middle), np.exp(middle + half)


class Study:
    """The cells, and by (series, column, model) the laws that were fitted to them."""

    def __init__(self, dataset: xr.Dataset, fits: pd.DataFrame) -> None:
        self.cells = scalars(dataset)
        self.physics, self.results = physics_in(self.cells), results_in(self.cells)
        # The properties of the rock, and the length that two of them give.
        self.properties = properties_in(self.cells)
        if self.cells[compaction.NAME].notna().any():
            self.properties.append(self.results[compaction.NAME])
        self.looks = _looks(split_into_series(self.cells))
        self.series = list(self.looks)
        self.regressions = [each for series in self.series for each in regressions_of(series)]
        rows = dict(
            list(
                fits.assign(quantity=columns_of_fits(fits)).groupby(["series", "quantity", "model"])
            )
        )
        keys = {(each.series.label, each.quantity, each.model): each for each in self.regressions}
        self.laws = {key: Law(each, rows[key]) for key, each in keys.items() if key in rows}
        self.ensembles = one_of_each_ensemble(self.cells)
        self.units = {name: variable.attrs["units"] for name, variable in dataset.items()}

    def law(self, series: Series, quantity: str, model: str) -> Law | None:
        return self.laws.get((series.label, quantity, model))

    def fullest_law(
        self, series: Series, quantity: str, regressors: set[str] | None = None
    ) -> Law | None:
        """The one with the most terms, among all or among those in some regressors alone."""
        laws = [law for key, law in self.laws.items() if key[:2] == (series.label, quantity)]
        laws = [law for law in laws if not regressors or {*law.regression.regressors} <= regressors]
        return max(laws, key=lambda law: len(law.rows), default=None)

    def anisotropies(self) -> list[str]:
        """The columns that hold one."""
        names = (name for name in self.cells if "_anisotropy" in name and "_ensemble_" not in name)
        return [name for name in names if self.cells[name].notna().any()]

    def drawn(self, quantity: str) -> list[Series]:
        """Those `having` a value in the cell's own units, as all but the crops of scans do."""
        return [each for each in self.having(quantity) if not each.are_crops]

    def having(self, quantity: str) -> list[Series]:
        """The series with a value that a logarithmic axis can show."""
        return [each for each in self.series if (each.cells[quantity].abs() > 0).any()]


def _looks(every_series: list[Series]) -> dict[Series, Look]:
    """A family keeps its marker in any study, and its colour unless it has several series."""
    looks, ramps_used = {}, 0
    for family in dict.fromkeys(series.family for series in every_series):
        members = [series for series in every_series if series.family == family]
        index = [*FAMILIES, family].index(family) % len(_COLOURS)
        colours: Any = [_COLOURS[index]]
        if len(members) > 1:
            ramp = colormaps[_RAMPS[ramps_used % len(_RAMPS)]]
            colours, ramps_used = ramp(np.linspace(0.05, 0.85, len(members))), ramps_used + 1
        is_mixed = any(series.melt == "connected" for series in members)
        labelled = evenly(members, MOST_LABELS)
        for series, colour in zip(members, colours, strict=True):
            label = series.label if series in labelled else None
            for part in series.by_connectivity():
                # Hollow only where it tells cells of one family apart.
                hollow = part.melt == "isolated" and is_mixed
                looks[part] = Look(colour, _MARKERS[index], label, hollow)
    return looks


def compared(comparison: Comparison, cells: pd.DataFrame) -> Floats:
    """A bound or a published law at each cell; NaN where the cell lacks what it needs."""
    return np.asarray(
        comparison.function(*cells.reindex(columns=comparison.needs).to_numpy(float).T)
    )


def in_words(column: Column) -> str:
    """The column's name for a reader, such as "conductivity at contrast 0.01"."""
    return column.name.replace("_", " ")


def metres_in(column: Column) -> str:
    """The unit of a result for the crops of a scan, if it holds a length."""
    units = column.quantity.units.replace("cell edge^2", "m²").replace("cell edge", "m")
    return units.replace("(solid viscosity / melt viscosity)^0.5", "√(μs / μf)") * bool(
        column.quantity.length_power
    )


def evenly[T](items: list[T], count: int) -> list[T]:
    """At most `count` of the items, from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(count, len(items)))
    return [items[round(place)] for place in places]
