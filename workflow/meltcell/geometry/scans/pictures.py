"""Slices that are PNG, BMP or JPEG files, through Pillow."""

import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from meltcell.geometry.scans import streams
from meltcell.geometry.scans.scan import Crop, ScanFault
from meltcell.geometry.scans.slices import Slice, Storage

SUFFIXES = (".png", ".bmp", ".jpg", ".jpeg")
_PNG_CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type


def slices_in(path: Path) -> list[Slice]:
    from PIL import ImageMode

    with _opened(path) as image:
        dtype = np.uint16 if _has_deep_colours(image) else ImageMode.getmode(image.mode).typestr
        palette = _palette(image) if image.mode == "P" else b""
        is_jpeg = image.format == "JPEG"
        return [
            Slice(
                path,
                0,
                Storage(image.size[::-1], np.dtype(dtype), palette=palette, is_jpeg=is_jpeg),
            )
        ]


def _palette(image: Any) -> bytes:
    """The red, green and blue of each entry. Pillow's own method would decode the picture."""
    layout, data = image.palette.getdata()
    entries = np.frombuffer(bytes(data), np.uint8).reshape(-1, len(layout))
    return entries[:, [layout.index(colour) for colour in "RGB"]].tobytes()


def _has_deep_colours(image: Any) -> bool:
    """Whether it is a PNG of several 16-bit channels, which Pillow would cut to 8 bits."""
    return image.format == "PNG" and len(image.getbands()) > 1 and ";16" in str(image.tile[0][3])


def read_slices(slices: Sequence[Slice], crop: Crop) -> Iterator[np.ndarray]:
    from imagecodecs import png_decode

    for each in slices:
        with _opened(each.file) as image:
            if image.format == "PNG":
                _check_png(each.file)
            is_deep = _has_deep_colours(image)
            values = png_decode(each.file.read_bytes()) if is_deep else np.asarray(image)
        yield np.atleast_3d(values[crop])


def _check_png(path: Path) -> None:
    """Pillow stops at the last row, and so sees neither the checksum nor any surplus data."""
    content, place, parts = path.read_bytes(), 8, []
    while place + 8 <= len(content):
        length, kind = struct.unpack_from(">I4s", content, place)
        parts += [content[place + 8 : place + 8 + length]] * (kind == b"IDAT")
        place += length + 12
    columns, rows, bits, colour_type, is_interlaced = struct.unpack_from(">IIBBxxB", content, 16)
    row_bytes = -(-columns * bits * _PNG_CHANNELS[colour_type] // 8)
    # Each row starts with one more byte. Interlacing splits a row into up to four.
    left = rows * (row_bytes + (8 if is_interlaced else 1))
    try:
        for piece in streams.decompressed(iter(parts), "zlib"):
            if (left := left - len(piece)) < 0:
                raise OSError("its data unpack to more than its header says")
    except ScanFault:
        raise OSError("its data do not unpack, or fail their checksum") from None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(path)
        with image:
            yield image
    except Image.DecompressionBombError as error:
        raise ScanFault(
            f"has in {path.name} a slice that is too large to unpack ({error})"
        ) from None
    except (OSError, SyntaxError) as error:  # the second is Pillow's for a wrong checksum
        if getattr(error, "filename", None):
            raise
        raise ScanFault(
            f"has a slice that is damaged or cut short: {path.name} ({error})"
        ) from None
