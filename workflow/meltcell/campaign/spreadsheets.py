"""Grids of text from a file as a spreadsheet saves it. What the grids mean is left to `tables`."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from meltcell.campaign.errors import InputError

Row = tuple[int, list[Any]]  # its number in the file, and its cells: text or numbers

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A table of one column fits each of these, and must not be split at its decimal commas.
DELIMITERS = ";,\t| "


class Grid(NamedTuple):
    rows: list[Row]
    sheet: str | None = None
    delimiter: str | None = None


def read_grids(path: Path) -> Iterator[Grid]:
    """Each sheet of a workbook, or each way to split a text file into columns."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from _sheets(data, path)
        return
    text = _decode(data).lstrip("\ufeff").rstrip("\x1a\x00")
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text, re.IGNORECASE)
    for delimiter in declared[1] if declared else DELIMITERS:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        with suppress(csv.Error):
            yield Grid([(reader.line_num, row) for row in reader], delimiter=delimiter)


def _decode(data: bytes) -> str:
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


def _sheets(data: bytes, path: Path) -> list[Grid]:
    import openpyxl  # slow to import, and most campaigns have no workbook

    def cells(saved_values: bool) -> dict[str, list[tuple[Any, ...]]]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs write a wrong size
        return {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in book.worksheets}

    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = cells(True), cells(False)
    except Exception:  # openpyxl lets through whatever zipfile and its XML parser raise
        raise InputError(f"{path}: not a readable .xlsx workbook; save it as xlsx or CSV") from None
    grids = []
    for title in values:
        rows = []
        for number, pair in enumerate(zip(values[title], formulas[title], strict=True), 1):
            # A formula that was never computed must not pass for an empty cell.
            row = [
                formula if value is None else value for value, formula in zip(*pair, strict=True)
            ]
            rows.append((number, ["" if cell is None else cell for cell in row]))
        grids.append(Grid(rows, sheet=title))
    return grids
