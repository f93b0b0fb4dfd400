"""Where the network of equilibrium melt pinches off, and coordinates that unfold it.

At pinch-off a channel's neck has a fold, so properties change as the root of the distance from it,
and just under 60 degrees the neck thins to a thread instead. Both are in the larger root of

    neck^2 - 2 opening(porosity) neck + angle - 60 = 0,

whose fold is at opening^2 = angle - 60. As functions of that root, the properties are smooth.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from meltcell.support.arrays import Floats

# The least porosity of a network at each angle, as benchmarks/equilibrium_range.py finds it.
FOLDS = {
    60.03: 0.0068905,
    60.1: 0.0076296,
    60.25: 0.0086170,
    60.5: 0.0097738,
    61.0: 0.0114787,
    62.0: 0.0140106,
    63.5: 0.0169538,
    65.0: 0.0194196,
    70.0: 0.0261096,
    75.0: 0.0316601,
    80.0: 0.0366140,
    90.0: 0.0454722,
    100.0: 0.0534507,
    110.0: 0.0608383,
    120.0: 0.0677692,
}
# The band in which neither 2% nor the error bars are promised: up to this factor above pinch-off,
BAND_ABOVE = 1.02
# and where threads form, which is strictly between these angles and under this porosity.
BAND_ANGLES, BAND_POROSITY = (59.0, 61.0), 0.012


_ROOTS, _SIZES = np.sqrt(np.array(list(FOLDS)) - 60), np.cbrt(list(FOLDS.values()))
_SIZE_AT_FOLD = Polynomial.fit(np.log1p(_ROOTS), _SIZES, 8)
# Of the cube root of the porosity. A higher degree would bend where there is no fold to guide it.
_OPENING = Polynomial.fit(_SIZES, _ROOTS, 5)


def pinch_off(angle: float) -> float:
    """The least porosity of a network; 0 under 60 degrees."""
    return float(_size_at_fold(angle) ** 3) if angle >= 60 else 0.0


def _size_at_fold(angle: Floats | float) -> Floats:
    return _SIZE_AT_FOLD(np.log1p(np.sqrt(np.maximum(angle - 60, 0))))


class Neck(NamedTuple):
    width: Floats  # in no unit, and 1 at an angle of 0
    shortness: Floats  # is small where the narrowest part of a channel is long
    # How the fold is approached: 0 at the fold, 1/2 at 60 degrees and 1 for a thread.
    bearing: Floats


def neck_of(angle: Floats, porosity: Floats) -> Neck:
    # In place of angle - 60, what puts the fold at exactly the tabulated porosity.
    at_fold = _OPENING(_size_at_fold(angle)) ** 2
    opening = _OPENING(np.cbrt(porosity))
    distance = np.sqrt(np.maximum(opening**2 - np.where(angle < 60, angle - 60, at_fold), 0))
    root = np.maximum(opening + distance, 1e-12)
    width = root / (opening + np.sqrt(opening**2 + 60))
    return Neck(width, root + distance, distance / (root + distance))


def is_in_band(angle: Floats | float, porosity: Floats) -> np.ndarray:
    least = np.where(angle < 60, 0.0, _size_at_fold(angle) ** 3)
    has_threads = (angle > BAND_ANGLES[0]) & (angle < BAND_ANGLES[1])
    most = np.maximum(BAND_ABOVE * least, BAND_POROSITY * has_threads)
    # From 60 degrees on, the pockets under pinch-off are not in doubt.
    return (porosity > least) & (porosity < most)
