"""Arrays that lie in a file as one run of bytes, plain or compressed.

A crop of plain data is read through a memory map. Compressed data are unpacked piece by piece and
only the crop is kept, so memory does not grow with the scan. Their length and checksum are checked.
"""

import bz2
import lzma
import math
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from meltcell.geometry.scans.limits import check_piece_size, check_unpacked_size
from meltcell.geometry.scans.scan import Crop, Reader, ScanFault, by, extents

PIECE_BYTES = 1 << 20
# Deflate, the method of gzip and zlib, cannot shrink data by more than this factor.
GREATEST_DEFLATION = 1032
_SIGNATURES = {b"\x1f\x8b\x08": "gzip", b"BZh": "bzip2", b"\xfd7zXZ\0": "xz"}
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    # These two accept either header, as ITK does.
    "gzip": lambda: zlib.decompressobj(zlib.MAX_WBITS + 32),
    "zlib": lambda: zlib.decompressobj(zlib.MAX_WBITS + 32),
    "bzip2": bz2.BZ2Decompressor,
    "xz": lambda: lzma.LZMADecompressor(memlimit=1 << 28),
}
Pieces = Iterator[bytes]


def start_of(path: Path, count: int, offset: int = 0) -> bytes:
    """The first `count` bytes of a file from `offset` on."""
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(count)


def compression_of(path: Path, offset: int = 0) -> str | None:
    """The name of the compression whose signature the file has at that place, if any."""
    start = start_of(path, 8, offset)
    return next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)


def pieces_of(path: Path, offset: int = 0, length: int | None = None) -> Pieces:
    """The bytes of a file from `offset` on: `length` of them, or all the rest."""
    end = path.stat().st_size if length is None else offset + length
    for first in range(offset, end, PIECE_BYTES):
        yield start_of(path, min(PIECE_BYTES, end - first), first)


def decompressed(pieces: Pieces, compression: str) -> Pieces:
    """The unpacked bytes of one stream, or of several in a row as pigz and `cat` write them."""
    decoder = _DECOMPRESSORS[compression]()
    try:
        for data in pieces:
            while True:
                if decoder.eof:
                    if not data.strip(b"\0\r\n"):  # padding after the last stream
                        break
                    decoder = _DECOMPRESSORS[compression]()
                piece = decoder.decompress(data, PIECE_BYTES)
                yield piece
                tail = getattr(decoder, "unconsumed_tail", b"")  # the others keep it themselves
                data = decoder.unused_data if decoder.eof else tail
                if not (data or piece):
                    break
    except (zlib.error, lzma.LZMAError, OSError) as error:
        raise ScanFault(
            f"is damaged: its {compression} data do not unpack, or fail their checksum ({error})"
        ) from None
    if not decoder.eof:
        raise ScanFault(
            f"is damaged or cut short: its {compression} data end before their checksum"
        )


def numbers_in_text(pieces: Pieces, dtype: np.dtype) -> Pieces:
    """The bytes of numbers that are written out, with white space or commas between them."""
    unfinished = b""
    for piece in pieces:
        text = unfinished + piece.replace(b",", b" ")
        words = text.split()
        unfinished = words.pop() if words and not text[-1:].isspace() else b""
        if len(unfinished) > 100:
            raise ScanFault("should hold numbers as text, but holds other data")
        yield _bytes_of(words, dtype)
    yield _bytes_of(unfinished.split(), dtype)


def _bytes_of(words: list[bytes], dtype: np.dtype) -> bytes:
    numbers = np.array(list(map(float, words)))
    with np.errstate(invalid="ignore"):
        typed = numbers.astype(dtype)
    if dtype.kind != "f" and not np.array_equal(typed, numbers):
        raise ScanFault(f"holds numbers that do not fit its stated type, {dtype.name}")
    return typed.tobytes()


def byte_count(shape: tuple[int, ...], dtype: np.dtype) -> int:
    return math.prod(shape) * dtype.itemsize


def check_length(
    found: int, shape: tuple[int, ...], dtype: np.dtype, has: str = "has", advice: str = ""
) -> None:
    """Refuse data of `found` bytes unless that shape and type take exactly as many.

    `has` starts the error message. `advice` is added if the data are too long.
    """
    count, expected = math.prod(shape), byte_count(shape, dtype)
    if found == expected:
        return
    hint = f"; {advice}" if advice and found > expected else ""
    if count and found % count == 0 and found // count in (1, 2, 4, 8):
        hint = f"; {found // count} byte{'s' * (found > count)} a voxel would fit{hint}"
    elif found < expected:
        hint = "; it is cut short, or its shape is wrong"
    raise ScanFault(
        f"{has} {found:,} bytes of data, but {by(shape)} voxels of {dtype.name} take "
        f"{expected:,}{hint}"
    )


def mapped(path: Path, shape: tuple[int, ...], dtype: np.dtype, offset: int = 0) -> Reader:
    """Reads a crop of uncompressed voxels, and leaves the others on the disk."""
    if (missing := offset + byte_count(shape, dtype) - path.stat().st_size) > 0:
        raise ScanFault(f"is cut short: {path.name} lacks {missing:,} bytes")
    return lambda crop: np.array(np.memmap(path, dtype, "r", offset, shape)[crop])


def compressed(
    path: Path,
    compression: str,
    shape: tuple[int, ...],
    dtype: np.dtype,
    offset: int = 0,
    length: int | None = None,
    skip: int = 0,
    padding: int = 0,
) -> Reader:
    """Reads a crop of the voxels that `length` bytes from `offset` on unpack to.

    `skip` and `padding` are as for `Streamed`.
    """
    reader = Streamed(
        lambda: decompressed(pieces_of(path, offset, length), compression),
        shape,
        dtype,
        f"{compression} data",
        skip,
        padding,
    )
    packed = path.stat().st_size - offset if length is None else length
    if compression in ("gzip", "zlib") and byte_count(shape, dtype) > GREATEST_DEFLATION * packed:
        raise ScanFault(
            f"is cut short, or its shape is wrong: {packed:,} bytes of {compression} data cannot "
            f"hold {by(shape)} voxels of {dtype.name}"
        )
    return reader


class Streamed:
    """Reads crops of an array whose bytes come only in their order, from `start()`.

    The array follows `skip` bytes, and may be followed by up to `padding` more. The first crop
    reads to the end, to check the length and any checksum. A later one stops at its last voxel,
    and the next goes on from there if it can.
    """

    def __init__(
        self,
        start: Callable[[], Pieces],
        shape: tuple[int, ...],
        dtype: np.dtype,
        what: str,
        skip: int = 0,
        padding: int = 0,
    ) -> None:
        self._start, self._shape, self._dtype, self._what = start, shape, dtype, what
        self._skip, self._padding, self._is_checked = skip, padding, False
        # The array is unpacked in slices across its first axis that is longer than 1.
        self._axis = next(
            (axis for axis, n in enumerate(shape[:-2]) if n > 1), max(len(shape) - 3, 0)
        )
        self._slice_bytes = byte_count(shape[self._axis + 1 :], dtype)
        check_unpacked_size(skip + byte_count(shape, dtype))
        check_piece_size(self._slice_bytes, "slice")
        self._rewind()

    def __call__(self, crop: Crop) -> np.ndarray:
        try:
            return self._crop(crop)
        except Exception:
            self._rewind()  # so that the next crop finds the same fault
            raise

    def _crop(self, crop: Crop) -> np.ndarray:
        slices, rows, *rest = crop[self._axis :]
        row_shape = self._shape[self._axis + 2 :]
        row_bytes = byte_count(row_shape, self._dtype)
        values = np.empty(extents(crop[self._axis :]), self._dtype)
        for index, number in enumerate(range(slices.start, slices.stop)):
            first = self._skip + number * self._slice_bytes + rows.start * row_bytes
            data = self._bytes_at(first, (rows.stop - rows.start) * row_bytes)
            values[index] = np.frombuffer(data, self._dtype).reshape(-1, *row_shape)[:, *rest]
        if not self._is_checked:
            self._check_end()
        return values.reshape(extents(crop))

    def _rewind(self) -> None:
        # The bytes that are at hand, and the place of the first of them in the stream.
        self._pieces, self._held, self._place = self._start(), bytearray(), 0

    def _bytes_at(self, first: int, count: int) -> bytes:
        if first < self._place:
            self._rewind()
        while True:
            passed = min(first - self._place, len(self._held))
            del self._held[:passed]
            self._place += passed
            if self._place == first and len(self._held) >= count:
                return bytes(self._held[:count])
            if (piece := next(self._pieces, None)) is None:
                self._refuse_length(self._place + len(self._held))
            self._held += piece or b""

    def _check_end(self) -> None:
        expected = self._skip + byte_count(self._shape, self._dtype)
        found = self._place + len(self._held)
        # Going a little past the end lets the message say by how much a small file is too long.
        while found <= expected + 16 * PIECE_BYTES:
            if (piece := next(self._pieces, None)) is None:
                break
            found += len(piece)
        else:
            raise ScanFault(
                f"has {self._what} that unpack to more than the {expected - self._skip:,} bytes "
                f"that {by(self._shape)} voxels of {self._dtype.name} take"
            )
        if not expected <= found <= expected + self._padding:
            self._refuse_length(found)
        self._is_checked = True
        self._rewind()

    def _refuse_length(self, found: int) -> None:
        has = f"has {self._what} that unpack to"
        check_length(max(found - self._skip, 0), self._shape, self._dtype, has)
        raise ScanFault("changed while it was being read")
