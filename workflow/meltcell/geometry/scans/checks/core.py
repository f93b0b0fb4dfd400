"""Find the rim of a core, where what lies beyond it has the same values as one of the phases."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from meltcell.geometry.scans.checks.padding import crop_in_words, is_like_rock
from meltcell.geometry.scans.inner_box import largest_box
from meltcell.geometry.scans.scan import whole
from meltcell.support.arrays import Flags, Floats

# A core's rim is a circle within so many voxels, plus this share of its radius.
RIM_VOXELS, RIM_SHARE = 0.6, 0.02
# Just inside that rim, the phase that the outside lacks has this share of its mean content or more.
RIM_CONTENT = 0.6
# Seen along the core, that phase must cover this share of the rim, and touch it at so many points.
RIM_COVERED, FEWEST_RIM_CORNERS = 0.35, 10
# The rim must cut so many separate pores and grains.
FEWEST_PATCHES = 5
# The share of the voxels outside a core that noise may put in the wrong phase.
MOST_NOISE = 0.03
# The outside fills at least this share of a slice.
LEAST_OUTSIDE = 0.05
# A core of any outline in air has at most this porosity, and so many separate pores in a slice.
MOST_POROSITY, FEWEST_PORES = 0.5, 3
# It fills this share of a slice at least, and that share of its convex hull.
LEAST_CORE, CONVEX_FILL = 0.15, 0.95
FEWEST_SLICES = 8
_CORNERS = (0, 0, -1, -1), (0, -1, 0, -1)


def warnings_on_core(is_melt: Flags, origin: tuple[int, ...]) -> Iterator[str]:
    """`is_melt` is (x, y, z), and `origin` is the crop's place in the scan."""
    # A rock that was mirrored by hand has four equal corners, which look like a rim by chance.
    if sum(np.array_equal(is_melt, np.flip(is_melt, axis)) for axis in range(3)) > 1:
        return
    if min(is_melt.shape) < FEWEST_SLICES or not is_like_rock(is_melt):
        return
    for find, what in ((_round_core, "a round core"), (_core_in_air, "a core")):
        for axis, name in enumerate("xyz"):
            if (inside := find(phases := np.moveaxis(is_melt, axis, 0))) is not None:
                crop = list(largest_box([inside[None]])[1:])
                crop.insert(axis, whole(is_melt.shape)[axis])
                phase = "melt" if phases[:, ~inside].mean() > 0.5 else "solid"
                yield (
                    f"the sample seems to be {what} along {name}, and the corners outside it "
                    f"count as {phase}. To leave them out, set {crop_in_words(tuple(crop), origin)}"
                    ", or a smaller crop if the sample has a sleeve"
                )
                return


def _core_in_air(is_melt: Flags) -> Flags | None:
    """The cross-section of a compact rock along the first axis, if air fills all four corners."""
    labels, _ = ndimage.label(is_melt.mean(axis=0) > 1 - MOST_NOISE)
    air = np.isin(labels, labels[_CORNERS])
    if not (labels[_CORNERS].all() and LEAST_OUTSIDE < air.mean() < 1):
        return None
    interior = ndimage.binary_erosion(~air, iterations=2)
    if len(is_melt) < 2 * FEWEST_SLICES or not _is_one_convex_body(interior):
        return None
    # Drawn tubes and packs of grains may have melt along the cell's edges too, but few pores.
    pores = np.median([ndimage.label(each & interior)[1] for each in is_melt[:: len(is_melt) // 8]])
    return ~air if pores >= FEWEST_PORES and is_melt[:, interior].mean() < MOST_POROSITY else None


def _is_one_convex_body(region: Flags) -> bool:
    """Whether a region is large and fills its convex hull, as loose grains or fibres do not."""
    if region.mean() < LEAST_CORE or ndimage.label(region)[1] != 1:
        return False
    return bool(region.sum() > CONVEX_FILL * ConvexHull(np.argwhere(region)).volume)


def _round_core(phases: Flags) -> Flags | None:
    """The disc that a round core along the first axis fills in every slice, if there is one.

    Projected along the axis, the phase that the outside lacks fills a disc.
    """
    is_other = phases != (phases[:, *_CORNERS].mean() > 0.5)
    content = is_other.mean(axis=0)
    noise = float(np.mean([content[::a, ::b][:3, :3].mean() for a in (1, -1) for b in (1, -1)]))
    if noise > MOST_NOISE:
        return None
    projection = ndimage.binary_opening(content > 3 * noise, np.ones((2, 2)))
    if (depth := _depth_in_rim(projection)) is None:
        return None
    inside, rim = depth > 0.5, (depth > 0.5) & (depth < 2.5)
    # A ball or a pipe projects to a disc too, but has no texture that ends abruptly at its rim.
    patches = sum(
        ndimage.label(each & rim, np.ones((3, 3, 3)))[1] for each in (is_other, ~is_other)
    )
    is_cut = content[rim].mean() > RIM_CONTENT * content[inside].mean()
    is_long = all(part[:, rim].any() for part in np.array_split(is_other, 4))
    has_both = 0.04 < content[depth > 2.5].mean() < 0.98
    return inside if is_cut and is_long and has_both and patches >= FEWEST_PATCHES else None


def _depth_in_rim(projection: Flags) -> Floats | None:
    """How far each pixel lies inside the circle that bounds a projection, if a circle does.

    The texture dents the projection, so the circle is fitted to the corners of its convex hull.
    """
    outline = np.argwhere(ndimage.binary_dilation(~projection) & projection).astype(float)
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
    rows, columns = np.indices(projection.shape)
    depth = radius + 0.5 - np.hypot(rows - centre[0], columns - centre[1])
    is_round = depth[projection].min() > -allowed and len(np.unique(points > centre, axis=0)) == 4
    if not (
        is_round
        and radius > max(0.2 * min(projection.shape), 5)
        and (depth < 0).mean() > LEAST_OUTSIDE
    ):
        return None
    return depth if projection[(depth > 0.5) & (depth < 1.5)].mean() > RIM_COVERED else None
