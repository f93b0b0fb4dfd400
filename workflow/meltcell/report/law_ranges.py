"""Which cells a published law may be compared with, and how the report words its range."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from meltcell.dataset.columns import Column
from meltcell.dataset.series import Series
from meltcell.geometry import FAMILIES
from meltcell.physics.core.quantity import Comparison
from meltcell.physics.laws import Validity, validity_of
from meltcell.report.figures.study import Study, compared
from meltcell.report.listings import Table
from meltcell.support.arrays import Flags, Floats

# A cell's porosity may miss the value that it was asked to have by this share.
_ROUNDING = 1e-6


def nonzero_cells(series: Series, column: Column) -> pd.DataFrame:
    """The cells at which a result can be compared with a law, by rising porosity."""
    return series.cells[series.cells[column.name].abs() > 0].sort_values("porosity")


def suits(comparison: Comparison, series: Series, column: Column) -> bool:
    """Whether the law is for this series' grains and melt, and for this result's material."""
    validity = validity_of(comparison)
    if validity.grains and (
        series.family not in FAMILIES or series.geometry.dry_grain not in validity.grains
    ):
        return False
    if validity.needs_connected_melt and series.melt == "isolated":
        return False
    ratio = column.material.get("poisson_ratio")
    return ratio is None or bool(_within(np.array(ratio), validity.poisson_ratio))


def in_range(comparison: Comparison, series: Series, column: Column) -> Flags:
    """For each of the `nonzero_cells`, whether it lies in the law's range."""
    validity, cells = validity_of(comparison), nonzero_cells(series, column)
    porosity, contiguity = cells.reindex(columns=["porosity", "contiguity"]).to_numpy(float).T
    inside = _within(porosity, validity.porosity) & suits(comparison, series, column)
    return inside & (np.isnan(contiguity) | _within(contiguity, validity.contiguity))


def values_in_range(comparison: Comparison, series: Series, column: Column) -> Floats:
    """The law at each of the `nonzero_cells`; NaN outside its range, or without an input."""
    inside, cells = in_range(comparison, series, column), nonzero_cells(series, column)
    values = np.full(len(cells), np.nan)
    if inside.any():
        values[inside] = compared(comparison, cells[inside])
    return values


def range_in_words(validity: Validity) -> str:
    """Such as "φ from 0.01 to 0.1"; empty if the law has no limits."""
    return ", ".join(_limits(validity))


def table_of_ranges(study: Study) -> Table:
    """Each law with a range: that range, where it comes from, and how many cells lie in it."""
    uses: dict[tuple[str, Validity], list[pd.Series]] = {}
    for column in study.properties:
        for comparison in column.quantity.comparisons:
            if not range_in_words(validity := validity_of(comparison)):
                continue
            for series in study.having(column.name):
                is_used = np.isfinite(values_in_range(comparison, series, column))
                uses.setdefault((comparison.label, validity), []).append(
                    pd.Series(is_used, nonzero_cells(series, column).index)
                )
    rows = []
    for (label, validity), each in uses.items():
        is_used = pd.concat(each).groupby(level=0).any()
        count = f"{is_used.sum()} of {len(is_used)}"
        rows.append([label, range_in_words(validity), validity.basis, count])
    return Table(["law", "used for", "origin of that range", "cells compared"], rows, 3)


def _limits(validity: Validity) -> Iterator[str]:
    unlimited = Validity()
    for name, words in (
        ("porosity", "φ"),
        ("contiguity", "contiguity"),
        ("poisson_ratio", "Poisson's ratio"),
    ):
        if (limits := getattr(validity, name)) != getattr(unlimited, name):
            low, high = limits
            yield f"{words} from {low:g} to {high:g}" if low else f"{words} up to {high:g}"
    if validity.grains:
        yield f"grains shaped as a {' or '.join(validity.grains)}"
    if validity.needs_connected_melt:
        yield "connected melt"


def _within(values: Floats, limits: tuple[float, float]) -> Flags:
    low, high = limits
    return (values >= low - _ROUNDING * abs(low)) & (values <= high + _ROUNDING * abs(high))
