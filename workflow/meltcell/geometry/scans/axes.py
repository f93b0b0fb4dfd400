"""Find the volume among a file's arrays, and its z, y and x among the array's axes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from meltcell.geometry.scans.colours import grey_of
from meltcell.geometry.scans.scan import Crop, Reader, Scan, ScanFault, by, extents, whole

MOST_NAMES_SHOWN = 8


def chosen_array(shapes: Mapping[str, tuple[int, ...]], dataset: str | None) -> str:
    """The name of the array that `dataset` names, or else of the file's only volume."""
    volumes = [name for name, shape in shapes.items() if sum(n > 1 for n in shape) >= 3]
    volumes = volumes or [name for name, shape in shapes.items() if len(shape) >= 3]
    shown = [f"{name} ({by(shapes[name])})" for name in volumes or shapes]
    listing = ", ".join(shown[:MOST_NAMES_SHOWN]) + ", and more" * (len(shown) > MOST_NAMES_SHOWN)
    if dataset is not None:
        for name in shapes:
            if name.strip("/") == dataset.strip("/"):
                return name
        raise ScanFault(f"has no dataset {dataset!r}; it holds {listing or 'none'}", "dataset")
    if len(volumes) > 1:
        raise ScanFault(f"holds several volumes: {listing}; choose one with the key dataset")
    if not volumes:
        raise ScanFault(f"holds no array in three dimensions; it holds {listing or 'none'}")
    return volumes[0]


def volume(
    shape: tuple[int, ...],
    dtype: np.dtype,
    files: list[Path],
    read: Reader,
    axes: str = "",
    **more: Any,
) -> Scan:
    """The scan in an array of any dimension, of which `read` gives any crop.

    `axes` has a letter for each axis, if the file names them. They are (z, y, x) in their order,
    unless the letters give another. Surplus axes of length 1 are dropped, and so is a last axis
    of three equal colours. `more` are further fields of the Scan.
    """
    kept = list(range(len(shape)))
    names = axes.lower().ljust(len(shape), "?")
    for axis in sorted(kept, key=lambda axis: names[axis] in "xyz"):
        if shape[axis] == 1 and len(kept) > 3:
            kept.remove(axis)
    has_colours = len(kept) == 4 and shape[kept[-1]] in (3, 4) and names[kept[-1]] in "?sc"
    colours = [kept.pop()] if has_colours else []
    if len(kept) > 3:
        named = f" along the axes {axes.upper()}" if axes.strip("?") else ""
        raise ScanFault(
            f"has the shape {shape}{named}, with a fourth axis such as time or channel, but must "
            "have three dimensions; save one volume of it"
        )
    kept = _as_zyx(kept, names)
    order = kept + colours + [axis for axis in range(len(shape)) if axis not in kept + colours]

    def read_volume(crop: Crop) -> np.ndarray:
        parts = dict(enumerate(whole(shape))) | dict(zip(kept, crop, strict=True))
        values = np.asarray(read(tuple(parts.values()))).transpose(order)
        values = values.reshape(*extents(crop), -1)
        return grey_of(values) if colours else values[..., 0]

    return Scan(tuple(shape[axis] for axis in kept), dtype, files, read_volume, **more)


def _as_zyx(axes: list[int], names: str) -> list[int]:
    """Three axes in the order z, y, x, if two at least are named. The third is the one left."""
    named = {names[axis]: axis for axis in axes if names[axis] in "xyz"}
    others = [axis for axis in axes if axis not in named.values()]
    if len(axes) != 3 or len(named) < 2:
        return axes
    return [named[name] if name in named else others[0] for name in "zyx"]
