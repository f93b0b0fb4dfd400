"""Compile the kernels for this processor on first use, and call them with arrays."""

import ctypes
import hashlib
import os
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from meltcell.fem.errors import SolveError
from meltcell.fem.kernels.cache import FLAGS, compiled_into, shared_cache
from meltcell.support.programs import c_compiler

SOURCES = ("integrals.c", "assembly.c", "sweeps.c")  # the first in single precision too
HEADER = "elements.h"
_FILES = tuple(Path(__file__).parent / name for name in (HEADER, *SOURCES))


class _Pointer(ctypes.c_void_p):
    kept_alive: np.ndarray


class Array:
    """The type of a pointer to an array's entries, which refuses an array that C would misread."""

    def __init__(self, dtype: type) -> None:
        self.dtype = np.dtype(dtype)

    def __call__(self, array: np.ndarray | None) -> ctypes.c_void_p | None:
        if array is None:
            return None
        if array.dtype != self.dtype or not array.flags.c_contiguous:
            raise TypeError(f"a kernel needs a contiguous array of {self.dtype}")
        pointer = _Pointer(array.ctypes.data)
        pointer.kept_alive = array
        return pointer


doubles, singles, longs, ints = map(Array, (np.float64, np.float32, np.int64, np.int32))


class Structure(ctypes.Structure):
    """A C structure that keeps the arrays alive to which it points."""

    def __init__(self, *members: Any) -> None:
        super().__init__(*members)
        self.members = members


def members(**types: type) -> list[tuple[str, Any]]:
    """A structure's members, from Python's types: an array stands for a pointer."""
    in_c = {int: ctypes.c_long, float: ctypes.c_double, np.ndarray: ctypes.c_void_p}
    return [(name, in_c[kind]) for name, kind in types.items()]


def call(name: str, *arguments: Any, is_single: bool = False) -> None:
    call_in(_FILES[:2] if is_single else _FILES, name, *arguments, is_single=is_single)


def call_in(files: tuple[Path, ...], name: str, *arguments: Any, is_single: bool = False) -> int:
    """Call a function of these sources and headers. What it returns, if anything, is a count."""
    function = getattr(_library(files, is_single), name)
    function.restype = ctypes.c_long
    return function(*map(_in_c, arguments))


def _in_c(argument: Any) -> Any:
    if isinstance(argument, ctypes.Structure):
        return ctypes.byref(argument)
    if isinstance(argument, float):
        return ctypes.c_double(argument)
    return ctypes.c_long(argument) if isinstance(argument, int) else argument


@cache
def _library(files: tuple[Path, ...], is_single: bool) -> ctypes.CDLL:
    code = b"".join(file.read_bytes() for file in files)

    def compile_in(folder: Path) -> None:
        if not (compiler := c_compiler()):
            raise OSError(f"found no program {os.environ.get('CC') or 'cc, gcc or clang'}")
        options = [*FLAGS, "-ffp-contract=fast", "-shared", "-fPIC", *["-DSINGLE"] * is_single]
        sources = [file for file in files if file.suffix == ".c"]
        command = [*compiler, *options, "-o", *map(str, [folder / "kernels.so", *sources]), "-lm"]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise OSError(done.stderr.strip() or f"{compiler[0]} failed")

    try:
        signature = hashlib.sha256(code + bytes([is_single])).hexdigest()
        return ctypes.CDLL(compiled_into(compile_in, signature) / "kernels.so")
    except OSError as error:
        raise SolveError(
            f"could not compile the solver's kernels into {shared_cache()}: {error}; "
            "the variable CC names the C compiler"
        ) from None
