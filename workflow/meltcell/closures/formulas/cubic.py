"""A piecewise cubic that takes numbers or formulas."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from meltcell.closures.formulas.tracing import Traced, record
from meltcell.support.arrays import Floats


class Cubic:
    """Its first and last pieces reach to infinity. Its values may be arrays."""

    def __init__(self, pieces: PPoly) -> None:
        self._pieces = pieces

    @classmethod
    def continued(cls, spline: PPoly) -> "Cubic":
        """The spline, and straight lines from both its ends."""
        first, last = spline.x[[0, -1]]
        ends = np.zeros((4, 2, *spline.c.shape[2:]))
        ends[2], ends[3] = spline([first, last], 1), spline([first, last])
        ends[3, 0] -= ends[2, 0]
        coefficients = np.concatenate([ends[:, :1], spline.c, ends[:, 1:]], axis=1)
        return cls(PPoly(coefficients, np.r_[first - 1, spline.x, last + 1]))

    def __call__(self, at: Any) -> Any:
        if not isinstance(at, Traced):
            return self._pieces(at)
        return record("cubic", self._components, at[(..., *[None] * self._components.ndim)])

    @cached_property
    def slope(self) -> "Cubic":
        return Cubic(self._pieces.derivative())

    @property
    def rows(self) -> Floats:
        """For each piece its start, then its coefficients in x - start from the highest power."""
        return np.vstack([self._pieces.x[:-1], self._pieces.c]).T

    @cached_property
    def _components(self) -> np.ndarray:
        found = np.empty(self._pieces.c.shape[2:], object)
        for index in np.ndindex(found.shape):
            found[index] = Cubic(PPoly(self._pieces.c[(..., *index)], self._pieces.x))
        return found
