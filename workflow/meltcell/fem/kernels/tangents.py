"""A nonlinear flux, linearised at each of a rule's points."""

from functools import cache

import numpy as np

from meltcell.meshing import reference
from meltcell.support.arrays import Floats


class Tangents:
    """The flux 2 w (e - g (g . e - a)), for a strain e in Mandel's notation.

    `values` (8, element, field, point) hold the weight w, the six entries of g, and a. The
    offset a is part of the load, so a form without loads leaves it out.
    """

    def __init__(self, values: Floats, degree: int) -> None:
        self.values, self.degree = values, degree
        self._others: dict[int, Tangents] = {}
        self._laid_out: dict[type, Floats] = {}

    @property
    def weights(self) -> Floats:
        return self.values[0]

    def flux(self, strain: Floats) -> Floats:
        along, offset = self.values[1:7], self.values[7]
        return 2 * self.weights * (strain - along * (dot(along, strain) - offset))

    def on_rule(self, degree: int) -> "Tangents":
        """Local means, which are as positive as the tangents are, for a preconditioner's rule."""
        if degree == self.degree:
            return self
        if degree not in self._others:
            means = self.values.reshape(-1, self.values.shape[3]) @ _local_means(
                self.degree, degree
            )
            shape = *self.values.shape[:3], means.shape[1]
            self._others[degree] = Tangents(means.reshape(shape), degree)
        return self._others[degree]

    def by_element(self) -> Floats:
        """The mean weight (element, field)."""
        shares = reference.quadrature(self.degree)[1]
        return self.weights @ (shares / shares.sum())

    def in_lanes(self, real: type) -> Floats:
        """(block, field, point, 8, lane), as the kernels read them."""
        if real not in self._laid_out:
            lanes, (entries, count, fields, points) = lane_count(real), self.values.shape
            found = np.zeros((-(-count // lanes), fields, points, entries, lanes), real)
            for lane in range(lanes):
                own = self.values[:, lane::lanes]
                found[: own.shape[1], ..., lane] = np.moveaxis(own, 0, -1)
            self._laid_out[real] = found
        return self._laid_out[real]


def dot(one: Floats, other: Floats) -> Floats:
    """The double dot product of tensors whose first axis lists their entries."""
    return np.einsum("i...,i...->...", one, other)


def lane_count(real: type) -> int:
    return 32 // np.dtype(real).itemsize


@cache
def _local_means(given: int, wanted: int) -> Floats:
    """(given point, wanted point): a bell about each wanted point, as wide as its share."""
    (points, shares), centres = reference.quadrature(given), reference.quadrature(wanted)[0]
    gaps = reference.basis(1, points)[:, None] - reference.basis(1, centres)
    bells = shares[:, None] * np.exp(-4 * len(centres) ** (2 / 3) * (gaps**2).sum(axis=2))
    return bells / bells.sum(axis=0)
