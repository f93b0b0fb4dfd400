"""Uniform lattices of Amira and Avizo: plain, as text, zipped (HxZip) or run-length encoded."""

import mmap
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meltcell.geometry.scans import streams
from meltcell.geometry.scans.axes import chosen_array, volume
from meltcell.geometry.scans.scan import Reader, Reading, Scan, ScanFault
from meltcell.geometry.scans.units import StatedSize

LONGEST_HEADER = 1 << 24
TYPES = {"byte": "u1", "ubyte": "u1", "sbyte": "i1", "short": "i2", "ushort": "u2", "int": "i4"}
TYPES |= {"uint": "u4", "float": "f4", "double": "f8"}
# Such as `Lattice { byte Labels } @1(HxByteRLE,1234)`.
_FIELD = re.compile(
    r"^\s*Lattice\s*\{\s*(\w+)(?:\[(\d+)\])?\s+(\w+)\s*\}\s*=?\s*@(\d+)(?:\s*\((\w+),\s*(\d+)\))?",
    re.MULTILINE,
)


class _Field(NamedTuple):
    """One array on the lattice. Its data follow a line that holds @ and its number."""

    shape: tuple[int, ...]
    dtype: np.dtype
    number: int
    encoding: str
    length: int  # in the file, in bytes; unknown for text


def open_amira(path: Path, reading: Reading) -> Scan:
    start = streams.start_of(path, LONGEST_HEADER)
    if not (end := re.search(rb"\n@\d+[ \t]*\r?\n", start)):
        raise ScanFault("is cut short, or is not an Amira file with a lattice of voxels")
    header = start[: end.start()].decode(errors="replace")
    lattice = re.search(r"define\s+Lattice\s+(\d+)\s+(\d+)\s+(\d+)", header)
    coordinates = re.search(r'CoordType\s+"(\w+)"', header)
    if not lattice or (coordinates and coordinates[1] != "uniform"):
        raise ScanFault("is an Amira file, but holds no uniform lattice of voxels")
    counts = tuple(map(int, lattice.groups()))
    fields = _fields(header, counts[::-1])
    field = fields[chosen_array({name: f.shape for name, f in fields.items()}, reading.dataset)]
    read = _reader(path, end.start(), field, list(fields.values()))
    return volume(field.shape, field.dtype, [path], read, voxel_size=_voxel_size(header, counts))


def _fields(header: str, shape: tuple[int, ...]) -> dict[str, _Field]:
    first_line, fields = header.partition("\n")[0], {}
    for kind, components, name, number, encoding, length in _FIELD.findall(header):
        if kind not in TYPES:
            raise ScanFault(f"holds values of the unknown Amira type {kind}")
        dtype = np.dtype(TYPES[kind]).newbyteorder("<" if "LITTLE" in first_line else ">")
        own = (*shape, int(components)) if components else shape
        encoding = encoding or ("text" if "ASCII" in first_line else "plain")
        length = int(length or streams.byte_count(own, dtype))
        fields[name] = _Field(own, dtype, int(number), encoding, length)
    return fields


def _voxel_size(header: str, counts: tuple[int, ...]) -> StatedSize | None:
    """The bounding box runs from the centre of the first voxel to that of the last."""
    if not (box := re.search(r"^\s*BoundingBox((?:\s+[-+.\deE]+){6})", header, re.MULTILINE)):
        return None
    ends = np.array(box[1].split(), float).reshape(3, 2)
    edges = [
        (high - low) / (n - 1) if n > 1 else np.nan
        for (low, high), n in zip(ends, counts, strict=True)
    ]
    unit = re.search(r'Coordinates\s+"([^"]+)"', header)
    return StatedSize(tuple(edges), unit[1] if unit else "")


def _reader(path: Path, place: int, field: _Field, fields: list[_Field]) -> Reader:
    """Walk through the data sections from `place` on. All must have their stated lengths."""
    sections, numbered = {}, {each.number: each for each in fields}
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        size = len(content)
        while mark := re.match(rb"\s*@(\d+)[ \t]*\r?\n", content[place : place + 64]):
            each, first = numbered[int(mark[1])], place + mark.end()
            place = first + each.length
            if each.encoding == "text":
                place = content.find(b"@", first) % (size + 1)  # the end, if there is no other
            sections[each.number] = first, place - first
        if place > size or field.number not in sections:
            raise ScanFault("is cut short: its data end before the length in its header")
        if size - place > 64 or content[place:].strip():
            raise ScanFault(
                f"has {size - place:,} bytes more than its header says; check its lattice and type"
            )
    shape, dtype, (offset, length) = field.shape, field.dtype, sections[field.number]
    if field.encoding == "plain":
        return streams.mapped(path, shape, dtype, offset)
    if field.encoding == "HxZip":
        return streams.compressed(path, "zlib", shape, dtype, offset, length)
    if field.encoding not in ("text", "HxByteRLE"):
        raise ScanFault(f"has the unknown Amira encoding {field.encoding}")

    def pieces() -> streams.Pieces:
        stored = streams.pieces_of(path, offset, length)
        return streams.numbers_in_text(stored, dtype) if field.encoding == "text" else _runs(stored)

    return streams.Streamed(pieces, shape, dtype, f"{field.encoding} data")


def _runs(pieces: streams.Pieces) -> streams.Pieces:
    """Decode runs: a count up to 127 repeats the next byte, and 128 + n copies the next n."""
    data = b""
    for piece in pieces:
        data, at, decoded = data + piece, 0, bytearray()
        while at < len(data):
            count = data[at]
            end = at + (2 if count < 128 else count - 127)
            if end > len(data):
                break
            decoded += data[at + 1 : end] * (count if count < 128 else 1)
            at = end
        data = data[at:]
        yield bytes(decoded)
