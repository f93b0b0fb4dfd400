"""A campaign as the figures see it: its series, their colours, and their fitted laws."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps

from meltcell.analysis.ensembles import one_of_each_ensemble
from meltcell.analysis.intervals import half_widths
from meltcell.analysis.properties import Floats
from meltcell.analysis.regressions import Regression, design_matrix, regressions_of
from meltcell.analysis.series import Series, scalars, split_into_series
from meltcell.geometry import FAMILIES

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#009E73", "#D55E00", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#882255")
_MARKERS = "so^Dv<Pp"
_RAMPS = ("plasma", "winter", "copper")
MOST_LABELS = 8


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
        """Of each cell, relative to the law."""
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


class Campaign:
    def __init__(self, dataset: xr.Dataset, fits: pd.DataFrame) -> None:
        self.cells = scalars(dataset)
        self.looks = _looks(split_into_series(self.cells))
        self.series = list(self.looks)
        self.regressions = [each for series in self.series for each in regressions_of(series)]
        rows = dict(list(fits.groupby(["series", "quantity", "model"])))
        keys = {(each.series.label, each.quantity, each.model): each for each in self.regressions}
        self.laws = {key: Law(each, rows[key]) for key, each in keys.items() if key in rows}
        self.ensembles = one_of_each_ensemble(self.cells)
        self.units = {name: variable.attrs["units"] for name, variable in dataset.items()}

    def law(self, series: Series, quantity: str, model: str) -> Law | None:
        return self.laws.get((series.label, quantity, model))

    def having(self, quantity: str) -> list[Series]:
        """The series with a value that a logarithmic axis can show."""
        return [each for each in self.series if (each.cells[quantity].abs() > 0).any()]


def _looks(every_series: list[Series]) -> dict[Series, Look]:
    """A family keeps its marker in any campaign, and its colour unless it has several series."""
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


def evenly[T](items: list[T], count: int) -> list[T]:
    """At most `count` of the items, from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(count, len(items)))
    return [items[round(place)] for place in places]
