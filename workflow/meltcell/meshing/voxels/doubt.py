"""How far the wall may be from where it was found, in voxels.

The weights were set on the calibration half of benchmarks/scan_error_bars.py.
"""

import numpy as np

from meltcell.meshing.voxels.greys import Shares
from meltcell.meshing.voxels.wall import FoundWall

# Of any wall in a grey image, and in a binary one.
GREY, BINARY = 0.025, 0.12
# A wall counts as parallel to a plane of the lattice within six degrees.
ALIGNED_COSINE = 0.995
# Where the wall had to be moved far it bends within a few voxels, and the image cannot show how.
PER_SHIFT, PER_SQUARED_SHIFT = 0.05, 0.5
# What makes up for blur rests on the scanner's being linear, and so is in doubt too.
PER_BLUR = 0.5
PER_NOISE, PER_IMBALANCE = 0.15, 1.4
GREATEST = 1.0


def doubts_of(wall: FoundWall, shares: Shares) -> np.ndarray:
    """One for each cube that the wall cuts."""
    bending = (
        PER_SHIFT + PER_BLUR * wall.share_of_blur
    ) * wall.shifts + PER_SQUARED_SHIFT * wall.shifts**2
    if shares.is_binary:
        return np.minimum(np.maximum(_between_centres(wall), bending), GREATEST)
    # The grey values cross the whole contrast in this many voxels.
    width = np.sqrt(1 + 2 * np.pi * wall.blur**2)
    # Clipping about a threshold that is not midway leaves less of the contrast, and of that width.
    to_middle = PER_IMBALANCE * shares.imbalance / max(1 - 2 * shares.imbalance, 0.2)
    everywhere = GREY + width * (to_middle + PER_NOISE * shares.noise)
    return np.minimum(everywhere + bending, GREATEST)


def _between_centres(wall: FoundWall) -> np.ndarray:
    """A wall along a close-packed plane of centres may lie anywhere between two such planes."""
    slopes = np.sort(np.abs(wall.cubes.gradients()), axis=0)[::-1]
    least, doubts = (
        ALIGNED_COSINE * np.linalg.norm(slopes, axis=0),
        np.full(slopes.shape[1], BINARY),
    )
    for count in (1, 2, 3):  # the normals (1, 0, 0), (1, 1, 0) and (1, 1, 1)
        doubts[slopes[:count].sum(axis=0) / count**0.5 > least] = 0.5 / count**0.5
    return doubts
