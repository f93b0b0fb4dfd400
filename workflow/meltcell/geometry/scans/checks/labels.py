"""Tell labels from grey values, by the voxels beside the wall."""

import numpy as np

from meltcell.support.arrays import Flags

# The share of the wall at which the values must be flat on both sides for the image to hold labels.
FLAT_WALL = 0.6
FEWEST_CROSSINGS = 20
MOST_IN_A_ROW = 5
# An image was enlarged by repeating its voxels if this share of its slices repeat on every axis.
REPEATED = 0.3


def are_labels(values: np.ndarray, distinct: np.ndarray, is_melt: Flags) -> bool:
    """Whether the values step at the wall, with no voxel that is partly of both phases.

    In a grey image the voxel beside the wall differs from the next one further in, by blur, noise
    or its share of the other phase. In an image of labels the two are equal. `distinct` are the
    sorted values that occur: a few whole numbers in a row are labels, however they are arranged.
    """
    if len(distinct) <= MOST_IN_A_ROW and (np.diff(distinct) == 1).all():
        return True
    part = _without_added_slices(values)
    values, is_melt = values[part], is_melt[part]
    crossings = flat = 0
    for axis in range(3):
        phases, levels = (np.moveaxis(each, axis, 0) for each in (is_melt, values))
        is_same_phase, is_equal = phases[1:] == phases[:-1], levels[1:] == levels[:-1]
        # Rows of four voxels, with the wall between the second and the third.
        crossing = is_same_phase[:-2] & ~is_same_phase[1:-1] & is_same_phase[2:]
        crossings += int(crossing.sum())
        flat += int((crossing & is_equal[:-2] & is_equal[2:]).sum())
    return crossings >= FEWEST_CROSSINGS and flat > FLAT_WALL * crossings


def _without_added_slices(values: np.ndarray) -> tuple[np.ndarray, ...]:
    """An index that leaves out blank or repeated slices, which would make greys look flat."""
    is_new, is_varied = [], []
    for axis in range(3):
        slices = np.moveaxis(values, axis, 0)
        is_new.append(np.r_[True, (slices[1:] != slices[:-1]).any(axis=(1, 2))])
        is_varied.append((slices != slices[:, :1, :1]).any(axis=(1, 2)))
    is_enlarged = all(1 - each.mean() > REPEATED and each.sum() > 5 for each in is_new)
    kept = (
        varied & (new | (not is_enlarged)) for varied, new in zip(is_varied, is_new, strict=True)
    )
    return np.ix_(*kept)
