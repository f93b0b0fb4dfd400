"""Least-squares power laws with 95% intervals: fits.csv."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from statsmodels.regression.linear_model import OLS

from meltcell.dataset.columns import physics_in, scalars
from meltcell.dataset.files import write_table
from meltcell.dataset.intervals import half_widths
from meltcell.dataset.regressions import Regression, explain_left_out, regressions_of
from meltcell.dataset.series import relative_error, split_into_series
from meltcell.dataset.summary import campaign_summary
from meltcell.dataset.variables import FORMAT_VERSION

COLUMNS = (
    *("family", "quantity", "model", "term", "estimate", "ci_low", "ci_high", "numerical_error"),
    *("cells", "unconverged_cells", "porosity_min", "porosity_max", "largest_misfit"),
    *("series", "melt", "caveat"),
)


@dataclass(frozen=True)
class Fits:
    table: pd.DataFrame
    left_out: list[str]


def fit_campaign(dataset: xr.Dataset) -> Fits:
    every_series = split_into_series(cells := scalars(dataset))
    regressions = [each for series in every_series for each in regressions_of(series)]
    rows = [row for each in regressions if not each.obstacle for row in coefficients(each)]
    fixed = dict.fromkeys(
        name for series in every_series for name in series.fixed if name not in COLUMNS
    )
    materials = dict.fromkeys(name for physics in physics_in(cells) for name in physics.material)
    table = pd.DataFrame(rows, columns=[*COLUMNS, *fixed, *materials])
    return Fits(table.assign(format_version=FORMAT_VERSION), explain_left_out(regressions))


def coefficients(regression: Regression) -> list[dict[str, Any]]:
    """One row a term. Unweighted, as in the paper: the misfit is the law's, not the cells'."""
    cells, series = regression.cells, regression.series
    fit = OLS(regression.response, regression.design).fit()
    # The furthest that a coefficient can move while every cell stays within its error bar.
    log_errors = -np.log1p(-relative_error(cells, [regression.quantity]).to_numpy())
    numerical_errors = np.abs(np.linalg.pinv(regression.design)) @ log_errors
    shared = {
        "family": series.family,
        "quantity": regression.column.variable,
        **regression.column.material,
        "model": regression.model,
        "cells": len(cells),
        "unconverged_cells": int((~cells["converged"]).sum()),
        "porosity_min": float(cells["porosity"].min()),
        "porosity_max": float(cells["porosity"].max()),
        "largest_misfit": float(np.abs(np.expm1(-fit.resid)).max()),
        **series.fixed,
        "series": series.label,
        "melt": series.melt,
        "caveat": _caveat(regression),
    }
    interval = fit.conf_int(alpha=0.05)
    if regression.has_recurring_seeds:
        widths = half_widths(regression, np.eye(len(fit.params)))
        interval = fit.params[:, None] + np.outer(widths, [-1, 1])
    columns = np.column_stack([fit.params, interval, numerical_errors])
    names = ("estimate", "ci_low", "ci_high", "numerical_error")
    return [
        {"term": term, **dict(zip(names, numbers.tolist(), strict=True)), **shared}
        for term, numbers in zip(regression.terms, columns, strict=True)
    ]


def _caveat(regression: Regression) -> str:
    if regression.series.is_unrelated:
        return "bodies not named as a series"
    return "one seed, so no scatter between seeds" if regression.seed_count == 1 else ""


def write_fits(fits: Fits, path: str | PathLike[str]) -> None:
    write_table(fits.table, path)


def summary(dataset: xr.Dataset, fits: Fits) -> str:
    return campaign_summary(dataset, fits.table, fits.left_out)
