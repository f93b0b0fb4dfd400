"""Find slices that were added to a scan, or lost from it.

A slice without a wall in it is no fault in itself: small crops and drawn shapes have many. It is
padding if the rock begins abruptly next to it. A pore or a grain that merely ends would taper.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from meltcell.geometry.scans.scan import Crop, extents, whole
from meltcell.support.arrays import Flags, Floats

# Rock begins abruptly if the first change between two slices is this many times the mean of the
# next few changes,
OVER_NEXT, NEXT_SLICES = 2.0, 4
# and this many times the largest change anywhere in the crop.
OVER_LARGEST = 1.3
# In a small crop chance does that too, so the change must cover so many voxels.
FEWEST_VOXELS = 64
# Rock changes between more than this share of its slices, along every axis. Drawn shapes do not.
CHANGING = 0.5
# Above this porosity a face may hold nothing but melt by chance.
MOST_POROSITY = 0.6
# A slice shows many pores if its walls are this many times as long as its two edges together.
MANY_WALLS = 2.5
# Melt at a face of a drawn shape is taken for padding up to this share of the crop's edge.
THIN_SHEET = 0.125
# Fewer copies of a slice than this may come from resampling.
FEWEST_REPEATS = 3


class Padding(NamedTuple):
    rock: Crop  # what is left of the crop without its padding
    warnings: list[str]


class _Face(NamedTuple):
    """One face of a crop, and the slices from it inwards."""

    axis: int
    is_last: bool
    values: np.ndarray
    is_melt: Flags

    @property
    def blank_slices(self) -> int:
        """How many slices at the face hold its one value, or nothing but melt."""
        first, is_open = self.values.flat[0], self.is_melt.flat[0]
        slices = zip(self.values, self.is_melt, strict=True)
        are_blank = ((value == first).all() or (is_open and melt.all()) for value, melt in slices)
        return next((n for n, is_blank in enumerate(are_blank) if not is_blank), len(self.values))


def find_padding(
    values: np.ndarray, is_melt: Flags, origin: tuple[int, ...], is_grey: bool
) -> Padding:
    """Arrays are (x, y, z). `origin` is the crop's place in the scan, for the warnings' advice."""
    blanks = [face.blank_slices for face in _faces(values, is_melt, whole(values.shape))]
    inner = _without(values.shape, blanks)
    if min(extents(inner)) < 2:
        return Padding(whole(values.shape), [])
    is_rock = is_like_rock(is_melt[inner])
    faces = _faces(values, is_melt, inner)
    seen = list(zip(faces, blanks, strict=True))

    # Padding that is evident on one face explains the blank slices of that value on the others.
    padded = {
        face.values.flat[0] for face, n in seen if n and _is_padded(face, n, is_grey, is_rock)
    }
    counts = [
        n * (face.values.flat[0] in padded) if n else is_rock * _repeats(face) for face, n in seen
    ]
    rock, places = _without(values.shape, counts), dict[str, list[str]]()
    for (face, blank), count in zip(seen, counts, strict=True):
        if count:
            side = f"{'high' if face.is_last else 'low'} {'xyz'[face.axis]}"
            what = _content(face, blank) if blank else "only repeat the next slice"
            places.setdefault(what, []).append(f"{count} at {side}")
    warnings = [
        f"the scan seems to be padded: whole slices at its faces ({', '.join(sides)}) {what}. To "
        f"leave them out, set {crop_in_words(rock, origin)}"
        for what, sides in places.items()
    ]
    for face in _faces(values[inner], is_melt[inner], whole(extents(inner)))[::2]:
        if lost := _blank_within(face, is_grey, is_rock):
            first = origin[face.axis] + inner[face.axis].start + lost.start
            which = (
                f"slice {first}"
                if len(lost) == 1
                else f"each of {len(lost)} slices from {first} on"
            )
            warnings.append(
                f"{which} along {'xyz'[face.axis]} is blank, with the value "
                f"{face.values[lost.start].flat[0]:g} throughout, so it may be damaged or missing"
            )
    return Padding(rock, warnings)


def crop_in_words(crop: Crop, origin: tuple[int, ...] = (0, 0, 0)) -> str:
    """The keys that choose a part (x, y, z) of the crop that starts at `origin`."""
    corner = [int(first + part.start) for first, part in zip(origin, crop, strict=True)]
    return f"crop_origin: {corner} and crop_size: {list(map(int, extents(crop)))}"


def _faces(values: np.ndarray, is_melt: Flags, inner: Crop) -> list[_Face]:
    """The low and the high face along each axis, with their slices cut to `inner`."""
    faces = []
    for axis in range(3):
        own = (*inner[:axis], slice(None), *inner[axis + 1 :])
        levels, phases = (np.moveaxis(each[own], axis, 0) for each in (values, is_melt))
        faces += [_Face(axis, False, levels, phases), _Face(axis, True, levels[::-1], phases[::-1])]
    return faces


def _without(shape: tuple[int, ...], counts: list[int]) -> Crop:
    """The crop that leaves out so many slices at each of the six faces."""
    ends = zip(shape, counts[::2], counts[1::2], strict=True)
    return tuple(slice(low, size - high) for size, low, high in ends)


def _content(face: _Face, blank: int) -> str:
    first = face.values.flat[0]
    value = f"all {first:g}, and so " if (face.values[:blank] == first).all() else ""
    if face.is_melt.flat[0]:
        return f"are {value}all melt, which carries flow around the rock"
    return f"are {value}all solid, which blocks the flow"


def _changes(slices: Flags) -> Floats:
    """How many voxels change their phase between each slice and the next."""
    return np.array([np.count_nonzero(a != b) for a, b in pairwise(slices)], float)


def is_like_rock(is_melt: Flags) -> bool:
    """Whether the shape changes along every axis. A scan may repeat each slice a few times."""
    for axis in range(3):
        slices = np.moveaxis(is_melt, axis, 0)
        if np.mean(_changes(slices[:: max(min(4, len(slices) // 6), 1)]) > 0) <= CHANGING:
            return False
    return True


def _has_many_pores(is_melt: Flags) -> bool:
    walls = np.sum(is_melt[1:] != is_melt[:-1]) + np.sum(is_melt[:, 1:] != is_melt[:, :-1])
    return bool(walls > MANY_WALLS * sum(is_melt.shape))


def _is_padded(face: _Face, blank: int, is_grey: bool, is_rock: bool) -> bool:
    """Whether a face's `blank` slices are padding. Drawn shapes begin abruptly by nature."""
    values, is_melt, rock = (
        face.values[blank - 1 :],
        face.is_melt[blank - 1 :],
        face.is_melt[blank:],
    )
    if (is_grey and _has_a_foreign_grey(values)) or (is_rock and _begins_abruptly(is_melt)):
        return True
    if not face.is_melt.flat[0] or rock.mean() > MOST_POROSITY:
        return False
    if is_rock:  # the air beyond a sample's rough end begins gradually, but is as harmful
        return _has_many_pores(rock[len(rock) // 2])
    # A thin sheet of melt on a drawn shape, unless that shape is only layers.
    has_walls = rock.any(axis=(1, 2)) & ~rock.all(axis=(1, 2))
    is_thin = blank <= max(THIN_SHEET * len(face.values), 1)
    return bool(is_thin and has_walls.any() and rock[0].mean() < MOST_POROSITY)


def _has_a_foreign_grey(values: np.ndarray) -> bool:
    """Whether one grey fills the first slice and is rare in the next, and so is padding."""
    first = values.flat[0]
    if not (values[0] == first).all():
        return False
    return bool(np.mean(values[1] == first) < 0.1 and np.ptp(values[1].astype(float)) > 0)


def _begins_abruptly(is_melt: Flags) -> bool:
    """Whether the rock begins abruptly after the first of these slices, which is blank."""
    has_walls = is_melt.any(axis=(1, 2)) & ~is_melt.all(axis=(1, 2))
    change, *others = _changes(is_melt)
    within = np.array(others)[has_walls[1:-1] & has_walls[2:]]
    return bool(
        has_walls[1]
        and len(within) >= NEXT_SLICES
        and change >= FEWEST_VOXELS
        and change > OVER_NEXT * within[:NEXT_SLICES].mean()
        and change > OVER_LARGEST * within.max()
    )


def _repeats(face: _Face) -> int:
    """How many slices at the face are copies of the next, if those further in all differ."""
    count = next((n for n, each in enumerate(face.values[1:]) if (each != face.values[0]).any()), 0)
    following = _changes(face.is_melt[count : count + 2 * NEXT_SLICES])
    return count * bool(count >= FEWEST_REPEATS and following.min() >= FEWEST_VOXELS / 4)


def _blank_within(face: _Face, is_grey: bool, is_rock: bool) -> range:
    """The first run of blank slices on both sides of which the rock begins abruptly, if any."""
    is_blank = [False, *((each == each.flat[0]).all() for each in face.values[1:-1]), False]
    for first, stop in (np.flatnonzero(np.diff(is_blank)) + 1).reshape(-1, 2):
        if all(
            (is_grey and _has_a_foreign_grey(face.values[side]))
            or (is_rock and _begins_abruptly(face.is_melt[side]))
            for side in (slice(stop - 1, None), slice(first, None, -1))
        ):
            return range(first, stop)
    return range(0)
