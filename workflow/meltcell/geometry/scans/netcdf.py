"""netCDF. The classic formats are read through netCDF4, and netCDF-4 is HDF5."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from meltcell.geometry.scans import hdf5
from meltcell.geometry.scans.attributes import Dimension, described_volume
from meltcell.geometry.scans.axes import chosen_array
from meltcell.geometry.scans.scan import Crop, Reading, Scan, ScanFault


def open_netcdf(path: Path, reading: Reading) -> Scan:
    if hdf5.is_hdf5(path):
        return hdf5.open_hdf5(path, reading)
    with _opened(path) as file:
        name = chosen_array({n: each.shape for n, each in file.variables.items()}, reading.dataset)
        variable = file[name]
        try:
            variable[tuple(count - 1 for count in variable.shape)]
        except (RuntimeError, IndexError):
            raise ScanFault(f"is cut short in its variable {name}") from None

        def read(crop: Crop) -> np.ndarray:
            with _opened(path) as file:
                return file[name][crop]

        dimensions = [_dimension(file, each) for each in variable.dimensions]
        attributes = file.__dict__ | variable.__dict__
        return described_volume(
            variable.shape, variable.dtype, [path], read, dimensions, attributes
        )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Past the end of a file netCDF reads zeros, but past the end of a memory map it fails."""
    import netCDF4

    with path.open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        dataset = netCDF4.Dataset("scan", memory=content)
    except OSError:
        raise ScanFault("is damaged or cut short, or is not a netCDF file") from None
    with dataset:
        dataset.set_auto_maskandscale(False)
        yield dataset


def _dimension(file: Any, name: str) -> Dimension:
    if name not in file.variables or file[name].ndim != 1 or file[name].dtype.kind not in "iuf":
        return Dimension(name)
    return Dimension(name, file[name][:2].tolist(), getattr(file[name], "units", ""))
