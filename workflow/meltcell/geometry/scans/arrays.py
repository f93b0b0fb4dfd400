"""NumPy's files, and raw ones."""

import io
import zipfile
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from meltcell.geometry.scans import streams
from meltcell.geometry.scans.axes import chosen_array, volume
from meltcell.geometry.scans.scan import Reader, Reading, Scan, ScanFault

LONGEST_HEADER = 1 << 16
ZIP_SIGNATURE = b"PK\3\4"
ZIPPED = "is a zip archive; unpack it, and give the scan that it holds"


class _Header(NamedTuple):
    """The header of a NumPy array."""

    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype
    length: int

    @property
    def stored_shape(self) -> tuple[int, ...]:
        return self.shape[::-1] if self.is_fortran else self.shape

    def scan(self, path: Path, stored: Reader) -> Scan:
        read = (lambda crop: stored(crop[::-1]).T) if self.is_fortran else stored
        return volume(self.shape, self.dtype, [path], read)


def _header(file: IO[bytes]) -> _Header:
    start = io.BytesIO(file.read(LONGEST_HEADER))
    is_first = np.lib.format.read_magic(start) == (1, 0)
    formats = np.lib.format.read_array_header_2_0, np.lib.format.read_array_header_1_0
    return _Header(*formats[is_first](start), start.tell())


def open_npy(path: Path, reading: Reading) -> Scan:
    if compression := streams.compression_of(path):
        start = b""
        for piece in streams.decompressed(streams.pieces_of(path), compression):
            if len(start := start + piece) >= LONGEST_HEADER:
                break
        header = _header(io.BytesIO(start))
        layout = header.stored_shape, header.dtype
        return header.scan(path, streams.compressed(path, compression, *layout, skip=header.length))
    with path.open("rb") as file:
        header = _header(file)
    layout = header.stored_shape, header.dtype
    if not header.dtype.hasobject:  # which has no fixed length, and is refused for its type
        streams.check_length(path.stat().st_size - header.length, *layout)
    return header.scan(path, streams.mapped(path, *layout, header.length))


def open_npz(path: Path, reading: Reading) -> Scan:
    headers, members = {}, {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            # zipfile unpacks the other methods without a bound on memory.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ScanFault("is not compressed as NumPy compresses; save it with NumPy")
            if member.filename.endswith(".npy"):
                name = member.filename.removesuffix(".npy")
                with archive.open(member) as file:
                    headers[name], members[name] = _header(file), member
    name = chosen_array({name: each.shape for name, each in headers.items()}, reading.dataset)
    header, member = headers[name], members[name]

    def pieces() -> streams.Pieces:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            yield from iter(lambda: file.read(streams.PIECE_BYTES), b"")  # this checks the CRC

    layout = header.stored_shape, header.dtype
    scan = header.scan(path, streams.Streamed(pieces, *layout, "zipped data", header.length))
    streams.check_length(member.file_size - header.length, *layout, "unpacks to")
    return scan


def raw_fits(path: Path, reading: Reading) -> bool:
    """Whether a file is exactly as long as the entry's shape, dtype and header_bytes say."""
    if not (reading.shape and reading.dtype):
        return False
    expected = streams.byte_count(reading.shape, np.dtype(reading.dtype))
    return path.stat().st_size == expected + (reading.header_bytes or 0)


def open_raw(path: Path, reading: Reading) -> Scan:
    shape, skip = reading.shape or (), reading.header_bytes or 0
    dtype = np.dtype(reading.dtype).newbyteorder(">" if reading.byte_order == "big" else "<")
    if not raw_fits(path, reading):
        if compression := streams.compression_of(path):
            read = streams.compressed(path, compression, shape, dtype, skip=skip)
            return Scan(shape, dtype, [path], read, is_flat=True)
        if streams.start_of(path, 4) == ZIP_SIGNATURE:
            raise ScanFault(ZIPPED)
    size = path.stat().st_size
    surplus = size - streams.byte_count(shape, dtype)
    advice = f"if it starts with a header, skip that with header_bytes: {surplus}"
    has = f"has, after a header of {skip:,} bytes," if skip else "has"
    streams.check_length(max(size - skip, 0), shape, dtype, has, advice)
    return Scan(shape, dtype, [path], streams.mapped(path, shape, dtype, skip), is_flat=True)
