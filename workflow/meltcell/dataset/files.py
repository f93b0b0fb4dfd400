"""Read and write the dataset's files."""

import hashlib
import json
import shutil
import warnings
from contextlib import suppress
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import xarray as xr

from meltcell.dataset.columns import scalars
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.variables import FORMAT_VERSION


def failures_of(dataset: xr.Dataset) -> list[dict[str, str]]:
    return json.loads(dataset.attrs["failures"])


def write_netcdf(dataset: xr.Dataset, path: str | PathLike[str]) -> None:
    text = {n: v.astype(str) for n, v in dataset.variables.items() if v.dtype.kind in "OT"}
    # By way of a local disk, because HDF5's file locks fail on some cluster file systems.
    with TemporaryDirectory() as folder:
        dataset.assign(text).to_netcdf(Path(folder, "cells.nc"), engine="netcdf4")
        shutil.copyfile(Path(folder, "cells.nc"), path)


def open_results(path: str | PathLike[str]) -> xr.Dataset:
    """A campaign's cells.nc, given as the file or its folder, read whole and closed again."""
    file = Path(path) / "cells.nc" if Path(path).is_dir() else Path(path)
    try:
        content = file.read_bytes()
    except OSError as error:
        raise ResultsError(f"cannot read {file}: {error.strerror}") from None
    _warn_if_altered(file, content)
    try:
        dataset = xr.load_dataset(content, engine="netcdf4")
    except (OSError, ValueError, RuntimeError):
        raise ResultsError(
            f"{file} is not a whole netCDF file; give a cells.nc, or "
            "run the campaign again to replace a damaged one"
        ) from None
    version = dataset.attrs.get("format_version")
    if version is None or "cell" not in dataset.dims:
        raise ResultsError(f"{file} was not written by meltcell")
    if version > FORMAT_VERSION:
        raise ResultsError(f"{file} has format {version}, which needs a newer meltcell")
    dataset.encoding["source"] = str(file)
    return dataset


def _warn_if_altered(file: Path, content: bytes) -> None:
    """netCDF cannot tell that numbers were overwritten, but a campaign's stamp has a checksum."""
    for stamp in file.parent.glob(".meltcell/gather/*"):
        with suppress(OSError, ValueError, KeyError):
            recorded = json.loads(stamp.read_bytes())["checksums"][file.name]
            if recorded != hashlib.sha256(content).hexdigest():
                warnings.warn(
                    f"{file} has been damaged or edited since its campaign wrote it, so its "
                    "numbers may be wrong; run the campaign again to restore it",
                    stacklevel=3,
                )


def write_csv(dataset: xr.Dataset, path: str | PathLike[str]) -> None:
    table = scalars(dataset).reset_index()
    if "seed" in table:
        table["seed"] = table["seed"].astype("Int64")
    write_table(table, path)


def write_table(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write CSV, with an apostrophe before text that a spreadsheet would run as a formula."""

    def inert(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else value

    text = table.select_dtypes(exclude=["number", "bool"])
    table.assign(**{name: text[name].map(inert) for name in text}).to_csv(
        path, index=False, encoding="utf-8", compression=None
    )
