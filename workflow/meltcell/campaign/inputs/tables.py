"""A table of cells: one cell a row, with family, parameters and settings as columns."""

import re
import unicodedata
from collections.abc import Collection
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from meltcell.campaign.inputs.errors import Complaints, InputError, unknown
from meltcell.campaign.inputs.limits import MAX_CELLS, TITLE_ROWS
from meltcell.campaign.inputs.spreadsheets import Grid, read_grids, too_many_rows
from meltcell.campaign.inputs.typography import as_meant

REMARK_COLUMNS = ("note", "comment", "remark", "description", "label")
# In these columns `1,3` is a name or a list, and never 1.3.
NOT_NUMBERS = ("file", "dataset", "melt_labels")
WIDEST_HEADER = 200  # columns that are looked at in the search for it
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
DECIMAL = re.compile(r"[-+]?\d*([.,])\d+(e[-+]?\d+)?%?", re.IGNORECASE)
MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class TableRow(NamedTuple):
    place: str
    values: dict[str, Any]  # without the empty cells


def read_table(path: Path, columns: Collection[str], sheet: str | None = None) -> list[TableRow]:
    """The rows below the header. `columns` are the names that the header may use."""
    grid, start = find_table(path, columns, sheet)
    label = f"{path}, sheet {grid.sheet}, row" if grid.sheet else f"{path}, line"
    rows = grid.rows()
    number, cells = next(islice(rows, start, None))
    header = _checked_header(cells, columns, f"{label} {number}")
    records = []
    complaints = Complaints()
    for number, cells in rows:
        if cells.count("") == len(cells):
            continue
        if _is_remark(cells) or [_name(cell) for cell in cells] == header:
            continue
        with complaints.collecting():
            place = f"{label} {number}"
            if values := _values(header, cells, place, grid.delimiter):
                records.append(TableRow(place, values))
    complaints.raise_any()
    if not records:
        raise InputError(f"{path}: there is no cell below the header")
    _use_decimal_points(records, grid.delimiter)
    return records


def find_table(path: Path, columns: Collection[str], sheet: str | None) -> tuple[Grid, int]:
    """The grid and its header's row, if the table is within the limits. Quick at any size."""
    grid, start = _find_header(path, columns, sheet)
    above = sum(any(cells) for _, cells in islice(grid.rows(), start + 1))
    if grid.filled_rows() - above > MAX_CELLS:
        raise too_many_rows(path)
    return grid, start


def _clean(cell: Any) -> Any:
    return cell.translate(INVISIBLE).strip() if isinstance(cell, str) else cell


def _name(cell: Any) -> str:
    """`Tube Radius`, `tube-radius` and `TubeRadius` are all tube_radius."""
    text = unicodedata.normalize("NFKC", str(_clean(cell)))
    return re.sub(r"[\s_-]+|(?<=[a-z])(?=[A-Z])", "_", text).lower()


def _is_remark(cells: list[Any]) -> bool:
    # Unlike "# a remark", a spreadsheet's error values such as #N/A have a capital next.
    return bool(cells) and re.match(r"#(?![A-Z/0]+[!?]?$)", str(cells[0]).lstrip()) is not None


def _find_header(path: Path, columns: Collection[str], sheet: str | None) -> tuple[Grid, int]:
    """The row that names most columns, which skips titles and settles the delimiter."""
    grids = read_grids(path)
    if sheet is not None:
        titles = [grid.sheet for grid in grids if grid.sheet]
        if sheet not in titles:
            raise InputError(f"{path}: {unknown('sheet', sheet, titles or ['none in a CSV file'])}")
        grids = [grid for grid in grids if grid.sheet == sheet]

    def score(cells: list[Any]) -> tuple[float, int]:
        names = [_name(cell) for cell in cells[:WIDEST_HEADER] if _clean(cell) != ""]
        known = sum(name in columns for name in names)
        return (known * known / len(names), known) if known and not _is_remark(cells) else (0, 0)

    found, faults = [], []
    for grid in grids:
        scores = []
        try:
            for _, cells in islice(grid.rows(), TITLE_ROWS):
                scores.append(score(cells))
        except InputError as fault:  # it counts only if this grid is the table
            faults.append(str(fault))
        if max(scores, default=(0, 0))[1]:
            found.append((max(scores), grid, scores.index(max(scores))))
    if faults and not found:
        raise InputError(faults[0])
    if not found:
        raise InputError(f"{path}: found no header row, such as `family,tube_radius`")
    if len(titles := [repr(grid.sheet) for _, grid, _ in found if grid.sheet]) > 1:
        raise InputError(f"{path}: sheets {', '.join(titles)} hold cells; choose with `sheet:`")
    _, grid, start = max(found, key=lambda candidate: candidate[0])
    return grid, start


def _checked_header(cells: list[Any], columns: Collection[str], place: str) -> list[str]:
    header = [_name(cell) for cell in cells]
    for cell, name in zip(cells, header, strict=True):
        if not name or _holds_remarks(name):
            continue
        if name not in columns:
            message = unknown("column", _clean(cell), [*columns, REMARK_COLUMNS[0]])
            raise InputError(f"{place}: {message}")
        if header.count(name) > 1:
            raise InputError(f"{place}: there are two columns named {name}")
    return header


def _holds_remarks(name: str) -> bool:
    return name.removesuffix("s") in REMARK_COLUMNS or name.startswith("#")


def _values(
    header: list[str], cells: list[Any], place: str, delimiter: str | None
) -> dict[str, Any]:
    values = {}
    for index, cell in enumerate(map(_clean, cells)):
        name = header[index] if index < len(header) else ""
        # Row numbers, as pandas and R write them, stand before the first named column.
        if cell == "" or _holds_remarks(name) or not any(header[: index + 1]):
            continue
        if not name:
            hint = "; with decimal commas, separate columns by semicolons" * (delimiter == ",")
            raise InputError(
                f"{place}: {cell!r} stands in column {index + 1}, which has no name{hint}"
            )
        values[name] = as_meant(cell, name, place) if isinstance(cell, str) else cell
    return values


def _use_decimal_points(records: list[TableRow], delimiter: str | None) -> None:
    """Rewrite 0,25 as 0.25. What 1,250 or 1.250 means, the table's other numbers must show."""
    numbers = []
    for place, values in records:
        for name, cell in values.items():
            if isinstance(cell, str) and name not in NOT_NUMBERS:
                values[name] = cell.replace("\u2212", "-")
                if match := DECIMAL.fullmatch(values[name]):
                    numbers.append((place, values, name, match[1]))
    marks = {mark for _, row, name, mark in numbers if not MAYBE_THOUSANDS.fullmatch(row[name])}
    marks = marks or ({"."} if delimiter != ";" else set())
    for place, values, name, mark in numbers:
        text = values[name]
        if MAYBE_THOUSANDS.fullmatch(text) and marks != {mark}:
            readings = f"{text.replace(mark, '')} or {text.replace(mark, '.')}"
            raise InputError(
                f"{place}: {name} is {text!r}, which could be {readings}; "
                "write it without a thousands separator, or with a fourth decimal"
            )
        values[name] = text.replace(",", ".")
