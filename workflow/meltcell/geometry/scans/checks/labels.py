"""Tell labels from grey values, by the voxels beside the wall."""

import numpy as np

from meltcell.support.arrays import Flags

# The share of the wall at which the values must be flat on both sides for the image to hold labels.
FLAT_WALL = 0.6
FEWEST_CROSSINGS = 20


def are_labels(values: np.ndarray, is_melt: Flags) -> bool:
    """Whether the values step at the wall, with no voxel that is partly of both phases.

    In a grey image the voxel beside the wall differs from the next one further in, by blur, noise
    or its share of the other phase. In an image of labels the two are equal.
    """
    crossings = flat = 0
    for axis in range(3):
        phases, levels = (np.moveaxis(each, axis, 0) for each in (is_melt, values))
        is_same_phase, is_equal = phases[1:] == phases[:-1], levels[1:] == levels[:-1]
        # Rows of four voxels, with the wall between the second and the third.
        crossing = is_same_phase[:-2] & ~is_same_phase[1:-1] & is_same_phase[2:]
        crossings += int(crossing.sum())
        flat += int((crossing & is_equal[:-2] & is_equal[2:]).sum())
    return crossings >= FEWEST_CROSSINGS and flat > FLAT_WALL * crossings
