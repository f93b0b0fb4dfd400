"""The wall within the voxels, and how far it may be off.

Smoothing an image and cutting it at a half shrinks whatever is convex, and so does the scanner's
own blur. So the wall is moved until the body inside it, blurred as the scanner and the smoothing
blur, gives the smoothed image back. That conserves the melt locally. The scanner's blur is fitted
along the way, from how steeply the grey values change.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from meltcell.meshing.voxels.corners import Continuation, CutCubes
from meltcell.meshing.voxels.greys import Shares

# Variances in voxels squared: of a voxel, of going by way of the cubes, and the most for a scanner.
VOXEL, CUBES, GREATEST_BLUR = 1 / 12, 1 / 3, 6.0
# The smoothing's variance. A binary image needs more to lose its stairs, as a noisy one does.
SMOOTHING, BINARY_SMOOTHING, SMOOTHING_PER_NOISE = 0.6, 1.0, 5.0
# Whole steps would overshoot at thin features.
STEP = 0.8
# More steps sharpen corners, but bring stairs and noise back. So only a grey image with less
# noise than QUIET gets more: a few if it is sharp, and many for each unit of its blur's variance.
STEPS, SHARP_STEPS, STEPS_PER_BLUR, QUIET, MOST_STEPS = 5, 2, 14, 0.05, 24
# No corner lies on the wall, and a voxel that is sure of its side keeps at least this height.
LEAST_HEIGHT, SURE_HEIGHT = 1e-4, 0.01


@dataclass(frozen=True)
class FoundWall:
    heights: np.ndarray  # at the voxels' centres, positive in the melt
    porosity: float
    blur: float  # the scanner's, as a standard deviation in voxels
    # Of the cubes that it cuts.
    cubes: CutCubes
    shifts: np.ndarray  # how far it lies from the smoothed image's, in voxels
    share_of_blur: float  # how much of that makes up for the scanner


def find_wall(shares: Shares, around: Continuation, is_sharp: bool = False) -> FoundWall:
    """A sharp image has no blur beyond that of its voxels."""
    smoothing = SMOOTHING + SMOOTHING_PER_NOISE * min(shares.noise, 0.3)
    smoothing = BINARY_SMOOTHING if shares.is_binary else smoothing
    target, sides = around.blurred(shares.melt, smoothing), shares.sure_sides
    is_sure = sides != 0

    def held(heights: np.ndarray) -> np.ndarray:
        np.copyto(
            heights,
            sides * np.float32(SURE_HEIGHT),
            where=is_sure & (heights * sides < SURE_HEIGHT),
        )
        return heights

    heights = held(target - np.float32(0.5))
    is_near = np.ones((1, 1, 1), bool)
    if not shares.is_binary:  # noise and texture away from the wall must not grow into pores
        seen = heights + target - around.blurred(target, smoothing) > 0
        is_near = _near_wall(np.where(is_sure, sides > 0, seen), around)
    variance = 0.0 if shares.is_binary else VOXEL
    quiet = 0 if shares.is_binary else max(1 - shares.noise / QUIET, 0)
    for step in range(1, MOST_STEPS):
        body = around.at_voxels(CutCubes(around.corners(heights)).shares())
        misfit = (target - around.blurred(body, smoothing + variance - CUBES)) * is_near
        if not (shares.is_binary or is_sharp):
            # More blur adds half its variance times the Laplacian.
            bending = around.laplacian(target - misfit) * is_near
            change = 2 * _dot(misfit, bending) / max(_dot(bending, bending), 1e-30)
            change = float(np.clip(variance + change, 0, GREATEST_BLUR)) - variance
            variance, misfit = variance + change, misfit - change / 2 * bending
        heights = held(heights + STEP * misfit)
        if step >= STEPS + round((SHARP_STEPS + STEPS_PER_BLUR * variance) * quiet):
            break

    heights[np.abs(heights) < LEAST_HEIGHT] = -LEAST_HEIGHT
    cubes = CutCubes(around.corners(heights))
    of_target = cubes.distances(around.corners(target - np.float32(0.5)))
    blur = max(variance - VOXEL, 0)
    return FoundWall(
        heights,
        porosity=float(around.at_voxels(cubes.shares()).mean(dtype=float)),
        blur=blur**0.5,
        cubes=cubes,
        shifts=np.abs(cubes.distances(around.corners(heights)) - of_target),
        share_of_blur=blur / (smoothing + variance),
    )


def _near_wall(is_melt: np.ndarray, around: Continuation) -> np.ndarray:
    melt, solid = (
        ndimage.maximum_filter(each, 7, mode=around.mode) for each in (is_melt, ~is_melt)
    )
    return melt & solid


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.einsum("ijk,ijk->i", a, b).sum(dtype=float))
