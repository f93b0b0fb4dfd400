"""The power laws that a campaign's cells can support, and why they cannot support the others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from meltcell.dataset.columns import Column, results_in
from meltcell.dataset.series import Series, distinct_shapes, parameters_of
from meltcell.physics.core.quantity import Model
from meltcell.support.arrays import Floats

# Regressors that vary by less, or that differ from each other by less, are rounding noise.
DEGENERATE = 1e-7


@dataclass(frozen=True, eq=False)
class Regression:
    """log |quantity| = log_prefactor + sum of exponent * log(regressor), over `cells`."""

    series: Series
    quantity: str  # the name of a column of the cells, which includes any material
    regressors: tuple[str, ...]
    cells: pd.DataFrame
    unusable: int

    @property
    def column(self) -> Column:
        return results_in(self.cells)[self.quantity]

    @property
    def model(self) -> str:
        return "+".join(self.regressors)

    @property
    def terms(self) -> tuple[str, ...]:
        return ("log_prefactor", *self.regressors)

    @property
    def response(self) -> Floats:
        return np.log(self.cells[self.quantity].abs().to_numpy())

    @property
    def seed_count(self) -> int:
        has_seeds = "seed" in parameters_of(self.series.family)
        return self.cells["seed"].nunique() if has_seeds else 0

    @property
    def has_recurring_seeds(self) -> bool:
        return 1 < self.seed_count < len(self.cells)

    @cached_property
    def design(self) -> Floats:
        return design_matrix(self.regressors, self.cells)

    @cached_property
    def obstacle(self) -> str | None:
        """Why these cells cannot give coefficients with intervals, if they cannot."""
        count, needed = len(self.cells), len(self.terms) + 1
        if count < needed:
            others = f"; {self.unusable} more are unfinished or too inaccurate" * bool(
                self.unusable
            )
            return f"needs {needed} different shapes and has {count}{others}"
        centred = self.design[:, 1:] - self.design[:, 1:].mean(axis=0)
        lengths = np.linalg.norm(centred, axis=0)
        if lengths.min() < DEGENERATE:
            return f"every cell has the same {self.regressors[lengths.argmin()]}"
        if np.linalg.svd(centred / lengths, compute_uv=False)[-1] < DEGENERATE:
            return f"{' and '.join(self.regressors)} do not vary independently"
        return None


def design_matrix(regressors: tuple[str, ...], at: pd.DataFrame | Mapping[str, Any]) -> Floats:
    logarithms = [
        np.log1p(-np.asarray(at["porosity"]))
        if name == "solid_fraction"
        else np.log(np.asarray(at[name]))
        for name in regressors
    ]
    return np.stack([np.ones_like(logarithms[0]), *logarithms], axis=-1)


def regressions_of(series: Series) -> Iterator[Regression]:
    """All that suit the family, possible or not. A quantity that is 0 throughout has none."""
    for part in series.by_connectivity():
        yield from _regressions(part)


def _regressions(series: Series) -> Iterator[Regression]:
    for column in results_in(series.cells).values():
        name, cells = column.name, series.cells[~_is_trivial(series.cells, column)]
        if cells[name].isna().all() and cells["finished"].all():
            continue
        # A value within its error of zero, or an unfinished one, has no logarithm to speak of.
        usable = cells[name].abs() > cells[f"{name}_error"]
        unusable = int((~usable & (cells[name].notna() | ~cells["finished"])).sum())
        cells = distinct_shapes(series.family, cells[usable], [name])
        for model in column.quantity.models:
            if _suits(model, series):
                yield Regression(series, name, model.regressors, cells, unusable)


def _is_trivial(cells: pd.DataFrame, column: Column) -> pd.Series:
    """Exact zeros, and values that only restate one."""
    trivial = cells[column.name] == 0
    if phase := column.quantity.needs_spanning:
        trivial |= cells[f"{phase}_connected"] == 0
    return trivial


def _suits(model: Model, series: Series) -> bool:
    known = {"porosity", "solid_fraction", *series.radii}
    # With one radius, the effective porosity is the porosity.
    if len(series.radii) > 1 and (series.cells["effective_porosity"] > 0).all():
        known.add("effective_porosity")
    porosity = series.cells["porosity"]
    # Crops scatter too much for two exponents to be told apart in a narrow range.
    if series.are_crops and len(model.regressors) > 1 and porosity.max() < 3 * porosity.min():
        return False
    return set(model.regressors) <= known and porosity.max() > model.needs_porosity


def explain_left_out(regressions: list[Regression]) -> list[str]:
    """One line for each series and reason, or just one for a series with no fit at all."""
    fitted = {each.series.label for each in regressions if not each.obstacle}
    grouped: dict[tuple[str, str | None], list[Regression]] = {}
    for each in regressions:
        if each.obstacle:
            label = each.series.label
            grouped.setdefault((label, each.obstacle if label in fitted else None), []).append(each)
    lines = []
    for (label, reason), group in grouped.items():
        names = ", ".join(f"{each.quantity} on {each.model}" for each in group)
        if reason is None:
            names = "every fit of " + ", ".join(dict.fromkeys(each.quantity for each in group))
            reason = min(group, key=lambda each: len(each.terms)).obstacle
        lines.append(f"{label}: {names} ({reason})")
    return lines
