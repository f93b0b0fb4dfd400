"""What every format's reader returns."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meltcell.geometry.family import GeometryError

Crop = tuple[slice, slice, slice]


class ScanFault(Exception):
    """What is wrong with a file, in words that follow its name."""


@dataclass(frozen=True)
class Scan:
    """Shapes, crops and arrays are (z, y, x)."""

    shape: tuple[int, ...]
    dtype: np.dtype
    files: list[Path]  # all that hold any of it
    read: Callable[[Crop], np.ndarray]
    spacing: tuple[float, ...] = ()  # x, y and z, if the header states them

    def __post_init__(self) -> None:
        if len(self.shape) != 3 or not all(self.shape):
            raise ScanFault(
                f"has the shape {self.shape}, but must be one grey value or label a voxel in three "
                "dimensions"
            )
        if self.dtype.kind not in "biuf":
            raise ScanFault(f"holds values of the type {self.dtype}, but must hold real numbers")

    @property
    def stamp(self) -> list[list[int]]:
        """What changes whenever a file is written to, even if its date is then set back."""
        found = map(os.stat, self.files)
        return [[s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino] for s in found]


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Name the file in a reader's complaint, and put a library's failure in plain words."""
    try:
        yield
    except ScanFault as fault:
        raise GeometryError(f"file {path} {fault}", "file") from None
    except OSError as error:
        what = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        raise GeometryError(f"file {path} cannot be read: {what}", "file") from None
    except Exception as error:  # the libraries raise many kinds
        last = str(error).strip().rpartition("\n")[2]
        raise GeometryError(f"file {path} is damaged or cut short ({last:.200})", "file") from None


def mapped(
    path: Path, shape: tuple[int, ...], dtype: np.dtype, offset: int = 0
) -> Callable[[Crop], np.ndarray]:
    """Reads a crop of uncompressed voxels, and leaves the others on the disk."""
    if (missing := offset + math.prod(shape) * dtype.itemsize - path.stat().st_size) > 0:
        raise ScanFault(f"is cut short: {path.name} lacks {missing:,} bytes")
    return lambda crop: np.array(np.memmap(path, dtype, "r", offset, shape)[crop])
