"""From a scan's values to the share of melt in each voxel, and what the scan says of its noise."""

from dataclasses import dataclass

import numpy as np

from meltcell.geometry.family import Voxels
from meltcell.meshing.voxels.corners import Continuation

# A voxel's side of the wall is sure if its share is this far from a half, plus so many times the
# noise. Blur alone moves no voxel that far across.
SURE, SURE_NOISES = 0.25, 4.0
# The grey level of a phase is read from this share of it that lies deepest.
DEEPEST = 0.15


@dataclass(frozen=True)
class Shares:
    """`noise` and `imbalance` are shares of the contrast between the phases."""

    melt: np.ndarray
    is_binary: bool
    noise: float = 0.0
    # How far the threshold lies from midway between the phases' grey levels.
    imbalance: float = 0.0

    @property
    def sure_sides(self) -> np.ndarray:
        """1 for voxels that are melt beyond doubt, -1 for solid ones, and 0 for the rest."""
        margin = SURE + SURE_NOISES * self.noise
        if margin >= 0.5:
            return np.zeros(self.melt.shape, np.int8)
        return (self.melt > 0.5 + margin).view(np.int8) - (self.melt < 0.5 - margin).view(np.int8)


def shares_of(voxels: Voxels, around: Continuation) -> Shares:
    values = np.asarray(voxels.values, np.float32)
    if voxels.is_exact:
        return Shares(values, is_binary=False)
    is_melt = values > voxels.threshold
    if np.ptp(values[is_melt]) == 0 == np.ptp(values[~is_melt]):
        return Shares(is_melt.astype(np.float32), is_binary=True)

    smooth = around.blurred(values, 0.5) > voxels.threshold
    is_melt = smooth if smooth.any() and not smooth.all() else is_melt
    depth = around.blurred(is_melt, 4.0)
    cores = [
        ~is_melt & (depth <= np.quantile(depth[~is_melt], DEEPEST) + 1e-4),
        is_melt & (depth >= np.quantile(depth[is_melt], 1 - DEEPEST) - 1e-4),
    ]
    low, high = (float(np.median(values[core])) for core in cores)
    # Clipping evenly about the threshold keeps the wall there, and other minerals out of play.
    reach = max(min(voxels.threshold - low, high - voxels.threshold), 0.05 * abs(high - low), 1e-30)
    clipped = np.clip(values - np.float32(voxels.threshold), -reach, reach)
    floor, ceiling = (float(clipped[core].mean()) for core in cores)
    if not floor < 0 < ceiling:
        floor, ceiling = -reach, reach
    larger = values[max(cores, key=np.sum)]
    scatter = 1.4826 * float(np.median(np.abs(larger - np.median(larger))))
    return Shares(
        (clipped - np.float32(floor)) / np.float32(ceiling - floor),
        is_binary=False,
        noise=scatter / (2 * reach),
        imbalance=min(abs(voxels.threshold - (low + high) / 2) / max(high - low, 1e-30), 0.5),
    )
