"""What the campaign found, in sentences: the report opens with them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from meltcell.dataset.columns import Column
from meltcell.dataset.series import Series, relative_error
from meltcell.report.figures.study import (
    FRACTIONS,
    Law,
    Study,
    compared,
    evenly,
    in_words,
    metres_in,
)
from meltcell.support.arrays import Floats

MOST_SERIES, MOST_PROPERTIES = 6, 12
_SYMBOLS = {"porosity": "φ", "solid_fraction": "(1 - φ)"}


def findings(study: Study) -> dict[str, list[str]]:
    """Under the name of each main property, a few sentences for each series."""
    found = {}
    headlines = [column for column in study.properties if column.quantity.is_headline]
    for column in evenly(headlines, MOST_PROPERTIES):
        computed = [each for each in study.series if each.cells[column.name].notna().any()]
        lines = [" ".join(_sentences(study, s, column)) for s in evenly(computed, MOST_SERIES)]
        if len(computed) > len(lines):
            lines.append(f"The fits below cover {len(computed) - len(lines)} more series.")
        units = "" if column.quantity.units == "1" else f", in units of {column.quantity.units}"
        if column.quantity.length_power and any(each.are_crops for each in computed):
            units = "" if all(each.are_crops for each in computed) else f"{units} but for scans"
        found[in_words(column).capitalize() + units] = lines
    return found


def _sentences(study: Study, series: Series, column: Column) -> Iterator[str]:
    cells = series.cells[series.cells[column.name].abs() > 0].sort_values("porosity")
    if cells.empty:
        yield f"{series.label}: exactly 0."
        return
    ends = cells.iloc[[0, -1]].drop_duplicates("porosity")
    unit = f" {metres_in(column)}".rstrip() * series.are_crops
    values = (
        f"{cell[column.name]:.4g}{unit} at φ = {cell['porosity']:.3g}"
        for _, cell in ends.iterrows()
    )
    error = relative_error(cells, [column.name]).max()
    yield f"{series.label}: {' and '.join(values)}, with errors of at most {100 * error:.2g}%."
    if series.are_crops:
        wall = relative_error(cells, [column.name], "_wall_error").max()
        yield f"The position of the wall adds up to {100 * wall:.2g}%."
    if law := study.fullest_law(series, column.name, FRACTIONS):
        yield f"{_formula(law)} misses the cells by up to {100 * abs(law.residuals).max():.2g}%."
    yield from _comparisons(column, cells)


def _formula(law: Law) -> str:
    log_prefactor, *exponents = law.coefficients
    pairs = zip(law.regression.regressors, exponents, strict=True)
    powers = " ".join(f"{_SYMBOLS[name]}^{exponent:.2f}" for name, exponent in pairs)
    return f"The law {np.exp(min(log_prefactor, 700)):.3g} {powers}"


def _comparisons(column: Column, cells: pd.DataFrame) -> Iterator[str]:
    for comparison in column.quantity.comparisons:
        ratios = compared(comparison, cells) / cells[column.name].to_numpy()
        if (ratios := ratios[np.isfinite(ratios) & (ratios > 0)]).size:
            if comparison.is_bound:
                yield f"The cells are at {_range(1 / ratios)} times the {comparison.label}."
            else:
                yield f"The law of {comparison.label} gives {_range(ratios)} times our values."


def _range(values: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{each:.3g}" for each in (values.min(), values.max())))
