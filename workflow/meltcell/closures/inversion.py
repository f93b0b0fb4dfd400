"""From an observation of a rock to its melt fraction, and so to its other properties."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from meltcell.closures.arguments import as_array
from meltcell.closures.branches import quietly, warn
from meltcell.closures.property_formulas import UNITS, check_property
from meltcell.support.arrays import Floats

if TYPE_CHECKING:
    from meltcell.closures.uses import Closure

# Each observation's property. A drop is a fraction of the value without melt.
OBSERVED = {"vs_drop": "vs", "vp_drop": "vp", "conductivity": "conductivity"}
# The curve is tabulated from here on. The ends of an interval are rounded outward by one step.
_LEAST_POROSITY, _STEP = 1e-9, 5e-4
_BESIDE_A_JUMP = np.geomspace(1e-9, 0.01, 50)
# A property is sampled at so many porosities of an interval, in case it turns there.
_SAMPLES = 5


class Inferred(NamedTuple):
    """A value, and the interval that the observation and the closure's error bars allow."""

    value: Floats
    low: Floats
    high: Floats

    @property
    def error(self) -> Floats:
        """The distance to the further end of the interval."""
        return np.maximum(self.high - self.value, self.value - self.low)


class MissingProperty(KeyError, ValueError):
    """An `Inference` was asked for a property that does not exist, or that lacks a constituent."""

    def __str__(self) -> str:
        return str(self.args[0])  # a KeyError would put it in quotes


@dataclass(frozen=True)
class Inference(Mapping[str, Inferred]):
    """The result of `Closure.invert`: a mapping from a property's name to its value and interval.

    It holds "porosity", and every property that the closure can compute at that porosity.
    """

    porosity: Inferred
    closure: Closure

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and not self._why_missing(name)

    def __iter__(self) -> Iterator[str]:
        return (name for name in ("porosity", *UNITS) if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _why_missing(self, name: str) -> str:
        """The reason why there is no such property; empty if there is one."""
        if name == "porosity":
            return ""
        try:
            check_property(self.closure, name)
            with quietly():
                getattr(self.closure, name)([])
        except ValueError as error:
            return str(error)
        return ""

    def __getitem__(self, name: str) -> Inferred:
        if reason := self._why_missing(name):
            raise MissingProperty(reason)
        if name == "porosity":
            return self.porosity
        value, low, high = self.porosity
        greatest = self.closure.porosity_range[1]
        at = np.array([*np.linspace(low, np.minimum(high, greatest), _SAMPLES), value])
        with quietly(), np.errstate(invalid="ignore"):
            errors = np.nan_to_num(self.closure.error(name, at))
            values = getattr(self.closure, name)(at)
        least, most = np.fmin.reduce(values - errors), np.fmax.reduce(values + errors)
        # Past the greatest porosity, all that is known is which way the property goes.
        with quietly():
            before, last = getattr(self.closure, name)([0.99 * greatest, greatest])
        if last >= before:
            most = np.where(np.isinf(high), np.inf, most)
        if last <= before:
            least = np.where(np.isinf(high), 0.0, least)
        return Inferred(values[-1], np.maximum(least, 0)[()], most[()])


def invert(closure: Closure, kind: str, observed: ArrayLike, uncertainty: ArrayLike) -> Inference:
    observed, uncertainty = _checked(kind, observed, uncertainty)
    getattr(closure, OBSERVED[kind])([])  # so that what is lacking or doubtful is said
    borders = sorted({each for curves in closure.in_use().values() for each in curves.borders})
    porosity = _table_porosities(closure.porosity_range[1], borders)
    curve, errors = _forward(closure, kind, porosity)
    # From here on the curve rises.
    sign = 1 if curve[-1] >= curve[0] else -1
    curve, observed = sign * curve, sign * observed

    # Where a bar is unknown, the curve is only taken to rise.
    upper = pd.Series(curve + errors).bfill().fillna(np.inf).cummax().to_numpy()
    lower = pd.Series(curve - errors).ffill()[::-1].cummin()[::-1].to_numpy()
    low = np.r_[0.0, porosity][np.searchsorted(upper, observed - uncertainty)]
    high = np.r_[porosity, np.inf][np.searchsorted(lower, observed + uncertainty, "right")]
    value = _first_crossing(porosity, np.maximum.accumulate(curve), observed)

    is_beyond = observed > np.maximum(curve.max(), upper[-1] if np.isfinite(upper[-1]) else -np.inf)
    least = closure.porosity_range[0]
    doubts = {
        f"needs more melt than the greatest porosity computed, {porosity[-1]:.4g}, so its "
        "porosity is NaN": is_beyond,
        "lies beyond that of the rock without melt, so its porosity is 0": high == 0,
        f"needs less melt than the least porosity computed, {least:.4g}, so the closure is "
        "extrapolated": (value > 0) & (value < least),
    }
    for border in borders:
        doubts[
            f"falls in the jump at porosity {border:.4g}, where a phase connects or pinches off. "
            "No one shape has it, so that porosity is given, and the intervals hold both sides"
        ] = np.abs(value / border - 1) <= _BESIDE_A_JUMP[0]
        doubts[f"fits any porosity up to {border:.4g}, so it sets only the interval"] = (
            low == 0
        ) & (high >= border)
    is_missing = np.isnan(observed)
    for doubt, where in doubts.items():
        if np.any(where & ~is_missing):
            warn(f"{closure.label}: a {kind} {doubt}")
    found = (np.where(is_beyond, np.nan, value), low, high)
    return Inference(Inferred(*(np.where(is_missing, np.nan, x)[()] for x in found)), closure)


def _checked(kind: str, observed: ArrayLike, uncertainty: ArrayLike) -> tuple[Floats, Floats]:
    values, spread = as_array(kind, observed), as_array("uncertainty", uncertainty)
    # A pixel that either map lacks is left out of both, whatever the other holds there.
    is_missing = np.isnan(values) | np.isnan(spread)
    values, spread = np.where(is_missing, np.nan, values), np.where(is_missing, np.nan, spread)
    if (wrong := spread[spread < 0]).size:
        raise ValueError(f"uncertainty is {wrong[0]:g}, but must be 0 or more")
    if kind == "conductivity" and (wrong := values[values < 0]).size:
        raise ValueError(f"conductivity is {wrong[0]:g}, but must be 0 or more, in S/m")
    if kind != "conductivity" and (wrong := values[np.abs(values) >= 1]).size:
        raise ValueError(f"{kind} is {wrong[0]:g}, but must be a fraction: 0.02 for 2%")
    return values, spread


def _table_porosities(greatest: float, borders: list[float]) -> Floats:
    count = round(np.log(greatest / _LEAST_POROSITY) / _STEP)
    beside = np.outer(borders, 1 + np.r_[-_BESIDE_A_JUMP, _BESIDE_A_JUMP]).ravel()
    found = np.unique(np.r_[0.0, np.geomspace(_LEAST_POROSITY, greatest, count), beside])
    return found[found <= greatest]


def _forward(closure: Closure, kind: str, porosity: Floats) -> tuple[Floats, Floats]:
    """What would be observed at each porosity, the first of which is 0, and its bar."""
    with quietly():
        values = getattr(closure, OBSERVED[kind])(porosity)
        errors = closure.error(OBSERVED[kind], porosity)
    if kind == "conductivity":
        return values, errors
    return 1 - values / values[0], errors / values[0]


def _first_crossing(porosity: Floats, rising: Floats, observed: Floats) -> Floats:
    after = np.clip(np.searchsorted(rising, observed), 1, len(rising) - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = (observed - rising[after - 1]) / (rising[after] - rising[after - 1])
    share = np.clip(np.nan_to_num(share), 0, 1)
    return porosity[after - 1] + share * (porosity[after] - porosity[after - 1])
