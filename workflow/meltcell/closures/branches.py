"""The curves of one physics through a series of cells, split where connectivity changes."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from meltcell.closures.curves import PowerLaw, Spline
from meltcell.closures.selection import is_one_curve
from meltcell.dataset.columns import Column, columns_of
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.regressions import regressions_of
from meltcell.dataset.series import Series, distinct_shapes
from meltcell.physics.core.declaration import Physics
from meltcell.physics.core.quantity import DiluteLimit, Quantity
from meltcell.support.arrays import Floats

Form = Literal["smooth", "power_law"]
# So that a porosity copied from a table, to six digits, is still inside the computed range.
_ROUNDING = 1e-5


class ClosureWarning(UserWarning):
    """A value that the computed cells do not vouch for."""


def warn(message: str) -> None:
    """Warn at the user's own line, so that Python shows a message once, even in a loop."""
    ours = (os.path.dirname(__file__) + os.sep,)
    warnings.warn(message, ClosureWarning, stacklevel=2, skip_file_prefixes=ours)


@dataclass(frozen=True)
class Branch:
    """A run of cells that are connected alike. A property with no curve is exactly 0 in it."""

    low: float
    high: float
    curves: Mapping[str, Spline | PowerLaw]


class Branches:
    """The properties of one physics at any porosity, in the dataset's units."""

    def __init__(self, series: Series, physics: Physics, form: Form, label: str) -> None:
        columns = [column for column in columns_of(physics) if column.quantity.limit]
        self._limits = {column.variable: _limit(column.quantity, series) for column in columns}
        # Each property's column by name alone: a declaration's laws cannot be pickled.
        self.columns = {column.variable: column.name for column in columns}
        names = list(self.columns.values())
        self._series = replace(series, cells=series.cells.dropna(subset=names))
        self.cells, self._label = distinct_shapes(series.family, self._series.cells, names), label
        if form == "smooth" and not is_one_curve(series):
            advice = f"fix {' or '.join(series.radii)}, or " if series.radii else ""
            raise ResultsError(
                f"porosity alone does not decide the shape of these {series.family} cells, so they "
                f"have no smooth closure; {advice}ask for the power law"
            )
        curve_of = self._spline if form == "smooth" else self._power_law
        self.branches = [
            Branch(
                run.index[0],
                run.index[-1],
                {c.variable: curve_of(c, run) for c in columns if run[c.name].iloc[0] > 0},
            )
            for run in self._runs(names)
        ]

    def misfit(self) -> dict[str, float]:
        misses = {
            n: [b.curves[n].misfit for b in self.branches if n in b.curves] for n in self.columns
        }
        return {name: float(np.fmax.reduce(each)) if each else 0.0 for name, each in misses.items()}

    def nearest(self, porosity: Floats) -> np.ndarray:
        """The index of the branch that serves each porosity."""
        borders = [math.sqrt(a.high * b.low) for a, b in pairwise(self.branches)]
        return np.searchsorted(borders, porosity)

    def evaluate(self, name: str, porosity: Floats) -> Floats:
        self._warn_of_doubts(porosity)
        nearest = self.nearest(porosity)
        values = np.zeros_like(porosity)
        for index, branch in enumerate(self.branches):
            if name in branch.curves:
                with np.errstate(divide="ignore", over="ignore"):
                    values[nearest == index] = branch.curves[name](porosity[nearest == index])
        if (without_melt := self._limits[name].without_melt) is not None:
            values[porosity == 0] = without_melt
        values[np.isnan(porosity)] = np.nan
        return values[()]

    def _warn_of_doubts(self, at: Floats) -> None:
        low, high = self.branches[0].low, self.branches[-1].high
        doubts = {
            f"is outside the computed range, {low:.4g} to {high:.4g}, so the closure is "
            "extrapolated": _between(at, -1, low) | _between(at, high, 2)
        }
        for below, above in pairwise(self.branches):
            doubt = (
                f"lies between the cells at {below.high:.4g} and {above.low:.4g}, where a phase "
                "connects or pinches off; the nearer cell's side is used"
            )
            doubts[doubt] = _between(at, below.high, above.low)
        for doubt, where in doubts.items():
            if where.any():
                warn(f"{self._label}: a porosity {doubt}")

    def _runs(self, names: list[str]) -> list[pd.DataFrame]:
        """Means by porosity, split where a phase or a property starts or stops being there."""
        means = self.cells.groupby("porosity")[[*names, "melt_connected", "solid_connected"]].mean()
        positive = means.ffill().bfill() > 0
        starts = (positive != positive.shift()).any(axis=1)
        return [run for _, run in means.groupby(starts.cumsum())]

    def _spline(self, column: Column, run: pd.DataFrame) -> Spline:
        porosity, values = run.index.to_numpy(), run[column.name].to_numpy()
        return Spline(self._series.family, self._limits[column.variable], porosity, values)

    def _power_law(self, column: Column, run: pd.DataFrame) -> PowerLaw:
        from meltcell.dataset.fits import coefficients  # statsmodels takes a second to import

        is_isolated = run["melt_connected"].iloc[0] == 0
        suitable = [
            each
            for each in regressions_of(self._series)
            if each.quantity == column.name
            and (each.series.melt == "isolated") == is_isolated
            and set(each.regressors) <= {"porosity", "solid_fraction"}
        ]
        if not (possible := [each for each in suitable if not each.obstacle]):
            label = suitable[0].series.label if suitable else self._label
            obstacle = suitable[0].obstacle if suitable else "it declares no law in porosity"
            raise ResultsError(f"{label} has no power law for {column.variable}: {obstacle}")
        return PowerLaw.from_rows(coefficients(max(possible, key=lambda each: len(each.terms))))


def _limit(quantity: Quantity, series: Series) -> DiluteLimit:
    assert quantity.limit, "only such columns are properties"
    return quantity.limit_in(series.geometry) if quantity.limit_in else quantity.limit


def _between(porosity: Floats, low: float, high: float) -> np.ndarray:
    return (porosity > low * (1 + _ROUNDING)) & (porosity < high * (1 - _ROUNDING))
