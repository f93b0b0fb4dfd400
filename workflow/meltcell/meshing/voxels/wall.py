"""The wall within the voxels, and how far it may be off.

Smoothing an image and cutting it at a half shrinks whatever is convex, and so does the scanner's
own blur. So the wall is moved until the body inside it, blurred as the scanner and the smoothing
blur, gives the smoothed image back. That conserves the melt locally. The scanner's blur is fitted
along the way, from how steeply the grey values change.
"""

import os
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from meltcell.meshing.voxels.corners import Continuation, CutCubes
from meltcell.meshing.voxels.greys import Shares

E=lambda n,d: float(os.environ.get(n,d))
# Variances, in voxels squared: of the smoothing, of a voxel, and of going by way of the cubes.
SMOOTHING, VOXEL, CUBES = E("SM",1.0), 1 / 12, 1 / 3
GREATEST_BLUR = 6.0
# More steps would bring a binary image's stairs back. Whole ones would overshoot at thin features.
STEPS, STEP = int(E("NS",5)), E("ST",0.8)
# No corner lies on the wall, and a voxel that is sure of its side keeps at least this height.
LEAST_HEIGHT, SURE_HEIGHT = 1e-4, 0.01


@dataclass(frozen=True)
class Wall:
    heights: np.ndarray  # at the voxels' centres, positive in the melt
    porosity: float
    blur: float  # the scanner's, as a standard deviation in voxels
    # Of the cubes that it cuts.
    cubes: CutCubes
    shifts: np.ndarray  # how far it lies from the smoothed image's, in voxels


def find_wall(shares: Shares, around: Continuation, is_sharp: bool = False) -> Wall:
    """A sharp image has no blur beyond that of its voxels."""
    target, sides = around.blurred(shares.melt, SMOOTHING), shares.sure_sides
    is_sure = sides != 0

    def held(heights: np.ndarray) -> np.ndarray:
        np.copyto(heights, sides * np.float32(SURE_HEIGHT), where=is_sure & (heights * sides < SURE_HEIGHT))
        return heights

    heights = held(target - np.float32(0.5))
    # Noise and texture away from the wall must not grow into pores of their own.
    seen = heights + target - around.blurred(target, SMOOTHING) > 0 if not shares.is_binary else None
    is_near = True if seen is None else _near_wall(np.where(is_sure, sides > 0, seen), around)
    variance = 0.0 if shares.is_binary else VOXEL
    for _ in range(STEPS):
        body = around.at_voxels(CutCubes(around.corners(heights)).shares())
        misfit = (target - around.blurred(body, SMOOTHING + variance - CUBES)) * is_near
        if not (shares.is_binary or is_sharp):
            # More blur adds half its variance times the Laplacian.
            bending = around.laplacian(target - misfit) * is_near
            change = 2 * _dot(misfit, bending) / max(_dot(bending, bending), 1e-30)
            change = float(np.clip(variance + change, 0, GREATEST_BLUR)) - variance
            variance, misfit = variance + change, misfit - change / 2 * bending
        heights = held(heights + STEP * misfit)

    heights[np.abs(heights) < LEAST_HEIGHT] = -LEAST_HEIGHT
    cubes = CutCubes(around.corners(heights))
    moved = np.abs(cubes.values(around.corners(heights - target)).mean(axis=0) + 0.5)
    return Wall(
        heights,
        porosity=float(around.at_voxels(cubes.shares()).mean(dtype=float)),
        blur=max(variance - VOXEL, 0) ** 0.5,
        cubes=cubes,
        shifts=moved / np.maximum(np.linalg.norm(cubes.gradients(), axis=0), 1e-6),
    )


def _near_wall(is_melt: np.ndarray, around: Continuation) -> np.ndarray:
    melt, solid = (ndimage.maximum_filter(each, 7, mode=around.mode) for each in (is_melt, ~is_melt))
    return melt & solid


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.einsum("ijk,ijk->i", a, b).sum(dtype=float))
