"""A scan made of pictures, one for each slice: the pages of a TIFF, or the files in a folder."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meltcell.geometry.family import WARNING
from meltcell.geometry.scans import colours
from meltcell.geometry.scans.axes import volume
from meltcell.geometry.scans.scan import Crop, Reading, Scan, ScanFault
from meltcell.geometry.scans.units import StatedSize

# To tell whether every other slice is inverted, so many pairs are compared in a window this wide.
MOST_PAIRS, WINDOW = 8, 256
# Neighbouring slices of a rock correlate by 0.8 or more, and by -0.8 or less if one is inverted.
INVERTED_CORRELATION = -0.4


@dataclass(frozen=True)
class Storage:
    """How one picture stores its pixels."""

    shape: tuple[int, ...]  # rows and columns
    dtype: np.dtype
    bits: int = 8
    palette: bytes = b""  # red, green and blue of each entry
    is_white_at_zero: bool = False
    # ImageJ calls 0 white only to show a picture so: it measures and thresholds stored values.
    is_by_imagej: bool = False
    is_jpeg: bool = False


class Slice(NamedTuple):
    file: Path
    page: int
    storage: Storage


# Gives the stored (row, column, colour) values of each of those slices, in one crop of a slice.
SliceReader = Callable[[Sequence[Slice], Crop], Iterator[np.ndarray]]


def stacked(
    slices: Sequence[Slice],
    read_slices: SliceReader,
    reading: Reading,
    voxel_size: StatedSize | None = None,
    notes: Sequence[str] = (),
    axes: str = "",
) -> Scan:
    """The scan of these slices, in their order."""
    storages = Counter(each.storage for each in slices)
    shape, dtype = _common_form(slices, storages)
    palette = colours.palette_reading(list({each.palette for each in storages}), reading.labels)
    notes = [*notes, *palette.notes]
    if any(each.is_jpeg for each in storages):
        notes.append(
            f"{WARNING}the slices are compressed as JPEG, which alters grey values and moves the "
            "wall, so use lossless slices if you have them"
        )
    whites = {each.is_white_at_zero for each in storages}
    is_by_imagej = any(each.is_by_imagej for each in storages)
    if whites == {True}:
        notes += _warnings_on_white(is_by_imagej, reading.labels)

    @cache
    def follows_tags() -> bool:
        if whites == {True, False}:
            return _are_tags_true(slices, read_slices)
        return not (is_by_imagej or reading.labels)

    def plain(values: np.ndarray, storage: Storage) -> np.ndarray:
        values = colours.grey_of(values)
        if storage.palette and palette.is_by_grey:
            return colours.greys_in(storage.palette)[values.astype(np.intp)]
        is_inverted = storage.is_white_at_zero and follows_tags()
        return colours.inverted(values, storage.bits) if is_inverted else values

    def read(crop: Crop) -> np.ndarray:
        chosen = slices[crop[0]]
        found = zip(read_slices(chosen, crop[1:]), chosen, strict=True)
        return np.array([plain(values, each.storage).copy() for values, each in found])

    files = list(dict.fromkeys(each.file for each in slices))
    return volume(
        (len(slices), *shape), dtype, files, read, axes, voxel_size=voxel_size, notes=tuple(notes)
    )


def _common_form(
    slices: Sequence[Slice], storages: Counter[Storage]
) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type that all slices must share."""
    forms = Counter[tuple[tuple[int, ...], np.dtype]]()
    for storage, count in storages.items():
        forms[storage.shape, storage.dtype] += count
    (shape, dtype), _ = forms.most_common(1)[0]
    if len(forms) > 1:
        odd = next(s for s in slices if (s.storage.shape, s.storage.dtype) != (shape, dtype))
        name = f"page {odd.page + 1} of " * (odd.page > 0) + odd.file.name
        raise ScanFault(
            f"has slices of several sizes or types: most are {shape} {dtype}, but {name} is "
            f"{odd.storage.shape} {odd.storage.dtype}"
        )
    return shape, dtype


def _warnings_on_white(is_by_imagej: bool, labels: Sequence[float]) -> list[str]:
    start = f"{WARNING}the TIFF is tagged min-is-white, so viewers show its values inverted"
    if labels:
        return (
            [] if is_by_imagej else [f"{start}: the label is the stored value, and 0 looks white"]
        )
    if is_by_imagej:
        return [
            f"{start}: dark, bright and the threshold refer to the stored values, which ImageJ "
            "reports, so dark voxels look white"
        ]
    return [f"{start}: dark, bright and the threshold refer to the inverted values, as shown"]


def _are_tags_true(slices: Sequence[Slice], read_slices: SliceReader) -> bool:
    """Whether the slices that are tagged min-is-white really hold the inverse of the others.

    PuMA alternates the tag over values that are all stored alike.
    """
    pairs = [
        (a, b)
        for a, b in pairwise(slices)
        if a.storage.is_white_at_zero != b.storage.is_white_at_zero
    ]
    window = tuple(
        slice(max(n - WINDOW, 0) // 2, min((n + WINDOW) // 2, n)) for n in slices[0].storage.shape
    )
    products = np.zeros((2, 2))
    for pair in pairs[:: -(-len(pairs) // MOST_PAIRS)]:
        products += np.cov([each[..., 0].ravel() for each in read_slices(pair, window)])
    return bool(products[0, 1] < INVERTED_CORRELATION * np.sqrt(products[0, 0] * products[1, 1]))
