"""A smooth surface through scattered values with error bars, and its own error bar."""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from meltcell.support.arrays import Floats

# A cell's bar is about three times its error.
_BAR_OVER_ERROR = 3.0
# The surface's bar is so many standard deviations: cells that are left out show heavy tails.
_DEVIATIONS = 4.0
# The likeliest of these is taken: the surface's variation over the spread of its values, and the
# factor on the lengths over which it varies.
_AMPLITUDES, _STRETCHES = 2.0 ** np.arange(-1, 7), (0.5, 0.7, 1.0, 1.4)
# The trend's coefficients are free. In the surface's spreads, this is as good as infinite.
_FREE = 30.0


class Places(NamedTuple):
    coordinates: Floats  # (place, axis), in lengths over which the surface is likely to vary
    trends: Floats  # (place, trend): functions of which any multiple may be in the surface


class Kriging:
    """Gaussian-process regression, with a Matern covariance of three derivatives."""

    def __init__(self, places: Places, values: Floats, bars: Floats) -> None:
        self._places, self._bars = places, bars
        self._mean, self._spread = values.mean(), values.std() + bars.min()
        self._values = (values - self._mean) / self._spread
        # The least noise keeps the factorisation clear of rounding.
        noise = np.diag((bars / _BAR_OVER_ERROR / self._spread) ** 2 + 1e-9)
        known, choices = noise + self._of_trends(places), list(product(_STRETCHES, _AMPLITUDES))
        correlations = {stretch: self._correlation(places, stretch) for stretch in _STRETCHES}
        candidates = np.array([size**2 * correlations[each] + known for each, size in choices])
        best = _unlikeliness(candidates, self._values).argmin()
        (self._stretch, self._amplitude), self._covariance = choices[best], candidates[best].copy()

    def __call__(self, places: Places) -> tuple[Floats, Floats]:
        """The surface and its bar. That holds the cells' errors too, which tend to share a sign."""
        covariance = self._amplitude**2 * self._correlation(places, self._stretch)
        covariance += self._of_trends(places)
        weights = np.linalg.solve(self._covariance, covariance.T).T
        unexplained = self._amplitude**2 + _FREE**2 * (places.trends**2).sum(axis=1)
        unexplained -= (weights * covariance).sum(axis=1)
        deviation = self._spread * np.sqrt(np.maximum(unexplained, 0))
        # A cell whose bar is small by the luck of its mesh does not vouch for the space around it.
        of_cells = np.maximum(weights @ self._bars, np.mean(self._bars**2) ** 0.5)
        bar = np.hypot(_DEVIATIONS * self._roughness(places) * deviation, of_cells)
        return self._mean + self._spread * (weights @ self._values), bar

    @cached_property
    def left_out_misses(self) -> Floats:
        """Each value, less the surface through the others."""
        return self._spread * np.linalg.solve(self._covariance, self._values) / self._precisions

    @cached_property
    def _precisions(self) -> Floats:
        """For each value, 1 over the variance of its miss when it is left out."""
        return np.linalg.inv(self._covariance).diagonal()

    def _roughness(self, places: Places) -> Floats:
        """How many times worse than expected the cells nearby are missed, and at least 1."""
        surprises = (self.left_out_misses / self._spread) ** 2 * self._precisions
        nearness = (self._distances(places) + 1e-6) ** -3
        return np.sqrt(np.maximum(nearness @ surprises / nearness.sum(axis=1), 1))

    def _distances(self, places: Places) -> Floats:
        axes = zip(places.coordinates.T, self._places.coordinates.T, strict=True)
        return np.sqrt(sum(np.subtract.outer(*each) ** 2 for each in axes))

    def _correlation(self, places: Places, stretch: float) -> Floats:
        apart = 7**0.5 * self._distances(places) / stretch
        return (1 + apart * (1 + apart * (2 / 5 + apart / 15))) * np.exp(-apart)

    def _of_trends(self, places: Places) -> Floats:
        return _FREE**2 * places.trends @ self._places.trends.T


def _unlikeliness(covariances: Floats, values: Floats) -> Floats:
    """Minus the logarithm of the values' likelihood under each covariance, but for a constant."""
    # With the values as a last row, the Cholesky factor's last row is the values made independent.
    bordered = np.pad(covariances, ((0, 0), (0, 1), (0, 1)), constant_values=1e30)
    bordered[:, -1, :-1] = bordered[:, :-1, -1] = values
    factors = np.linalg.cholesky(bordered)
    sizes = np.diagonal(factors, axis1=1, axis2=2)[:, :-1]
    return (factors[:, -1, :-1] ** 2 / 2 + np.log(sizes)).sum(axis=1)
