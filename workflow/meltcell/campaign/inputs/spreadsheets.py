"""Grids of text from a file as a spreadsheet saves it. What the grids mean is left to `tables`."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from meltcell.campaign.inputs import limits
from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.inputs.text import BYTE_ORDER_MARKS as BYTE_ORDER_MARKS
from meltcell.campaign.inputs.text import decode, read_at_most

Row = tuple[int, list[Any]]  # its number in the file, and its cells: text or numbers

# A table of one column fits each of these, and must not be split at its decimal commas.
DELIMITERS = ";,\t| "


class Grid(NamedTuple):
    """Rows are read on demand, so that a grid which is too long, or not the table, costs little."""

    rows: Callable[[], Iterator[Row]]
    filled_rows: Callable[[], int]
    sheet: str | None = None
    delimiter: str | None = None


def read_grids(path: Path) -> list[Grid]:
    """Each sheet of a workbook, or each way to split a text file into columns."""
    data = read_at_most(path, limits.TABLE_MEGABYTES, str(path), "table")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with _workbook_errors(path):
            return _sheets(data, path)
    text = decode(data)
    if max(text.count("\n"), text.count("\r")) > limits.TABLE_LINES:
        raise too_many_rows(path)
    lines = io.StringIO(text, newline="").readlines()
    if len(longest := max(lines, key=len, default="")) > limits.TABLE_LINE_LENGTH:
        most = f"a table's line may have at most {limits.TABLE_LINE_LENGTH:,} characters"
        raise InputError(f"{path}, line {lines.index(longest) + 1}: is too long; {most}")
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text, re.IGNORECASE)
    grids = []
    for delimiter in declared[1] if declared else DELIMITERS:
        rows = partial(_split, lines, delimiter, path)
        grids.append(Grid(rows, partial(_count_filled, rows), delimiter=delimiter))
    return grids


def too_many_rows(path: Path) -> InputError:
    return InputError(f"{path}: is too long; a table may have at most {limits.MAX_CELLS:,} rows")


def _split(lines: list[str], delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from _within_limits(((reader.line_num, row) for row in reader), path)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}; is a quote left open?"
        ) from None


def _count_filled(rows: Callable[[], Iterator[Row]]) -> int:
    """The number of filled rows, counted only until it shows that they are too many."""
    filled = (1 for _, cells in rows() if any(cells))
    return sum(islice(filled, limits.MAX_CELLS + limits.TITLE_ROWS + 1))


def _within_limits(rows: Iterable[Row], path: Path) -> Iterator[Row]:
    for number, cells in rows:
        if number > limits.TABLE_LINES:
            raise too_many_rows(path)
        if len(cells) > limits.TABLE_COLUMNS:
            most = f"a table may have at most {limits.TABLE_COLUMNS:,} columns"
            raise InputError(f"{path}, row {number}: is too wide; {most}")
        yield number, cells


@contextmanager
def _workbook_errors(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever zipfile and its XML parser raise
        raise InputError(f"{path}: not a readable .xlsx workbook; save it as xlsx or CSV") from None


def _sheets(data: bytes, path: Path) -> list[Grid]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.filelist) > limits.UNPACKED_WORKBOOK_MEGABYTES * 1e6:
        most = f"a workbook may unpack to at most {limits.UNPACKED_WORKBOOK_MEGABYTES} MB"
        raise InputError(f"{path}: is too large; {most}, and hold {limits.MAX_CELLS:,} rows")

    @cache
    def filled_rows(part: str) -> int:
        """The number of filled rows by the XML, a hundred times quicker than reading its cells."""
        rows = re.finditer(rb"(?:v|is|f)></(?:\w+:)?c>.*?row>", archive.read(part), re.DOTALL)
        return sum(1 for _ in rows)

    parts = [name for name in archive.namelist() if re.search(r"worksheets/[^/]+\.xml$", name)]
    counts = [count for count in map(filled_rows, parts) if count]
    if min(counts, default=0) > limits.MAX_CELLS + limits.TITLE_ROWS:
        raise too_many_rows(path)

    import openpyxl  # slow to import, and most campaigns have no workbook

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved)
        for saved in (True, False)
    )

    def rows(title: str) -> Iterator[Row]:
        sheets = values[title], formulas[title]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs write a wrong size
        pairs = zip(*(sheet.iter_rows(values_only=True) for sheet in sheets), strict=True)
        numbered = _within_limits(((n, _cells(*pair)) for n, pair in enumerate(pairs, 1)), path)
        while True:
            with _workbook_errors(path):
                row = next(numbered, None)
            if row is None:
                return
            yield row

    return [
        Grid(partial(rows, each.title), partial(filled_rows, each._worksheet_path), each.title)
        for each in values.worksheets
    ]


def _cells(values: Iterable[Any], formulas: Iterable[Any]) -> list[Any]:
    # A formula that was never computed must not pass for an empty cell.
    pairs = zip(values, formulas, strict=True)
    cells = (formula if value is None else value for value, formula in pairs)
    return ["" if cell is None else cell for cell in cells]
