"""The thinnest typical width of a closed surface's body, which its voxels have to resolve.

A width is four volumes over the wall's area: a tube's diameter, or twice a sheet's thickness.
"""

import math

import numpy as np

from meltcell.geometry.bodies import voxel_counts
from meltcell.geometry.bodies.shells import Shell, area_vectors
from meltcell.geometry.bodies.sounding import Sounding
from meltcell.geometry.family import Point

# A shell shorter than this, in longest edges, is a speck, for which finer voxels would do nothing.
SPECK = 4 / voxel_counts.MOST
# A shell with this share of its area on one side of the cell is a chip of a body on the other.
CHIP = 0.25


def thinnest(sounding: Sounding, shells: list[Shell], edges: Point) -> float:
    """Of the lesser phase as a whole, or of one shell, which thicker ones could hide."""
    lesser = 4 * min(sounding.share, 1 - sounding.share) / max(sounding.wall_area, 1e-12)
    return min([lesser, *(_width(shell, edges) for shell in shells if shell.length > SPECK)])


def _width(shell: Shell, edges: Point) -> float:
    """Flat ends, on the cell's faces or beyond them, are no walls."""
    corners, shadows = shell.triangles, np.abs(area_vectors(shell.triangles))
    flats = shadows * (np.ptp(corners, axis=1) == 0)
    low, high = ((flats * at).sum(axis=0) for at in (corners[:, 0] <= 0, corners[:, 0] >= edges))
    walls = shell.area - low.sum() - high.sum()
    if walls <= 0 or np.abs(high - low).sum() > CHIP * shell.area:
        return math.inf
    return float(4 * abs(shell.volume) / walls)
