"""NumPy's files, and raw ones."""

import math
import zipfile
from pathlib import Path

import numpy as np

from meltcell.geometry.scans.scan import Crop, Scan, ScanFault, mapped


def open_npy(path: Path) -> Scan:
    array = np.lib.format.open_memmap(path, "r")
    return Scan(array.shape, array.dtype, [path], lambda crop: np.array(array[crop]))


def open_npz(path: Path) -> Scan:
    with zipfile.ZipFile(path) as archive:
        if len(names := archive.namelist()) != 1:
            raise ScanFault(f"holds {len(names)} arrays, but must hold one")
        with archive.open(names[0]) as file:
            is_first = np.lib.format.read_magic(file) == (1, 0)
            formats = np.lib.format.read_array_header_2_0, np.lib.format.read_array_header_1_0
            shape, _, dtype = formats[is_first](file)

    def read(crop: Crop) -> np.ndarray:
        with np.load(path) as arrays:
            return arrays[names[0]][crop]

    return Scan(shape, dtype, [path], read)


def open_raw(path: Path, shape: tuple[int, ...], name: str, is_big: bool) -> Scan:
    dtype, size = np.dtype(name).newbyteorder(">" if is_big else "<"), path.stat().st_size
    if size != (expected := (count := math.prod(shape)) * dtype.itemsize):
        hint = f"; {size // count} bytes a voxel would fit" if size and not size % count else ""
        raise ScanFault(
            f"has {size:,} bytes, but {' x '.join(map(str, shape))} voxels of {name} take "
            f"{expected:,}{hint}"
        )
    return Scan(shape, dtype, [path], mapped(path, shape, dtype))
