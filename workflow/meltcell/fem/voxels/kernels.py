"""Calls into the C files of this folder."""

import ctypes
from pathlib import Path
from typing import Any

import numpy as np

from meltcell.fem.kernels.library import Array, call_in

_HERE = Path(__file__).parent
_CUTS = tuple(_HERE / name for name in ("lattice.h", "pieces.c", "moments.c"))
_PRODUCTS = tuple(_HERE / name for name in ("lanes.h", "products.c", "vectors.c"))


def pointer(array: Any) -> ctypes.c_void_p | None:
    return None if array is None else Array(array.dtype.type)(array)


def cuts(name: str, *arguments: Any) -> int:
    return call_in(_CUTS, name, *map(_passed, arguments))


def products(name: str, precision: np.dtype, *arguments: Any) -> int:
    is_single = precision == np.float32
    return call_in(_PRODUCTS, name, *map(_passed, arguments), is_single=is_single)


def _passed(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        assert argument.flags.c_contiguous, "a kernel would misread this array"
        return ctypes.c_void_p(argument.ctypes.data)
    return argument.item() if isinstance(argument, np.generic) else argument
