"""The voxel size that a header states, and the units of length that headers use."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_METRES = {
    **dict.fromkeys(("m", "meter", "metre"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 1e-2),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1e-3),
    # The micro sign, the Greek letter, and the micro sign as ImageJ escapes it.
    **dict.fromkeys(("um", "\u00b5m", "\u03bcm", "\\u00b5m"), 1e-6),
    **dict.fromkeys(("micron", "micrometer", "micrometre"), 1e-6),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-9),
}


class StatedSize(NamedTuple):
    """The voxel size in a file's header."""

    edges: tuple[float, ...]  # along x, y and z; NaN where the header has none
    unit: str = ""  # as the header spells it; empty if it names none


def metres_in(unit: str) -> float | None:
    """The length of a unit in metres; None if it is not known."""
    return _METRES.get(unit.lower().removesuffix("s"))


def in_one_unit(edges: Sequence[float], units: Sequence[str]) -> StatedSize:
    """The size whose edges each have their own unit, in the unit of the first."""
    first = metres_in(units[0]) or math.nan
    factors = (1 if unit == units[0] else (metres_in(unit) or math.nan) / first for unit in units)
    return StatedSize(tuple(a * b for a, b in zip(edges, factors, strict=True)), units[0])
