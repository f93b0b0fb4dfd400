"""NRRD and MetaImage.

SimpleITK reads the header. It checks neither the length nor the checksum of the data, and would
load all of them for a crop, so `streams` reads those.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from meltcell.geometry.scans import streams, tiff
from meltcell.geometry.scans.axes import volume
from meltcell.geometry.scans.scan import Reader, Reading, Scan, ScanFault, by
from meltcell.geometry.scans.units import StatedSize

LONGEST_HEADER = 1 << 20
# The blank line of NRRD, or the last key of MetaImage.
_END = re.compile(rb"\r?\n\r?\n|^[ \t]*ElementDataFile.*\n?", re.MULTILINE)
_COMPRESSIONS = {"gz": "gzip", "gzip": "gzip", "bz2": "bzip2", "bzip2": "bzip2"}
_TEXT = ("ascii", "text", "txt")


def open_headed(path: Path, reading: Reading) -> Scan:
    import SimpleITK

    keys, length = _header(path)
    data = _data_file(path, keys)
    reader = SimpleITK.ImageFileReader()
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    channels = reader.GetNumberOfComponents()
    shape = (*reader.GetSize()[::-1], *[channels] * (channels > 1))
    if channels > 1 and "sizes" in keys and int(keys["sizes"].split()[0]) != channels:
        raise ScanFault("has colours or channels; save it as grey values or labels")
    dtype = SimpleITK.GetArrayFromImage(SimpleITK.Image([1] * 3, reader.GetPixelID())).dtype
    units = re.findall(r'"([^"]+)"', keys.get("spaceunits") or keys.get("units") or "")
    size = StatedSize(reader.GetSpacing()[:3], units[0] if len(set(units)) == 1 else "")

    if data != path and data.suffix.lower() in tiff.SUFFIXES:
        stack = tiff.open_stack(data, reading)
        if stack.shape != shape:
            raise ScanFault(
                f"says {by(shape[::-1])} voxels, but {data.name} has {by(stack.shape[::-1])}"
            )
        return replace(stack, files=[path, *stack.files], voxel_size=size)
    stored = dtype.newbyteorder(">" if _is_big_endian(keys) else "<")
    read = _reader(data, length * (data == path), keys, shape, stored)
    return volume(shape, dtype, [path, data], read, voxel_size=size, is_flat=channels == 1)


def _header(path: Path) -> tuple[dict[str, str], int]:
    """The header's keys, in lower case and without spaces, and its length in bytes."""
    start = streams.start_of(path, LONGEST_HEADER)
    ends = (
        end for end in _END.finditer(start) if start.startswith(b"NRRD") != bool(end[0].strip())
    )
    length = next((end.end() for end in ends), len(start))
    text = start[:length].decode(errors="surrogateescape")
    # In NRRD, `name:=value` is a remark of the user's, whatever its name.
    pairs = re.findall(r"^([A-Za-z \t]+)(?::(?!=)|=)(.*)", text, re.MULTILINE)
    return {"".join(key.split()).lower(): value.strip() for key, value in pairs}, length


def _data_file(path: Path, keys: dict[str, str]) -> Path:
    name = keys.get("elementdatafile") or keys.get("datafile") or "LOCAL"
    if name.upper() == "LOCAL":
        return path
    for data in (path.parent / name, path.parent / f"{name}.gz"):
        if data.is_file():
            return data
    if name.startswith("LIST") or "%" in name:
        raise ScanFault(
            "lists a file for each slice; if they are pictures give their folder, "
            "and if they are raw join them into one file"
        )
    raise ScanFault(f"lacks its data file, {path.parent / name}")


def _is_true(value: str) -> bool:
    """ITK looks only at the first character."""
    return value[:1] in ("T", "t", "1")


def _is_big_endian(keys: dict[str, str]) -> bool:
    said = {
        _is_true(keys[k]) for k in ("binarydatabyteordermsb", "elementbyteordermsb") if k in keys
    }
    if len(said) > 1 and not keys.get("elementtype", "").endswith("CHAR"):
        raise ScanFault(
            "has a BinaryDataByteOrderMSB and an ElementByteOrderMSB that contradict each other; "
            "remove the wrong one"
        )
    return True in said or keys.get("endian", "").lower() == "big"


def _reader(
    data: Path, offset: int, keys: dict[str, str], shape: tuple[int, ...], dtype: np.dtype
) -> Reader:
    """The reader of the data, which start at `offset` unless the header's keys skip more."""
    encoding = keys.get("encoding", "raw" if _is_true(keys.get("binarydata", "T")) else "text")
    encoding = encoding.lower()
    with data.open("rb") as file:
        file.seek(offset)
        for _ in range(int(keys.get("lineskip", 0))):
            if not file.readline(LONGEST_HEADER):
                break
        offset = file.tell()
    # MetaImage counts from the start of the file, and NRRD in the unpacked data. Both take -1
    # for data that lie at the file's end.
    skip, header_size = int(keys.get("byteskip", 0)), int(keys.get("headersize", 0))
    offset = header_size if header_size > 0 else offset
    size, expected = data.stat().st_size, streams.byte_count(shape, dtype)

    if encoding in _TEXT:
        return streams.Streamed(
            lambda: streams.numbers_in_text(streams.pieces_of(data, offset + skip), dtype),
            shape,
            dtype,
            "numbers",
        )
    if encoding == "hex":
        return streams.Streamed(lambda: _hexadecimal(data, offset + skip), shape, dtype, "digits")
    # Some programs gzip the data file without saying so in the header.
    compression = streams.compression_of(data, offset) if size - offset != expected else None
    if encoding != "raw":
        compression = _COMPRESSIONS[encoding]
    elif _is_true(keys.get("compresseddata", "")):
        compression = compression or "zlib"
    if compression:
        if skip < 0:
            raise ScanFault("has `byte skip: -1` with compressed data; give the number of bytes")
        return streams.compressed(data, compression, shape, dtype, offset, skip=skip)

    # A header that is exactly as long as the data is far more likely a wrong type.
    is_at_end = -1 in (skip, header_size) and (size - offset) / expected not in (2, 4, 8)
    offset = max(size - expected, offset) if is_at_end else offset + max(skip, 0)
    found = max(size - offset, 0)
    if offset and streams.start_of(data, 3, offset + expected) in (b"\n", b"\r\n"):
        found = expected  # a line end after data that follow a text header
    streams.check_length(
        found, shape, dtype, f"has in {data.name}", "check the header's size and type"
    )
    return streams.mapped(data, shape, dtype, offset)


def _hexadecimal(path: Path, offset: int) -> streams.Pieces:
    odd = b""
    for piece in streams.pieces_of(path, offset):
        digits = odd + b"".join(piece.split())
        even = len(digits) // 2 * 2
        yield bytes.fromhex(digits[:even].decode())
        odd = digits[even:]
