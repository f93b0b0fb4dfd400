"""A surface's section at one angle: a spline that is quick to evaluate and small to export."""

import numpy as np
from numpy.polynomial import Polynomial

from meltcell.closures.atlas.surface import AtlasSurface
from meltcell.closures.curves import abscissa
from meltcell.closures.formulas.cubic import Cubic
from meltcell.geometry.equilibrium import CHANNEL_LENGTH
from meltcell.support.arrays import Floats

# The spline follows the surface's heights to this. Its bar has the rest.
_FOLLOWED_TO = 2e-4
# Flux over area squared in a straight channel between three grains, at each dihedral angle, from a
# plane Poisson problem solved with NGSolve.
CONDUCTANCE = {10: 0.020739, 20: 0.022083, 30: 0.023708, 40: 0.025435, 50: 0.027172, 60: 0.028868}
_DILUTE = np.geomspace(1e-9, 0.95, 120)  # as shares of the least porosity


class AtlasCurve:
    """Between two porosities. `is_first` says that it also serves all those below."""

    def __init__(
        self, surface: AtlasSurface, angle: float, low: float, high: float, is_first: bool
    ) -> None:
        self._surface, self._remainder = surface, surface.remainder
        self._porosity = np.geomspace(low, high, 300)
        if not is_first:  # it starts at pinch-off, with an infinite slope
            beside = low * (1 + np.geomspace(1e-6, 0.05, 80))
            self._porosity = np.unique(np.r_[self._porosity, beside[beside < high]])
        heights, bars = surface.along(angle, self._porosity)
        self._end_slopes = np.gradient(heights, np.log(self._porosity), edge_order=2)[[0, -1]]

        at, fitted = self._porosity, heights
        self._dilute = _straight_channels(surface, angle) if is_first else None
        if self._dilute is not None:
            power = surface.limit.power or 0
            below = _toward_channels(heights[0] - self._dilute, self._end_slopes[0], power)
            at, fitted = np.r_[low * _DILUTE, at], np.r_[self._dilute + below, heights]
        self._spline = _spline_near(abscissa(at), fitted)
        self._bars = bars + np.abs(self._heights(self._porosity) - heights)

    def __call__(self, porosity: Floats) -> Floats:
        return self._remainder.values(porosity, self._heights(porosity))

    def error(self, porosity: Floats) -> Floats:
        """Beyond the cells, it also holds twice the change in height that is extrapolated.

        That is as the curve has it, or as its last power of the porosity would, whichever is more.
        """
        heights, inside = self._heights(porosity), np.clip(porosity, *self._porosity[[0, -1]])
        bars = np.interp(inside, self._porosity, self._bars)
        if (beyond := porosity != inside).any():
            at, end, height = porosity[beyond], inside[beyond], heights[beyond]
            slope = np.where(at < end, *self._end_slopes)
            change = 2 * np.maximum(abs(height - self._heights(end)), abs(slope * np.log(at / end)))
            if self._dilute is not None:
                change = np.where(at < end, np.minimum(change, abs(height - self._dilute)), change)
            bars[beyond] += change
        values = self._remainder.values(porosity, heights)
        return np.abs(self._remainder.values(porosity, heights + bars) - values)

    @property
    def misfit(self) -> float:
        return self._surface.misfit

    def _heights(self, porosity: Floats) -> Floats:
        return self._spline(abscissa(porosity))


def _straight_channels(surface: AtlasSurface, angle: float) -> float | None:
    """The height without melt, where it is known: all the melt is then in straight channels."""
    if angle >= 60 or not surface.passes_neck:
        return None
    if surface.limit.power == 1:  # a conductivity does not feel the shape of a channel's section
        return float(np.log(surface.limit.prefactors["tubes"]))
    conductance = Polynomial.fit(list(CONDUCTANCE), list(CONDUCTANCE.values()), 5)(angle)
    return float(np.log(conductance / (3 * CHANNEL_LENGTH)))


def _toward_channels(gap: float, slope: float, power: float) -> Floats:
    """Heights over the dilute limit's at `_DILUTE`, from the gap and its slope at the last cell.

    With r the walls' radius, channels hold A r^2 of melt and corners B r^3. So for the channels'
    share t, (1 - t)^2 / t^3 is proportional to the porosity, and the property goes as t^power. A
    term that vanishes at both ends then makes the slope continuous.
    """
    last = np.exp(min(gap / power, -1e-3))
    shares = 1 - (1 - last) * np.geomspace(1e-8, 1, 2000)
    porosity = ((1 - shares) / (1 - last)) ** 2 * (last / shares) ** 3
    shape = np.interp(np.log(_DILUTE), np.log(porosity), np.log(shares)) / np.log(last)
    own_slope = -gap / np.log(last) * (1 - last) / (3 - last)
    return gap * shape + (slope - own_slope) * np.sqrt(_DILUTE) * np.log(_DILUTE)


def _spline_near(at: Floats, heights: Floats) -> Cubic:
    """Through as few of the points as follow them all: a piece that misses is halved."""
    slopes, knots = np.gradient(heights, at, edge_order=2), np.array([0, len(at) - 1])
    while True:
        spline = Cubic.through(at[knots], heights[knots], slopes[knots])
        is_off = np.maximum.reduceat(np.abs(spline(at) - heights), knots[:-1]) > _FOLLOWED_TO
        if not is_off.any():
            return spline
        knots = np.union1d(knots, (knots[:-1] + knots[1:])[is_off] // 2)
