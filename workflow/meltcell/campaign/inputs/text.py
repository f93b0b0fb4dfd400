"""Users' files as text, in any encoding that an editor or a spreadsheet saves, up to a size."""

import codecs
from pathlib import Path

from meltcell.campaign.inputs.errors import InputError

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_at_most(path: Path, megabytes: int, label: str, noun: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(megabytes * 10**6 + 1)
    except OSError as error:
        raise InputError(f"{label}: {error.strerror}") from None
    if len(data) > megabytes * 10**6:
        raise InputError(f"{label}: is too large; a {noun} may have at most {megabytes} MB")
    return data


def decode(data: bytes) -> str:
    return _decoded(data).lstrip("\ufeff").rstrip("\x1a\x00")


def _decoded(data: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if data.count(0) > len(data) / 4:
        little_endian = data[1::2].count(0) > data[::2].count(0)
        return data.decode("utf-16-le" if little_endian else "utf-16-be", errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Every legacy code page agrees on names and numbers. Only a file's name can be misread,
        # and that file will then not be found.
        return data.decode("cp1252", errors="replace")
