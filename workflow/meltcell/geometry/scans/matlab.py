"""MATLAB's files. An array A(x, y, z) has x along its first index, which runs fastest on disk.

SciPy lists the arrays. It would load a whole one for a crop, so `streams` reads the data.
"""

import struct
from pathlib import Path

import numpy as np

from meltcell.geometry.scans import hdf5, streams
from meltcell.geometry.scans.axes import chosen_array, volume
from meltcell.geometry.scans.scan import Reading, Scan, ScanFault

HEADER_BYTES, COMPRESSED, COMPLEX_FLAG = 128, 15, 0x800
# By the number in an element's tag. MATLAB stores whole numbers in the smallest type that fits.
TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


def open_matlab(path: Path, reading: Reading) -> Scan:
    if hdf5.is_hdf5(path):  # saved with -v7.3
        return hdf5.open_hdf5(path, reading)
    from scipy.io import whosmat

    listed = whosmat(path, appendmat=False)
    numeric = {
        n: shape for n, shape, kind in listed if kind not in ("cell", "struct", "char", "object")
    }
    if any(kind in ("cell", "struct") for *_, kind in listed) and not any(
        len(shape) > 2 for shape in numeric.values()
    ):
        raise ScanFault(
            "has no volume outside a struct or a cell array; save it as a variable of its own"
        )
    name = chosen_array(numeric, reading.dataset)

    # The file is a row of elements, each with a tag of its type and its length.
    order = "<" if streams.start_of(path, 2, HEADER_BYTES - 2) == b"IM" else ">"
    place = HEADER_BYTES
    for each, *_ in listed:
        kind, length = struct.unpack(f"{order}II", streams.start_of(path, 8, place))
        if each == name:
            break
        place += 8 + length
    if place + 8 + length > path.stat().st_size:
        raise ScanFault(f"is cut short in its array {name}")
    start = streams.start_of(path, 4096, place)
    if kind == COMPRESSED:
        start = next(streams.decompressed(streams.pieces_of(path, place + 8, length), "zlib"))

    shape = numeric[name][::-1]
    dtype, skip, size = _real_part(start, order)
    streams.check_length(size, shape, dtype, f"has in {name}")
    if kind != COMPRESSED:
        return volume(shape, dtype, [path], streams.mapped(path, shape, dtype, place + skip))
    read = streams.compressed(path, "zlib", shape, dtype, place + 8, length, skip, padding=7)
    return volume(shape, dtype, [path], read)


def _real_part(start: bytes, order: str) -> tuple[np.dtype, int, int]:
    """The type, offset and length of the values in an array's element, from its first bytes."""
    if struct.unpack_from(f"{order}I", start, 16)[0] & COMPLEX_FLAG:
        raise ScanFault("holds complex values, but must hold real numbers")
    place = 8
    for _ in ("flags", "dimensions", "name", "values"):
        kind, length = struct.unpack_from(f"{order}II", start, place)
        if kind >> 16:  # up to four bytes share eight with their tag
            kind, length, first, place = kind & 0xFFFF, kind >> 16, place + 4, place + 8
        else:
            first, place = place + 8, place + 8 + -(-length // 8) * 8
    return np.dtype(order + TYPES[kind]), first, length
