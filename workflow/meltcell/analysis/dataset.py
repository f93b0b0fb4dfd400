"""Gather the cells' averages into one dataset, and read and write its files."""

import json
import shutil
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from meltcell.analysis import properties, variables
from meltcell.analysis.ensembles import with_ensembles
from meltcell.analysis.series import scalars
from meltcell.analysis.variables import FORMAT_VERSION, Variable
from meltcell.campaign.versions import MODULES, PACKAGES, installed_versions, merged_versions
from meltcell.geometry import FAMILIES, family_class
from meltcell.geometry.family import PHASES

Record = Mapping[str, Any]
Row = dict[str, Any]

LIBRARIES = (*PACKAGES, "snakemake", *MODULES, "pandas", "xarray", "netCDF4", "statsmodels")
_TEXT = ("family", "notes", "method", *variables.PROVENANCE)
_FLAGS = ("converged", "whole_cell")
_COUNTS = ("unknowns", "elements", "degree", "iterations", "ranks")


class ResultsError(ValueError):
    """A results file that cannot be read, or that cannot give what was asked of it."""


def gather(
    records: Sequence[Record], configuration: Mapping[str, Any], failures: Sequence[Record] = ()
) -> xr.Dataset:
    """One entry a record, in their order. A cell with no finished phase is left out."""
    rows = [_row(record) for record in records if record["phases"]]
    names = np.array([row["cell"] for row in rows], object)
    if len(set(names)) < len(names):
        raise ResultsError("two cells have the same name")
    described, text = _described_variables(rows)
    dataset = xr.Dataset(
        {name: _column(name, rows, name in text) for name in described}, coords={"cell": names}
    )
    _derive(dataset)
    for name, variable in (described | {"cell": variables.CELL["cell"]}).items():
        dataset[name].attrs = variable._asdict()
    for tensor, dimensions in variables.TENSOR_DIMENSIONS.items():
        labels = np.array(variables.TENSOR_LABELS[tensor], object)
        for dimension in dimensions:
            about = Variable(f"component of the {tensor.replace('_', ' ')}")._asdict()
            dataset.coords[dimension] = (dimension, labels, about)
    unfinished = len(rows) < len(records) or any(row["unfinished"] for row in rows)
    dataset.attrs = {
        "title": "Effective properties of partially molten rock, from meltcell",
        "format_version": FORMAT_VERSION,
        "configuration": json.dumps(configuration, default=str),
        "library_versions": json.dumps(library_versions(row["versions"] for row in rows)),
        "partial": int(bool(failures) or unfinished),
        "failures": json.dumps(list(failures), default=str),
    }
    return with_ensembles(dataset)


def library_versions(solved_with: Iterable[Mapping[str, str]] = ()) -> dict[str, str]:
    """Those that the cells recorded, and for the other libraries those installed here."""
    here = installed_versions(LIBRARIES)
    return here | merged_versions(solved_with)


def _row(record: Record) -> Row:
    # Here, so that reading results needs no finite element library.
    from meltcell.cells.averages import without_solve

    geometry = family_class(record["family"])(**record["parameters"])
    porosity = record["porosity"]
    if porosity is None:
        # A mesh measures a volume better than the CAD kernel does.
        phases = record["phases"].values()
        porosity = min(phases, key=lambda found: found.get("unmeshed_volume", 0.0))["porosity"]
    row: Row = {"cell": record["name"], "family": record["family"], **record["parameters"]}
    row |= record["settings"]
    row |= {"porosity": porosity, "effective_porosity": record["effective_porosity"]}
    row |= {"grain_size": geometry.grain_size}
    row |= {"converged": True, "unfinished": False}
    notes = []
    for phase in PHASES:
        if phase in record["phases"]:
            average = record["phases"][phase]
        elif phase not in geometry.phases:
            average = without_solve(phase, porosity)
        else:
            row |= {"converged": False, "unfinished": True}
            notes.append(f"the {phase} is unfinished")
            continue
        row |= average["shape"] | average["values"]
        row |= {f"{name}_error": error for name, error in average["errors"].items()}
        row |= {f"{phase}_{name}": cost for name, cost in average["cost"].items()}
        row["converged"] &= average["converged"]
        notes += average["notes"]
    for name in variables.COST:
        total = sum if name in variables.ADDITIVE_COST else max
        row[name] = total([row.get(f"{phase}_{name}") or 0 for phase in PHASES])
    return row | {"notes": "; ".join(dict.fromkeys(notes))} | _provenance(record["phases"])


def _provenance(phases: Mapping[str, Record]) -> Row:
    versions = merged_versions(average.get("versions", {}) for average in phases.values())
    options = {
        phase: average.get("petsc_options", "")
        for phase, average in phases.items()
        if average["cost"]["unknowns"]
    }
    if len(set(options.values())) > 1:
        options = {phase: f"{phase}: {text or 'none'}" for phase, text in options.items()}
    return {
        "versions": versions,
        "solved_with": json.dumps(versions, sort_keys=True),
        "petsc_options": "; ".join(dict.fromkeys(options.values())),
    }


def _described_variables(rows: list[Row]) -> tuple[dict[str, Variable], set[str]]:
    """Every variable in the order of the columns, and those that hold text."""
    described, text = {"family": variables.CELL["family"]}, set(_TEXT)
    # All families' parameters, so that a user's script finds the same columns in any campaign.
    for family in FAMILIES:
        for parameter in family_class(family).parameters:
            if parameter.name not in variables.CELL:
                described.setdefault(parameter.name, Variable(parameter.meaning, parameter.units))
            if parameter.kind not in ("number", "integer"):
                text.add(parameter.name)
    described |= {name: about for name, about in variables.CELL.items() if name != "cell"}
    for name, about in (variables.RESULTS | variables.TENSORS).items():
        described[name] = about
        described[f"{name}_error"] = Variable(f"estimated error of {about.long_name}", about.units)
    described |= variables.ANISOTROPY
    for family in dict.fromkeys(row["family"] for row in rows):
        for name, (long_name, units) in family_class(family).outputs.items():
            described.setdefault(name, Variable(long_name, units))
            if any(isinstance(row.get(name), str) for row in rows):
                text.add(name)
    described |= variables.STATUS | variables.SETTINGS | variables.COST
    for phase in PHASES:
        for name, about in variables.COST.items():
            described[f"{phase}_{name}"] = Variable(f"{about.long_name} ({phase})", about.units)
    return described | variables.PROVENANCE, text


def _column(name: str, rows: list[Row], is_text: bool) -> xr.Variable:
    values = [row.get(name) for row in rows]
    if (tensor := name.removesuffix("_error")) in variables.TENSORS:
        size = len(variables.TENSOR_LABELS[tensor])
        stack = np.full((len(rows), size, size), np.nan)
        for index, value in enumerate(values):
            stack[index] = np.nan if value is None else value
        return xr.Variable(("cell", *variables.TENSOR_DIMENSIONS[tensor]), stack)
    if is_text:
        return xr.Variable("cell", np.array([_as_text(value) for value in values], object))
    if name in _FLAGS:
        return xr.Variable("cell", np.array(values, bool))
    if name.removeprefix("melt_").removeprefix("solid_") in _COUNTS:
        return xr.Variable("cell", np.array([value or 0 for value in values], np.int64))
    return xr.Variable("cell", np.array(values, float))


def _as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return "" if value is None else str(value)


def _derive(dataset: xr.Dataset) -> None:
    factors = ("permeability", "bulk_viscosity", "axial_viscosity")
    values = np.array([dataset[name] for name in factors])
    errors = np.array([dataset[f"{name}_error"] for name in factors])
    for name, derived in {
        "compaction_length": properties.compaction_length(*values),
        "compaction_length_error": properties.compaction_length_error(values, errors),
        "permeability_anisotropy": properties.permeability_anisotropy(
            dataset["permeability_tensor"].to_numpy()
        ),
        "viscosity_anisotropy": properties.viscosity_anisotropy(
            dataset["viscosity_tensor"].to_numpy()
        ),
    }.items():
        dataset[name] = ("cell", derived)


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
    try:
        dataset = xr.load_dataset(content, engine="netcdf4")
    except (OSError, ValueError, RuntimeError):
        raise ResultsError(f"{file} is not a whole netCDF file; give a cells.nc") from None
    version = dataset.attrs.get("format_version")
    if version is None or "cell" not in dataset.dims:
        raise ResultsError(f"{file} was not written by meltcell")
    if version > FORMAT_VERSION:
        raise ResultsError(f"{file} has format {version}, which needs a newer meltcell")
    dataset.encoding["source"] = str(file)
    return dataset


def write_csv(dataset: xr.Dataset, path: str | PathLike[str]) -> None:
    table = scalars(dataset).reset_index()
    if "seed" in table:
        table["seed"] = table["seed"].astype("Int64")
    write_table(table, path)


def write_table(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """As CSV, with an apostrophe before text that a spreadsheet would run as a formula."""

    def inert(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else value

    text = table.select_dtypes(exclude=["number", "bool"])
    table.assign(**{name: text[name].map(inert) for name in text}).to_csv(
        path, index=False, encoding="utf-8", compression=None
    )
