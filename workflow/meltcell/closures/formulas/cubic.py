"""A piecewise cubic that takes numbers or formulas.

It does without SciPy, whose import would take a third of the time to the atlas's first answer.
"""

from functools import cached_property
from typing import Any

import numpy as np

from meltcell.closures.formulas.tracing import Traced, record
from meltcell.support.arrays import Floats


class Cubic:
    """Its first and last pieces reach to infinity. Its values may be arrays.

    `coefficients` is (power, piece, ...), in x - start, from the highest power.
    """

    def __init__(self, starts: Floats, coefficients: Floats) -> None:
        self._starts, self._coefficients = starts, coefficients

    @classmethod
    def through(cls, knots: Floats, values: Floats, slopes: Floats) -> "Cubic":
        """Hermite's cubics between the knots, and straight lines from both ends."""
        steps = np.diff(knots).reshape(-1, *[1] * (values.ndim - 1))
        chords = np.diff(values, axis=0) / steps
        coefficients = np.zeros((4, len(knots) + 1, *values.shape[1:]))
        coefficients[0, 1:-1] = (slopes[:-1] + slopes[1:] - 2 * chords) / steps**2
        coefficients[1, 1:-1] = (3 * chords - 2 * slopes[:-1] - slopes[1:]) / steps
        coefficients[2:, 1:] = slopes, values
        coefficients[2:, 0] = slopes[0], values[0] - slopes[0]
        return cls(np.r_[knots[0] - 1, knots], coefficients)

    @classmethod
    def of_spline(cls, spline: Any) -> "Cubic":
        """One of SciPy's cubic splines, continued straight."""
        return cls.through(spline.x, spline(spline.x), spline(spline.x, 1))

    def __call__(self, at: Any) -> Any:
        axes = (..., *[None] * (self._coefficients.ndim - 2))
        if isinstance(at, Traced):
            return record("cubic", self._components, at[axes])
        pieces = np.searchsorted(self._starts[1:], at, "right")
        distance, values = (at - self._starts[pieces])[axes], self._coefficients[0][pieces]
        for coefficient in self._coefficients[1:]:
            values = values * distance + coefficient[pieces]
        return values

    @cached_property
    def slope(self) -> "Cubic":
        powers = np.arange(len(self._coefficients) - 1, 0, -1)
        return Cubic(self._starts, (self._coefficients[:-1].T * powers).T)

    @property
    def rows(self) -> Floats:
        """For each piece its start, then its coefficients."""
        return np.vstack([self._starts, self._coefficients]).T

    @cached_property
    def _components(self) -> np.ndarray:
        found = np.empty(self._coefficients.shape[2:], object)
        for index in np.ndindex(found.shape):
            found[index] = Cubic(self._starts, self._coefficients[(..., *index)])
        return found
