"""Find the outside of the sample in a crop: a mask at its corners, or the rim of a round core."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from meltcell.geometry.scans.checks.padding import crop_in_words, is_like_rock
from meltcell.geometry.scans.inner_box import largest_box
from meltcell.geometry.scans.scan import whole
from meltcell.support.arrays import Flags, Floats

# The least share of the crop, and the fewest voxels, that are worth a warning.
LEAST_SHARE, FEWEST_VOXELS = 2e-3, 64
# A mask's grey differs from its neighbours' by at least this share of the phases' contrast.
LEAST_STEP = 0.2
# A core's rim is a circle within so many voxels, plus this share of its radius.
RIM_VOXELS, RIM_SHARE = 0.6, 0.02
# Just inside that rim, the phase that the outside lacks has this share of its mean content or more.
RIM_CONTENT = 0.6
# Seen along the core, that phase must cover this share of the rim, and touch it at so many points.
RIM_IN_SHADOW, FEWEST_RIM_CORNERS = 0.35, 10
# The rim must cut so many separate pores and grains.
FEWEST_PATCHES = 5
# The share of the voxels outside a core that noise may put in the wrong phase.
MOST_NOISE = 0.03
_CORNERS = tuple(np.array(list(product((0, -1), repeat=3))).T)


def warnings_on_outside(
    values: np.ndarray, is_melt: Flags, origin: tuple[int, ...], is_grey: bool
) -> Iterator[str]:
    """Arrays are (x, y, z), and `origin` is the crop's place in the scan."""
    if min(values.shape) < 2 or not is_like_rock(is_melt):
        return
    for value in dict.fromkeys(values[_CORNERS]):
        is_value = values == value
        is_value = _joined_to_corners(is_value) if is_grey else is_value
        if not (LEAST_SHARE < is_value.mean() < 1 and is_value.sum() >= FEWEST_VOXELS):
            continue
        if (
            _is_grey_mask(values, is_melt, is_value)
            if is_grey
            else _is_label_mask(is_melt, is_value)
        ):
            phase = "melt" if is_melt[is_value].any() else "solid"
            yield (
                f"the value {value:g} fills corners of the crop, {100 * is_value.mean():.2g}% of "
                f"it in all, and seems to lie outside the sample, but counts as {phase}. If it "
                f"does lie outside, set outside: {value:g}"
            )
            return
    for axis in range(3):
        if (inside := _core_along(np.moveaxis(is_melt, axis, 0))) is not None:
            rows, columns = largest_box([inside[None]])[1:]
            crop = [rows, columns]
            crop.insert(axis, whole(values.shape)[axis])
            phase = "melt" if np.moveaxis(is_melt, axis, 0)[:, ~inside].mean() > 0.5 else "solid"
            yield (
                f"the sample seems to be a round core along {'xyz'[axis]}, and the corners outside "
                f"it count as {phase}. To leave them out, set {crop_in_words(tuple(crop), origin)}"
            )
            return


def _joined_to_corners(region: Flags) -> Flags:
    """The parts of a region that hold a corner of the crop."""
    labels, _ = ndimage.label(region)
    return np.isin(labels, labels[_CORNERS]) & region


def _neighbours(array: np.ndarray, region: Flags) -> np.ndarray:
    """The array's values in the voxels that touch the region from outside."""
    found = []
    for axis, step in product(range(3), (1, -1)):
        own, levels = (np.moveaxis(each, axis, 0)[::step] for each in (region, array))
        found.append(levels[1:][own[:-1] & ~own[1:]])
    return np.concatenate(found)


def _is_grey_mask(values: np.ndarray, is_melt: Flags, is_value: Flags) -> bool:
    """Whether one grey value is cut sharply into both phases, and is not the level of either.

    A phase that is saturated, or drawn without noise, has one value too. But it is then either
    approached gradually, or is all of that phase apart from its wall.
    """
    in_melt = bool(is_melt[is_value].any())
    own, other = (is_melt == in_melt) & ~is_value, is_melt != in_melt
    if not (own.any() and other.any()):
        return False
    contrast = abs(float(np.median(values[own])) - float(np.median(values[other])))
    steps = np.abs(_neighbours(values, is_value).astype(float) - float(values[is_value][0]))
    # A mask that hardly meets the other phase must stand apart from nearly all its neighbours.
    share = 0.5 if 0.02 < np.mean(_neighbours(other, is_value)) < 0.98 else 0.02
    if np.quantile(steps, share) < LEAST_STEP * contrast:
        return False
    return bool(ndimage.binary_erosion(own, np.ones((3, 3, 3))).sum() > 0.05 * own.sum())


def _is_label_mask(is_melt: Flags, is_value: Flags) -> bool:
    """Whether one of several labels of the solid holds three parallel edges of the crop."""
    if is_melt[is_value].any() or not (~is_melt & ~is_value).any():
        return False
    middle = tuple(slice(n // 4, n - n // 4) for n in is_value.shape)
    edges = (np.moveaxis(is_value, k, 0)[:, [0, 0, -1, -1], [0, -1, 0, -1]] for k in range(3))
    has_edges = any(each.all(axis=0).sum() >= 3 for each in edges)
    return bool(has_edges and is_value[middle].mean() < LEAST_SHARE)


def _core_along(phases: Flags) -> Flags | None:
    """The disc that a round core along the first axis fills in every slice, if there is one.

    Seen along its axis, the phase that the outside lacks casts a round shadow.
    """
    corners = (0, 0, -1, -1), (0, -1, 0, -1)
    is_other = phases != (phases[:, *corners].mean() > 0.5)
    content = is_other.mean(axis=0)
    noise = float(np.mean([content[::a, ::b][:3, :3].mean() for a in (1, -1) for b in (1, -1)]))
    if noise > MOST_NOISE or len(phases) < 8:
        return None
    shadow = ndimage.binary_opening(content > 3 * noise, np.ones((2, 2)))
    if (depth := _depth_in_rim(shadow)) is None:
        return None
    inside, rim = depth > 0.5, (depth > 0.5) & (depth < 2.5)
    # A ball or a pipe casts a round shadow too, but has no texture that is cut off at its rim.
    patches = sum(
        ndimage.label(each & rim, np.ones((3, 3, 3)))[1] for each in (is_other, ~is_other)
    )
    is_cut = content[rim].mean() > RIM_CONTENT * content[inside].mean()
    is_long = all(part[:, rim].any() for part in np.array_split(is_other, 4))
    has_both = 0.01 < content[depth > 2.5].mean() < 0.98
    return inside if is_cut and is_long and has_both and patches >= FEWEST_PATCHES else None


def _depth_in_rim(shadow: Flags) -> Floats | None:
    """How far each pixel lies inside the circle that bounds a shadow, if a circle does.

    The texture dents the shadow, so the circle is fitted to the corners of its convex hull.
    """
    outline = np.argwhere(ndimage.binary_dilation(~shadow) & shadow).astype(float)
    if len(outline) < 24 or np.linalg.matrix_rank(outline - outline[0]) < 2:
        return None
    points = outline[ConvexHull(outline).vertices]
    while True:
        if len(points) < FEWEST_RIM_CORNERS:
            return None
        terms = np.column_stack([2 * points, np.ones(len(points))])
        *centre, constant = np.linalg.lstsq(terms, np.square(points).sum(axis=1))[0]
        radius = np.sqrt(max(constant + np.square(centre).sum(), 0))
        beyond, allowed = (
            np.linalg.norm(points - centre, axis=1) - radius,
            RIM_VOXELS + RIM_SHARE * radius,
        )
        if beyond.min() > -allowed:
            break
        points = np.delete(points, beyond.argmin(), axis=0)
    rows, columns = np.indices(shadow.shape)
    depth = radius + 0.5 - np.hypot(rows - centre[0], columns - centre[1])
    is_round = depth[shadow].min() > -allowed and len(np.unique(points > centre, axis=0)) == 4
    if not (is_round and radius > max(0.2 * min(shadow.shape), 5) and (depth < 0).mean() > 0.02):
        return None
    return depth if shadow[(depth > 0.5) & (depth < 1.5)].mean() > RIM_IN_SHADOW else None
