"""TIFF stacks, and folders with one picture for each slice."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from meltcell.geometry.scans.scan import Crop, Scan, ScanFault, mapped

TIFF = (".tif", ".tiff")
MOST_CHANNELS = 4
PICTURES = (*TIFF, ".png", ".bmp")


def open_stack(path: Path) -> Scan:
    with _tiff(path) as file:
        first, *others = file.series
        # A stack that is saved without naming its axes may call its slices channels.
        if "S" in first.axes or first.sizes.get("channel", MOST_CHANNELS + 1) <= MOST_CHANNELS:
            raise ScanFault("has colours or channels; save it as grey values or labels")
        # Some programs write each page as an image of its own.
        if any(each.shape != first.shape or each.ndim != 2 for each in others):
            raise ScanFault("holds images of several sizes, but must hold one stack")
        shape = (len(file.series), *first.shape) if others else first.shape
        dtype, offset = first.dtype.newbyteorder(file.byteorder), first.dataoffset
        last, count = file.pages[-1], len(file.pages)
        if max(np.add(last.dataoffsets, last.databytecounts)) > file.filehandle.size:
            raise ScanFault("is cut short in its last slice")

    def read(crop: Crop) -> np.ndarray:
        with _tiff(path) as file:
            if count != shape[0]:  # a page is a volume
                return file.asarray()[crop]
            return np.array(
                [file.pages[z].asarray()[crop[1:]].copy() for z in range(count)[crop[0]]]
            )

    is_plain = offset is not None and not others and dtype.kind != "b"
    return Scan(shape, dtype, [path], mapped(path, shape, dtype, offset) if is_plain else read)


def open_folder(folder: Path) -> Scan:
    files = _in_order(folder)
    kinds = [_slice_header(file, file.stat().st_ctime_ns) for file in files]
    (shape, dtype), _ = Counter(kinds).most_common(1)[0]
    for file, (own_shape, own_type) in zip(files, kinds, strict=True):
        if (own_shape, own_type) != (shape, dtype):
            raise ScanFault(
                f"has slices of {shape} {dtype}, but {file.name} is {own_shape} {own_type}"
            )

    def read(crop: Crop) -> np.ndarray:
        return np.array([_slice(file)[crop[1:]].copy() for file in files[crop[0]]])

    return Scan((len(files), *shape), dtype, files, read)


def _in_order(folder: Path) -> list[Path]:
    """By the one number that differs between their names, so that 9 comes before 10."""
    pictures = [f for f in folder.iterdir() if f.suffix.lower() in PICTURES and f.name[0] != "."]
    numbers = {
        f: [*map(int, re.findall(r"\d+", f.stem))] for f in pictures if re.search(r"\d", f.stem)
    }
    if not numbers:
        raise ScanFault(f"holds no numbered slices that end in one of {', '.join(PICTURES)}")
    patterns = sorted({re.sub(r"\d+", "#", file.name.lower()) for file in numbers})
    if len(patterns) > 1:
        raise ScanFault(f"holds several sets of slices: {', '.join(patterns[:4])}; keep one")
    varying = [each for each in zip(*numbers.values(), strict=True) if len(set(each)) > 1]
    if len(varying) > 1:
        raise ScanFault(f"has slices named {patterns[0]} in which several numbers vary")
    found = Counter(varying[0] if varying else [0] * len(numbers))
    if (twice := found.most_common(1)[0])[1] > 1:
        raise ScanFault(f"has {twice[1]} slices with the number {twice[0]}")
    if count := max(found) - min(found) + 1 - len(found):
        first = next(n + 1 for n in sorted(found) if n + 1 not in found)
        raise ScanFault(f"lacks slice {first}" + f" and {count - 1:,} more" * (count > 1))
    return sorted(numbers, key=numbers.__getitem__)


@cache  # a campaign may take many crops of one folder
def _slice_header(path: Path, changed: int) -> tuple[tuple[int, ...], np.dtype]:
    if path.suffix.lower() in TIFF:
        with _tiff(path) as file:
            return file.series[0].shape, file.series[0].dtype
    from PIL import Image, ImageMode

    with Image.open(path) as image:
        mode = ImageMode.getmode(image.mode)
        if len(mode.bands) > 1:
            raise ScanFault(f"has colours in {path.name}; save it as grey values or labels")
        return image.size[::-1], np.dtype(mode.typestr)


def _slice(path: Path) -> np.ndarray:
    if path.suffix.lower() in TIFF:
        with _tiff(path) as file:
            return file.asarray()
    from PIL import Image

    with Image.open(path) as image:
        return np.asarray(image)


@contextmanager
def _tiff(path: Path) -> Iterator[Any]:
    """Of a damaged file tifffile only logs an error, and goes on with fewer slices."""
    import tifffile

    errors = BufferingHandler(capacity=1000)
    errors.setLevel(logging.ERROR)
    tifffile.logger().addHandler(errors)
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    finally:
        tifffile.logger().removeHandler(errors)
    if errors.buffer:
        raise ScanFault(f"is damaged or cut short ({errors.buffer[0].getMessage():.200})")
