"""The voxels that the key `outside` names, and the largest box that holds none of them."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from meltcell.geometry.scans.scan import Crop
from meltcell.support.arrays import Flags, Integers

# With more distinct slices than this, only so many are tried as a box's ends before it is refined.
MOST_ENDS = 33


def is_outside(slices: np.ndarray, value: float, is_grey: bool) -> Flags:
    """Which voxels of whole slices (z, y, x) lie outside the sample.

    A grey value may occur within the sample too, so it counts only where it reaches a slice's edge.
    """
    if np.isnan(value):
        return np.isnan(slices)
    found = slices == value
    if not is_grey:
        return found
    from scipy import ndimage  # a dry run needs it only here

    for each in found:
        labels, _ = ndimage.label(each)
        each &= np.isin(labels, np.r_[labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()])
    return found


def largest_box(slabs: Iterable[Flags]) -> Crop:
    """The largest box (z, y, x) within the true voxels of these slabs, which follow along z.

    Of each row only its longest run counts, so for a sample that is not convex a larger box may
    exist. The box is empty if no voxel is true.
    """
    runs = np.concatenate([[_longest_runs(each) for each in slab] for slab in slabs])
    starts, stops = runs[:, 0], runs[:, 1]
    changes = np.flatnonzero((runs[1:] != runs[:-1]).any(axis=(1, 2))) + 1
    ends = np.r_[0, changes, len(runs)]
    ends = np.unique(ends[np.linspace(0, len(ends) - 1, MOST_ENDS).round().astype(int)])

    def box_between(z: slice) -> tuple[int, Crop]:
        area, y, x = _largest_rectangle(starts[z].max(axis=0), stops[z].min(axis=0))
        return area * (z.stop - z.start), (z, y, x)

    candidates = (box_between(slice(int(a), int(b))) for a, b in combinations(ends, 2))
    volume, box = max(candidates, key=lambda found: found[0])
    while volume:  # the best slices for these rows, then the best rows for those slices
        _, z, _ = _largest_rectangle(starts[:, box[1]].max(axis=1), stops[:, box[1]].min(axis=1))
        if (refined := box_between(z))[0] <= volume:
            break
        volume, box = refined
    return box


def _longest_runs(inside: Flags) -> Integers:
    """For each row of a slice, the start and the stop of its longest run of true values."""
    columns = np.arange(1, inside.shape[1] + 1, dtype=np.int32)
    lengths = columns - np.maximum.accumulate(np.where(inside, 0, columns), axis=1)
    stops = lengths.argmax(axis=1) + 1
    return np.array([stops - lengths.max(axis=1), stops]) * inside.any(axis=1)


def _largest_rectangle(starts: Integers, stops: Integers) -> tuple[int, slice, slice]:
    """The area, rows and columns of the largest rectangle within one run of each row."""
    best = 0, slice(0, 0), slice(0, 0)
    # A largest rectangle starts in a row that reaches further than the row before it.
    widens = np.r_[True, (np.diff(starts) < 0) | (np.diff(stops) > 0)]
    for first in map(int, np.flatnonzero(widens)):
        left, right = np.maximum.accumulate(starts[first:]), np.minimum.accumulate(stops[first:])
        areas = (right - left) * np.arange(1, len(left) + 1)
        if areas[last := int(areas.argmax())] > best[0]:
            columns = slice(int(left[last]), int(right[last]))
            best = int(areas[last]), slice(first, first + last + 1), columns
    return best
