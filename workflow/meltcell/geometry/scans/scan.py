"""The arguments, the result and the errors of every format's reader."""

import hashlib
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from meltcell.geometry.family import GeometryError
from meltcell.geometry.scans.units import StatedSize

# One slice for each axis of an array, each with its start and stop.
Crop = tuple[slice, ...]
Reader = Callable[[Crop], np.ndarray]


class ScanFault(Exception):
    """A fault of a scan. Its message completes a sentence whose subject is the file.

    `key` is the key of the entry that the user should look at.
    """

    def __init__(self, message: str, key: str = "file") -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Reading:
    """The keys of an entry that decide how its file is read."""

    dataset: str | None = None
    shape: tuple[int, ...] | None = None
    dtype: str | None = None
    byte_order: str | None = None
    header_bytes: int | None = None
    # The melt's labels. Without any, the melt is dark or bright, and the values are greys.
    labels: tuple[float, ...] = ()


@dataclass(frozen=True)
class Scan:
    """An open scan, whose voxels are still on the disk. Shapes, crops and arrays are (z, y, x)."""

    shape: tuple[int, ...]
    dtype: np.dtype
    files: list[Path]  # all that hold any of it
    read: Reader
    voxel_size: StatedSize | None = None
    # Remarks and warnings on how the file is read.
    notes: tuple[str, ...] = ()
    # The value that the file itself declares to mean "no data".
    missing: float | None = None
    # Whether the voxels are one run of bytes, whose shape and byte order a person may have typed.
    is_flat: bool = False

    def __post_init__(self) -> None:
        if len(self.shape) != 3 or min(self.shape) < 1:
            raise ScanFault(
                f"has the shape {self.shape}, but must be one grey value or label a voxel in three "
                "dimensions"
            )
        if self.dtype.kind not in "biuf":
            raise ScanFault(f"holds values of the type {self.dtype}, but must hold real numbers")

    @cached_property
    def stamp(self) -> str:
        """A digest that changes whenever a file is written to, even if its date is set back."""
        found = [
            (s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino) for s in map(os.stat, self.files)
        ]
        return hashlib.sha256(repr(found).encode()).hexdigest()

    def slabs(self, crop: Crop, voxels: int = 1 << 24) -> Iterator[np.ndarray]:
        """A crop in pieces of whole slices along z, each of about `voxels` voxels."""
        z, *others = crop
        step = max(voxels // math.prod(extents(tuple(others))), 1)
        for first in range(z.start, z.stop, step):
            yield self.read((slice(first, min(first + step, z.stop)), *others))


def whole(shape: tuple[int, ...]) -> Crop:
    """The crop that covers all of an array."""
    return tuple(slice(0, count) for count in shape)


def extents(crop: Crop) -> tuple[int, ...]:
    """The shape of a crop."""
    return tuple(part.stop - part.start for part in crop)


def by(numbers: tuple[float, ...]) -> str:
    """A size in words, such as 32 x 28 x 24."""
    return " x ".join(f"{number:.6g}" for number in numbers)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Name the file in a reader's complaint, and put a library's failure in plain words."""
    try:
        yield
    except GeometryError:
        raise
    except ScanFault as fault:
        raise GeometryError(f"file {path} {fault}", fault.key) from None
    except ImportError as error:
        message = (
            f"file {path} needs a library that cannot be loaded here: {error}. "
            "docs/install.md says how to install the whole of meltcell"
        )
        raise GeometryError(message, "file") from None
    except MemoryError:
        raise GeometryError(f"file {path} needs more memory to read than is free", "file") from None
    except Exception as error:  # the libraries raise many kinds
        if isinstance(error, OSError) and error.filename and (error.errno or 0) > 0:
            what = f"cannot be read: {error.filename}: {error.strerror}"
        else:
            last = str(error).strip().rpartition("\n")[2]
            what = f"is damaged or cut short ({last:.200})"
        raise GeometryError(f"file {path} {what}", "file") from None
