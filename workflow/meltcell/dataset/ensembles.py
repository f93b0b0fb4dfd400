"""Mean and spread over cells that differ only in their seed."""

import numpy as np
import pandas as pd
import xarray as xr

from meltcell.dataset.columns import scalars
from meltcell.dataset.series import describe, parameters_of
from meltcell.dataset.variables import SETTINGS
from meltcell.physics import PHYSICS, compaction, make_physics


def with_ensembles(dataset: xr.Dataset) -> xr.Dataset:
    """Every member carries its ensemble's statistics, so that selecting cells keeps them."""
    labels = _labels(dataset)
    if not labels.any():
        return dataset
    # Members are counted whole, so that every mean is over the same cells.
    finished = dataset["finished"].to_numpy()
    groups = [(labels == label, (labels == label) & finished) for label in set(labels) - {""}]
    sizes = sum(members * counted.sum() for members, counted in groups)
    missed = ~dataset["converged"].to_numpy()
    misses = sum(members * (counted & missed).sum() for members, counted in groups)
    added = {
        "ensemble": _variable(labels, "cells that differ only in their seed"),
        "ensemble_size": _variable(np.asarray(sizes), "finished cells in the ensemble"),
        "ensemble_unconverged": _variable(np.asarray(misses), "those that missed their tolerance"),
    }
    quantities = {compaction.NAME: compaction.QUANTITY}
    for physics in map(make_physics, PHYSICS):
        quantities |= {name: each for name, each in physics.quantities.items() if name in dataset}
    tensors = {n.removesuffix("_tensor"): each.axes for n, each in quantities.items() if each.axes}
    for name in (*quantities, *(f"{stem}_anisotropy" for stem in tensors)):
        values, long_name, units = (
            dataset[name].values,
            dataset[name].long_name,
            dataset[name].units,
        )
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
    for stem, axes in tensors.items():
        tensor = added[f"{stem}_tensor_ensemble_mean"]
        attributes = {"long_name": f"anisotropy of the ensemble's mean {stem}", "units": "1"}
        fabric = axes.anisotropy(tensor.values)
        added[f"{stem}_fabric"] = xr.Variable(tensor.dims[:-2], fabric, attributes)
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
