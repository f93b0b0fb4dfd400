"""What the campaign found, in sentences: the report opens with them."""

from collections.abc import Iterator

import numpy as np

from meltcell.dataset.columns import Column
from meltcell.dataset.series import Series, relative_error
from meltcell.physics.core.quantity import Comparison
from meltcell.physics.laws import validity_of
from meltcell.report.figures.study import (
    FRACTIONS,
    Law,
    Study,
    evenly,
    in_words,
    metres_in,
)
from meltcell.report.law_ranges import in_range, nonzero_cells, range_in_words, values_in_range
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
    cells = nonzero_cells(series, column)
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
    for comparison in column.quantity.comparisons:
        yield _comparison(comparison, series, column)


def _formula(law: Law) -> str:
    log_prefactor, *exponents = law.coefficients
    pairs = zip(law.regression.regressors, exponents, strict=True)
    powers = " ".join(f"{_SYMBOLS[name]}^{exponent:.2f}" for name, exponent in pairs)
    return f"The law {np.exp(min(log_prefactor, 700)):.3g} {powers}"


def _comparison(comparison: Comparison, series: Series, column: Column) -> str:
    """How a bound or a published law compares with the cells in its range, or why it does not."""
    cells, inside = nonzero_cells(series, column), in_range(comparison, series, column)
    subject = f"The {'' if comparison.is_bound else 'law of '}{comparison.label}"
    limits = range_in_words(validity_of(comparison))
    if lacking := [n for n in comparison.needs if n not in cells or cells[n].isna().all()]:
        return f"{subject} is not compared: these cells have no {lacking[0].replace('_', ' ')}."
    if not inside.any():
        return f"{subject} is not compared: no cell is in its range ({limits})."
    ratios = (values_in_range(comparison, series, column) / cells[column.name].to_numpy())[inside]
    if not (usable := ratios[np.isfinite(ratios) & (ratios > 0)]).size:
        return f"{subject} is not compared: it has no positive value at these cells."
    if comparison.is_bound:
        sentence = f"The cells are at {_range(1 / usable)} times the {comparison.label}"
    else:
        sentence = f"{subject} gives {_range(usable)} times our values"
    if limits:
        sentence += (
            f" in its range ({limits}), which holds {inside.sum()} of the {len(cells)} cells"
        )
    if unusable := len(ratios) - len(usable):
        sentence += f"; it has no positive value at {unusable} of the cells"
    return f"{sentence}."


def _range(values: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{each:.3g}" for each in (values.min(), values.max())))
