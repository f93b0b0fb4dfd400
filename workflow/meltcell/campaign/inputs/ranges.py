"""Where a key takes several values: a list, a range, or a list of both."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from meltcell.campaign.inputs.cell import Place
from meltcell.campaign.inputs.errors import InputError, unknown
from meltcell.campaign.inputs.limits import MAX_CELLS

RANGE_KEYS = ("from", "to", "count", "spacing")


def check_keys(entry: Mapping[str, Any], known: Sequence[str], place: Place) -> None:
    for key in entry:
        if key not in known:
            raise InputError(f"{place(key)}: {unknown('key', key, known)}")


def too_many_cells(place: str, count: int) -> str:
    return f"{place}: this makes {count:,} cells, but a campaign may have at most {MAX_CELLS:,}"


def is_one_triple(items: list[Any], kind: str) -> bool:
    """Whether a flat list is one value: a point, a set of labels, or three sizes as x, y and z."""
    if kind in ("point", "labels"):
        return bool(items) and not any(isinstance(item, list) for item in items)
    is_plain = all(isinstance(item, int | float | str) and " " not in str(item) for item in items)
    return kind in ("counts", "edges") and len(items) == 3 and is_plain


def values_of(name: str, value: Any, kind: str, place: Place) -> list[Any]:
    """What a key was given, as a list of single values."""
    items = value if isinstance(value, list) else [value]
    if is_one_triple(items, kind):
        items = [value]
    if not items or (None in items and name != "mesh_size"):
        raise InputError(f"{place()}: {name} has no value")
    values: list[Any] = []
    for item in items:
        values += (
            _range(item, kind in ("integer", "counts"), place)
            if isinstance(item, Mapping)
            else [item]
        )
        if len(values) > MAX_CELLS:
            raise InputError(too_many_cells(place(), len(values)))
    return values


def _range(spec: Mapping[str, Any], whole: bool, place: Place) -> list[float]:
    check_keys(spec, RANGE_KEYS, place)

    def number(key: str) -> float:
        try:
            if math.isfinite(value := float(spec[key])):
                return value
        except KeyError:
            raise InputError(
                f"{place()}: a range needs from, to and count; {key} is missing"
            ) from None
        except (TypeError, ValueError):
            pass
        raise InputError(f"{place(key)}: {key} is {spec[key]!r}, but must be a number")

    first, last = number("from"), number("to")
    count = abs(last - first) // 1 + 1 if whole and "count" not in spec else number("count")
    if count > MAX_CELLS:
        raise InputError(too_many_cells(place(), int(min(count, 1e30))))
    if not count.is_integer() or count < (1 if first == last else 2):
        raise InputError(
            f"{place('count')}: count is {count:g}, but must be a whole number, 2 or more"
        )
    spacing = str(spec.get("spacing", "linear")).strip().lower()
    if spacing not in ("linear", "log"):
        raise InputError(f"{place('spacing')}: {unknown('spacing', spacing, ['linear', 'log'])}")
    if spacing == "log" and min(first, last) <= 0:
        raise InputError(f"{place()}: a log range must be above 0, not from {first:g} to {last:g}")

    low, high = sorted((first, last))
    steps = int(count) - 1
    if spacing == "log":
        inner = [float(f"{low * (high / low) ** (i / steps):.12g}") for i in range(steps)]
    else:
        inner = [low + (high - low) * i / steps for i in range(steps)]
    return [*inner, high]
