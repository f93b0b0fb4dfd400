"""One property as a function of porosity, in the cell's units: a spline or a power law."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # which loads its parts when they are first used

from meltcell.closures.formulas.cubic import Cubic
from meltcell.physics.core.quantity import DiluteLimit
from meltcell.support.arrays import Floats

# Cells closer than this in log porosity are one knot, or their errors would set the slope.
CLOSEST_KNOTS = 5e-3
# A knot's pull on a cubic spline falls about fourfold with each knot between.
REACH = 16


class Remainder:
    """What is left of a property's logarithm once its dilute limit is divided out: its height."""

    def __init__(self, limit: DiluteLimit) -> None:
        self._limit = limit
        self._base = 0.0 if limit.power is None else limit.value

    def heights(self, porosity: Floats, values: Floats) -> Floats:
        offset, scale = self._offset_and_scale(porosity)
        # Rounding may leave a value that melt barely raises at or below the dry rock's.
        excess = np.maximum(values - self._base, 1e-12 * self._base)
        if self._limit.logarithm:
            excess = np.expm1(values / self._limit.logarithm)
        return (np.log(excess) - offset) / scale

    def values(self, porosity: Floats, heights: Floats) -> Floats:
        offset, scale = self._offset_and_scale(porosity)
        if self._limit.logarithm:
            with np.errstate(invalid="ignore"):  # unlike other functions, this one warns of NaN
                return self._limit.logarithm * np.logaddexp(0, offset + heights)
        return self._base + np.exp(offset + scale * heights)

    def _offset_and_scale(self, porosity: Floats) -> tuple[Floats | float, Floats | float]:
        """log(excess) = offset + scale * height, where the excess is the property less its base.

        A property that grows as a logarithm is a multiple of log(1 + excess).
        """
        power, order = self._limit.power, self._limit.order
        if self._limit.logarithm:
            return -np.log(porosity), 1.0
        if power is None:
            scale = (-np.log1p(-porosity)) ** order if order else -1 / np.log(porosity)
            return np.log(self._limit.value), scale
        # A resistance that diverges without melt vanishes without solid, as a hollow sphere's does.
        vanishing = np.log1p(-(porosity**order)) if power < 0 else 0.0
        return power * np.log(porosity) + vanishing, 1.0


class Spline:
    """A cubic spline through a property's `Remainder`.

    That is a logarithm, so the property is positive. The spline goes on straight past the last
    knots, so the limit's power holds at zero porosity.
    """

    def __init__(self, family: str, limit: DiluteLimit, porosity: Floats, values: Floats) -> None:
        self._data, self._remainder = (family, limit, porosity, values), Remainder(limit)
        knots, heights = abscissa(porosity), self._remainder.heights(porosity, values)
        groups = group_neighbours(porosity)
        knots, heights = (np.bincount(groups, v) / np.bincount(groups) for v in (knots, heights))
        if prefactor := limit.prefactors.get(family):
            knots, heights = np.r_[0.0, knots], np.r_[np.log(prefactor), heights]
        if len(knots) == 1:
            knots, heights = np.r_[0.0, knots], np.r_[heights, heights]
        self._spline = Cubic.of_spline(scipy.interpolate.CubicSpline(knots, heights))

    def __call__(self, porosity: Floats) -> Floats:
        return self._remainder.values(porosity, self._spline(abscissa(porosity)))

    @cached_property
    def misfit(self) -> float:
        """The largest relative miss of an interior cell when it is left out; NaN if none is."""
        family, limit, porosity, values = self._data
        misses = []
        for index in range(1, len(porosity) - 1):
            near = np.r_[max(index - REACH, 0) : index, index + 1 : min(index + REACH, len(values))]
            others = Spline(family, limit, porosity[near], values[near])
            misses.append(abs(others(porosity[[index]])[0] / values[index] - 1))
        return float(max(misses, default=np.nan))


def abscissa(porosity: Floats) -> Floats:
    """Goes as a channel's radius at low porosity, and as the logarithm of a grain's at high."""
    return np.sqrt(porosity) - np.log1p(-porosity)


def group_neighbours(porosity: Floats) -> np.ndarray:
    """For each of some rising porosities, the number of its knot."""
    logits = np.log(porosity / (1 - porosity))
    groups, first = np.zeros(len(logits), int), logits[0]
    for index, logit in enumerate(logits):
        if logit - first > CLOSEST_KNOTS:
            groups[index:], first = groups[index] + 1, logit
    return groups


@dataclass(frozen=True)
class PowerLaw:
    """`misfit` is the largest relative miss of a cell that was fitted."""

    regressors: tuple[str, ...]
    coefficients: Floats
    misfit: float

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> "PowerLaw":
        regressors = tuple(row["term"] for row in rows[1:])
        return cls(regressors, np.array([r["estimate"] for r in rows]), rows[0]["largest_misfit"])

    def __call__(self, porosity: Floats) -> Floats:
        logarithms = {"porosity": np.log(porosity), "solid_fraction": np.log1p(-porosity)}
        terms = zip(self.regressors, self.coefficients[1:], strict=True)
        return np.exp(self.coefficients[0] + sum(power * logarithms[name] for name, power in terms))
