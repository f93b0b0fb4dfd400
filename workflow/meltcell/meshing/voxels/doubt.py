"""How far the wall may be from where it was found, in voxels.

The weights were set on the calibration half of benchmarks/scan_error_bars.py.
"""

import numpy as np

from meltcell.meshing.voxels.greys import Shares
from meltcell.meshing.voxels.wall import Wall

# Of any wall in a grey image, and in a binary one.
GREY, BINARY = 0.025, 0.12
# A flat wall along the lattice may lie anywhere between two centres of a binary image.
ALIGNED, ALIGNED_COSINE = 0.5, 0.995
# Where the wall had to be moved far it bends within a few voxels, and the image cannot show how.
PER_SHIFT, PER_SQUARED_SHIFT = 0.05, 0.5
PER_NOISE = 0.15
GREATEST = 1.0


def doubts_of(wall: Wall, shares: Shares) -> np.ndarray:
    """One for each cube that the wall cuts."""
    # What makes up for blur rests on the scanner's being linear, and so is in doubt as a whole.
    bending = (PER_SHIFT + wall.share_of_blur) * wall.shifts + PER_SQUARED_SHIFT * wall.shifts**2
    if shares.is_binary:
        slopes = np.abs(wall.cubes.gradients())
        is_aligned = slopes.max(axis=0) > ALIGNED_COSINE * np.linalg.norm(slopes, axis=0)
        return np.minimum(np.maximum(np.where(is_aligned, ALIGNED, BINARY), bending), GREATEST)
    # The grey values cross the whole contrast in this many voxels.
    width = np.sqrt(1 + 2 * np.pi * wall.blur**2)
    everywhere = GREY + width * (shares.imbalance + PER_NOISE * shares.noise)
    return np.minimum(everywhere + bending, GREATEST)
