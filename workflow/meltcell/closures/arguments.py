"""Read the numbers and arrays that users give a closure, which may be text or have a mask."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from meltcell.support.arrays import Floats


def as_number(name: str, value: Any) -> float:
    """One number, which may be given as text: PyYAML reads 2e-3 as the string "2e-3".

    Raises a ValueError that names the argument if the value is anything else, or is masked.
    """
    try:
        if not (isinstance(value, bool) or getattr(value, "mask", False)):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} is {reprlib.repr(value)}, but must be a number")


def as_array(name: str, values: Any) -> Floats:
    """A plain array of floats, with NaN in place of each masked value.

    The values under a mask are never read, so a file's fill value can cause no error or warning.
    Raises a ValueError that names the argument if the other values are not numbers.
    """
    try:
        return _unmasked(values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a number or an array of numbers: {error}") from None


def _unmasked(values: Any) -> Floats:
    import numpy as np  # not at the top, because every `meltcell` command imports this module

    if isinstance(values, Sequence) and not isinstance(values, str | bytes):
        if all(issubclass(kind, float | int | np.generic) for kind in set(map(type, values))):
            return np.array(values, float)
        # NumPy would drop the masks of the arrays in a list.
        return np.array([_unmasked(each) for each in values])
    array = np.asanyarray(values)  # a variable of netCDF4 turns into a masked array here
    if np.ma.is_masked(array):
        found, shown = np.full(array.shape, np.nan), ~np.ma.getmaskarray(array)
        found[shown] = _unmasked(np.asarray(array)[shown])
        return found
    if array.dtype == object and array.ndim:  # its entries may be masked themselves
        return _unmasked(array.tolist()).reshape(array.shape)
    return np.asarray(array, float)
