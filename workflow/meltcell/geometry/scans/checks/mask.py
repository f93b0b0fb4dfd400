"""Find a value that a program has written wherever the scan lies outside the sample."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import ndimage

from meltcell.support.arrays import Flags

# The least share of the crop, and the fewest voxels, that are worth a warning.
LEAST_SHARE, FEWEST_VOXELS = 2e-3, 64
# A mask's grey differs from its neighbours' by at least this share of the phases' contrast.
LEAST_STEP = 0.2
_CORNERS = tuple(np.array(list(product((0, -1), repeat=3))).T)


def warnings_on_mask(values: np.ndarray, is_melt: Flags, is_grey: bool) -> Iterator[str]:
    for value in dict.fromkeys(values[_CORNERS]):
        is_value = values == value
        if is_grey:
            regions = (each for each in _outer_regions(is_value) if _is_large(each))
            is_mask = any(_stands_apart(values, is_melt, each) for each in regions)
        else:
            is_mask = _is_large(is_value) and _is_label_mask(is_melt, is_value)
        if is_mask:
            phase = "melt" if (is_melt & is_value).any() else "solid"
            yield (
                f"the value {value:g} fills corners of the crop, {100 * is_value.mean():.2g}% of "
                f"it in all, and seems to lie outside the sample, but counts as {phase}. If it "
                f"does lie outside, set outside: {value:g}"
            )
            return


def _is_large(region: Flags) -> bool:
    return bool(max(LEAST_SHARE * region.size, FEWEST_VOXELS) <= region.sum() < region.size)


def _outer_regions(is_value: Flags) -> Iterator[Flags]:
    """The parts of a value's voxels that have the shape of a mask.

    Those are prisms along edges of the crop, as around a core, and a shell around its middle.
    """
    for axis in range(3):
        # A sheet of one voxel is the wall of a drawn shape.
        section = ndimage.binary_opening(is_value.all(axis=axis), np.ones((2, 2)))
        yield np.broadcast_to(np.expand_dims(_joined_to_corners(section), axis), is_value.shape)
    if is_value[_CORNERS].sum() >= 6 and not _middle(shell := _joined_to_corners(is_value)).any():
        yield shell & ndimage.binary_opening(shell, np.ones((2, 2, 2)))


def _joined_to_corners(region: Flags) -> Flags:
    """The parts of a region, in two dimensions or three, that hold a corner of its array."""
    labels, _ = ndimage.label(region)
    is_joined = np.zeros(labels.max() + 1, bool)
    is_joined[labels[np.ix_(*[[0, -1]] * region.ndim)]] = True
    return is_joined[labels] & region


def _neighbours(array: np.ndarray, region: Flags) -> np.ndarray:
    """The array's values in the voxels that touch the region from outside."""
    found = []
    for axis, step in product(range(3), (1, -1)):
        own, levels = (np.moveaxis(each, axis, 0)[::step] for each in (region, array))
        found.append(levels[1:][own[:-1] & ~own[1:]])
    return np.concatenate(found)


def _middle(region: Flags) -> Flags:
    return region[tuple(slice(n // 4, n - n // 4) for n in region.shape)]


def _stands_apart(values: np.ndarray, is_melt: Flags, region: Flags) -> bool:
    """Whether a region's grey meets its neighbours in a step, and is not its phase's own level.

    A phase that is saturated, or drawn without noise, has one value too. But that value is either
    approached gradually, or is all of the phase apart from its wall.
    """
    value, in_melt = values[region][0], is_melt[region][0]
    own, other = (is_melt == in_melt) & (values != value), is_melt != in_melt
    if not (own.any() and other.any()):
        return False
    contrast = abs(float(np.median(values[own])) - float(np.median(values[other])))
    steps = np.abs(_neighbours(values, region).astype(float) - float(value))
    # A mask that hardly meets the other phase must differ from nearly all its neighbours.
    share = 0.5 if 0.02 < np.mean(_neighbours(other, region)) < 0.98 else 0.02
    if np.quantile(steps, share) < LEAST_STEP * contrast:
        return False
    return bool(ndimage.binary_erosion(own, np.ones((3, 3, 3))).sum() > 0.05 * own.sum())


def _is_label_mask(is_melt: Flags, is_value: Flags) -> bool:
    """Whether one of several labels of the solid holds three parallel edges of the crop."""
    if is_melt[is_value].any() or not (~is_melt & ~is_value).any():
        return False
    edges = (np.moveaxis(is_value, k, 0)[:, [0, 0, -1, -1], [0, -1, 0, -1]] for k in range(3))
    has_edges = any(each.all(axis=0).sum() >= 3 for each in edges)
    return bool(has_edges and _middle(is_value).mean() < LEAST_SHARE)
