"""Mean and spread over cells that differ only in their seed."""

import numpy as np
import pandas as pd
import xarray as xr

from meltcell.analysis import properties
from meltcell.analysis.series import describe, parameters_of, scalars
from meltcell.analysis.variables import ANISOTROPY, RESULTS, SETTINGS, TENSORS


def with_ensembles(dataset: xr.Dataset) -> xr.Dataset:
    """Every member carries its ensemble's statistics, so that selecting cells keeps them."""
    labels = _labels(dataset)
    if not labels.any():
        return dataset
    # Members are counted whole, so that every mean is over the same cells.
    finished = dataset["compaction_length"].notnull().to_numpy()
    groups = [(labels == label, (labels == label) & finished) for label in set(labels) - {""}]
    sizes = sum(members * counted.sum() for members, counted in groups)
    missed = ~dataset["converged"].to_numpy()
    misses = sum(members * (counted & missed).sum() for members, counted in groups)
    added = {
        "ensemble": _variable(labels, "cells that differ only in their seed"),
        "ensemble_size": _variable(np.asarray(sizes), "finished cells in the ensemble"),
        "ensemble_unconverged": _variable(np.asarray(misses), "those that missed their tolerance"),
    }
    for name, (long_name, units) in (RESULTS | TENSORS | ANISOTROPY).items():
        values = dataset[name].to_numpy()
        mean, spread = np.full_like(values, np.nan), np.full_like(values, np.nan)
        for members, counted in groups:
            if counted.sum() > 0:
                mean[members] = values[counted].mean(axis=0)
            if counted.sum() > 1:
                spread[members] = values[counted].std(axis=0, ddof=1)
        for suffix, statistic, data in (
            ("mean", "mean", mean),
            ("std", "standard deviation", spread),
        ):
            attributes = {"long_name": f"ensemble {statistic} of {long_name}", "units": units}
            added[f"{name}_ensemble_{suffix}"] = xr.Variable(dataset[name].dims, data, attributes)
    for name, measure in (
        ("permeability", properties.permeability_anisotropy),
        ("viscosity", properties.viscosity_anisotropy),
    ):
        fabric = measure(added[f"{name}_tensor_ensemble_mean"].to_numpy())
        added[f"{name}_fabric"] = _variable(fabric, f"anisotropy of the ensemble's mean {name}")
    return dataset.assign(added)


def one_of_each_ensemble(cells: pd.DataFrame) -> pd.DataFrame:
    """A member of every ensemble that has several, to read the statistics from."""
    if "ensemble" not in cells:
        return cells[:0]
    return cells[cells["ensemble_size"] > 1].drop_duplicates("ensemble")


def _labels(dataset: xr.Dataset) -> np.ndarray:
    table = scalars(dataset)
    labels = np.full(len(table), "", object)
    for family in set(table["family"]):
        names = parameters_of(family)
        if "seed" in names:
            members = (table["family"] == family).to_numpy()
            names.remove("seed")
            names += [name for name in SETTINGS if table[name][members].nunique(dropna=False) > 1]
            rows = table[members].to_dict("records")
            labels[members] = [describe(family, {n: row[n] for n in names}) for row in rows]
    return labels


def _variable(values: np.ndarray, long_name: str) -> xr.Variable:
    return xr.Variable("cell", values, {"long_name": long_name, "units": "1"})
