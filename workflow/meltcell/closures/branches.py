"""The curves of one physics through a series of cells, split where connectivity changes."""

import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Literal, Protocol, Self

import numpy as np
import pandas as pd

from meltcell.closures.curves import PowerLaw, Spline
from meltcell.closures.formulas.tracing import Traced
from meltcell.closures.selection import is_one_curve
from meltcell.closures.smoothing import Curve, Smoothing
from meltcell.closures.transitions import Transition, transitions_of
from meltcell.dataset.columns import Column, columns_of
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.regressions import regressions_of
from meltcell.dataset.series import Series, distinct_shapes
from meltcell.geometry.family import phases_in
from meltcell.physics.core.declaration import Physics
from meltcell.physics.core.quantity import DiluteLimit, Quantity
from meltcell.support.arrays import Floats

Form = Literal["smooth", "power_law"]
# So that a porosity copied from a table, to six digits, is still inside the computed range.
_ROUNDING = 1e-5
# A known transition may miss the gap between two cells by this share: that of equilibrium melt
# is a fit, good to 2e-4.
_TRANSITION_SLACK = 1e-3


class ClosureWarning(UserWarning):
    """A value that the computed cells do not vouch for."""


def warn(message: str) -> None:
    """Warn at the user's own line, so that Python shows a message once, even in a loop."""
    ours = (os.path.dirname(__file__) + os.sep,)
    warnings.warn(message, ClosureWarning, stacklevel=2, skip_file_prefixes=ours)


@contextmanager
def quietly() -> Iterator[None]:
    """For porosities that are not the user's, whose warnings would mislead."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ClosureWarning)
        yield


class FittedCurve(Protocol):
    def __call__(self, porosity: Floats) -> Floats: ...

    @property
    def misfit(self) -> float: ...


@dataclass(frozen=True)
class Branch:
    """A run of cells that are connected alike. A property with no curve is exactly 0 in it."""

    low: float
    high: float
    curves: Mapping[str, FittedCurve]


class Branches:
    """The properties of one physics at any porosity, in the dataset's units."""

    smoothing: Smoothing | None = None

    def __init__(self, series: Series, physics: Physics, form: Form, label: str) -> None:
        columns = [column for column in columns_of(physics) if column.quantity.limit]
        self._limits = {column.variable: _limit(column.quantity, series) for column in columns}
        # Each property's column by name alone: a declaration's laws cannot be pickled.
        self.columns = {column.variable: column.name for column in columns}
        names = list(self.columns.values())
        self._series = replace(series, cells=series.cells.dropna(subset=names))
        self.cells, self._label = distinct_shapes(series.family, self._series.cells, names), label
        self._whole_series = series
        self.branches = self._made_branches(physics, form)
        self._transitions = [each for each in transitions_of(series) if each.affects(physics)]
        # The porosities at which one branch gives way to the next.
        self.borders = [self._border(*pair) for pair in pairwise(self.branches)]
        for transition in sorted(self._transitions, key=lambda each: each.porosity):
            self._vanish_beyond(transition, physics)

    def misfit(self) -> dict[str, float]:
        misses = {
            n: [b.curves[n].misfit for b in self.branches if n in b.curves] for n in self.columns
        }
        return {name: float(np.fmax.reduce(each)) if each else 0.0 for name, each in misses.items()}

    def smoothed(self, smoothing: Smoothing | None) -> Self:
        """The same curves, joined as a solver wants them, or as they are."""
        other = copy(self)
        other.smoothing = smoothing
        return other

    def nearest(self, porosity: Floats) -> np.ndarray:
        """The index of the branch that serves each porosity."""
        return np.searchsorted(self.borders, porosity)

    def joined(self, curves: Sequence[Curve], porosity: Floats) -> Floats:
        """Each branch's curve where that branch serves. Their values may have further axes."""
        if not self.smoothing and not isinstance(porosity, Traced):
            nearest = self.nearest(porosity)
            parts = [curve(porosity[nearest == index]) for index, curve in enumerate(curves)]
            values = np.empty((*porosity.shape, *parts[0].shape[1:]))
            for index, part in enumerate(parts):
                values[nearest == index] = part
            return values
        values = curves[0](porosity)
        axes = (..., *[None] * (values.ndim - porosity.ndim))
        for border, curve in zip(self.borders, curves[1:], strict=True):
            above = curve(np.maximum(porosity, border))
            if self.smoothing:
                share = self.smoothing.share_above(border, porosity)[axes]
                above = (1 - share) * values + share * above
            values = np.where((porosity <= border)[axes], values, above)
        return values

    def evaluate(self, name: str, porosity: Floats) -> Floats:
        curves = [branch.curves.get(name, _zero) for branch in self.branches]
        curve = partial(self.joined, curves)
        if not isinstance(porosity, Traced):
            self._warn_of_doubts(porosity)
        with np.errstate(divide="ignore", over="ignore"):
            if (without_melt := _without_melt(self._limits[name])) is None:
                without_melt = float(curves[0](np.zeros(())))
            if self.smoothing:
                return self.smoothing.levelled(curve, without_melt, porosity)[()]
            return np.where(porosity == 0, without_melt, curve(porosity))[()]

    def error(self, name: str, porosity: Floats) -> Floats:
        """The cells' own bars and the curve's misfit; NaN away from the cells."""
        column, relative = self.columns[name], np.full(porosity.shape, np.nan)
        bars = self.cells.filter([f"{column}_error", f"{column}_wall_error"]).sum(axis=1)
        by_cell = (bars / self.cells[column]).fillna(0).groupby(self.cells["porosity"]).max()
        for branch in self.branches:
            inside = (porosity >= branch.low * (1 - _ROUNDING)) & (
                porosity <= branch.high * (1 + _ROUNDING)
            )
            relative[inside] = np.fmax(relative[inside], 0)
            if curve := branch.curves.get(name):
                own = by_cell.loc[slice(branch.low, branch.high)]
                relative[inside] = np.interp(porosity[inside], own.index, own) + curve.misfit
        return np.where(porosity == 0, 0.0, relative * self.evaluate(name, porosity))[()]

    def _made_branches(self, physics: Physics, form: Form) -> list[Branch]:
        if form == "smooth" and not is_one_curve(series := self._whole_series):
            advice = f"fix {' or '.join(series.radii)}, or " if series.radii else ""
            raise ResultsError(
                f"porosity alone does not decide the shape of these {series.family} cells, so they "
                f"have no smooth closure; {advice}ask for the power law"
            )
        columns = [column for column in columns_of(physics) if column.variable in self.columns]
        curve_of = self._spline if form == "smooth" else self._power_law
        return [
            Branch(
                run.index[0],
                run.index[-1],
                {c.variable: curve_of(c, run) for c in columns if run[c.name].iloc[0] > 0},
            )
            for run in self._runs(list(self.columns.values()), physics)
        ]

    def _known_border(self, below: Branch, above: Branch) -> float | None:
        """The porosity of a known transition between two branches, if there is one."""
        for each in self._transitions:
            inside = min(max(each.porosity, below.high), math.nextafter(above.low, 0))
            if math.isclose(inside, each.porosity, rel_tol=_TRANSITION_SLACK):
                return inside
        return None

    def _border(self, below: Branch, above: Branch) -> float:
        return self._known_border(below, above) or math.sqrt(below.high * above.low)

    def _vanish_beyond(self, transition: Transition, physics: Physics) -> None:
        """Add a branch of zeros where the family loses a connection beyond all the cells.

        It has no cells, so its range is only the porosity of the nearest one.
        """
        if transition.is_lost_above:
            last, index = self.branches[-1], len(self.branches)
            end, is_beyond = last.high, transition.porosity >= last.high
        else:
            last, index = self.branches[0], 0
            end, is_beyond = last.low, transition.porosity < last.low
        kept = {k: curve for k, curve in last.curves.items() if not transition.zeroes(physics, k)}
        if is_beyond and len(kept) < len(last.curves):
            self.branches.insert(index, Branch(end, end, kept))
            self.borders = sorted([*self.borders, transition.porosity])

    def _warn_of_doubts(self, at: Floats) -> None:
        low, high = self.branches[0].low, self.branches[-1].high
        # The value at 0 is exact, and a solver takes the porosity there as a matter of course.
        doubts = {
            f"is outside the computed range, {low:.4g} to {high:.4g}, so the closure is "
            "extrapolated": _between(at, 0, 0 if self.smoothing else low) | _between(at, high, 2)
        }
        for below, above in pairwise(self.branches):
            doubt = (
                f"lies between the cells at {below.high:.4g} and {above.low:.4g}, where a phase "
                "connects or pinches off"
            )
            if border := self._known_border(below, above):
                doubt += f"; each side is extrapolated to the transition at {border:.4g}"
            else:
                doubt += "; the nearer cell's side is used"
            doubts[doubt] = _between(at, below.high, above.low)
        for each in self._transitions:
            if each.porosity < low if each.is_lost_above else each.porosity > high:
                doubt = (
                    f"lies beyond {each.porosity:.4g}, where the {each.phase} gains a connection "
                    "that no cell has, so its properties are wrong there; add cells on that side"
                )
                side = (0, each.porosity) if each.is_lost_above else (each.porosity, 2)
                doubts[doubt] = _between(at, *side)
        for doubt, where in doubts.items():
            if where.any():
                warn(f"{self._label}: a porosity {doubt}")

    def _runs(self, names: list[str], physics: Physics) -> list[pd.DataFrame]:
        """Means by porosity, split where a property becomes 0 or a phase connects or pinches off.

        What is solved in the melt alone, as permeability is, does not feel the grains come loose.
        """
        felt = ["melt_connected"] + ["solid_connected"] * ("solid" in phases_in(physics.region))
        means = self.cells.groupby("porosity")[[*names, *felt]].mean()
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


def _without_melt(limit: DiluteLimit) -> float | None:
    """The exact value at porosity 0, which a fitted power law may miss; None if it is not known."""
    if limit.without_melt is not None or limit.power == 0:
        return limit.without_melt
    return math.inf if limit.logarithm or (limit.power or 0) < 0 else limit.value


def _zero(porosity: Floats) -> Floats:
    return 0 * porosity  # and NaN for NaN


def _between(porosity: Floats, low: float, high: float) -> np.ndarray:
    return (porosity > low * (1 + _ROUNDING)) & (porosity < high * (1 - _ROUNDING))
