"""The power laws that a campaign's cells can support, and why they cannot support the others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from meltcell.analysis.properties import Floats
from meltcell.analysis.series import Series, distinct_shapes, parameters_of

POROSITY = ("porosity",)
BOTH_FRACTIONS = ("porosity", "solid_fraction")
BOTH_POROSITIES = ("effective_porosity", "porosity")
SOLID_AVERAGES = ("mean_pressure", "mean_strain_normal", "mean_strain_shear")
# Regressors that vary by less, or that differ from each other by less, are rounding noise.
DEGENERATE = 1e-7
MOSTLY_MELT = 0.6


@dataclass(frozen=True, eq=False)
class Regression:
    """log |quantity| = log_prefactor + sum of exponent * log(regressor), over `cells`."""

    series: Series
    quantity: str
    regressors: tuple[str, ...]
    cells: pd.DataFrame
    unusable: int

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
    for quantity, models in _models(series).items():
        cells = series.cells[~is_trivial(series.cells, quantity)]
        if cells.empty:
            continue
        # A value within its error of zero, or an unfinished one, has no logarithm to speak of.
        usable = cells[quantity].abs() > cells[f"{quantity}_error"]
        cells = distinct_shapes(series.family, cells[usable], [quantity])
        for regressors in models:
            yield Regression(series, quantity, regressors, cells, int((~usable).sum()))


def is_trivial(cells: pd.DataFrame, quantity: str) -> pd.Series:
    """Exact zeros, and the averages of loose grains, which only restate their zero viscosity."""
    trivial = cells[quantity] == 0
    if quantity in SOLID_AVERAGES:
        trivial |= (cells["bulk_viscosity"] == 0) & (cells["shear_viscosity"] == 0)
    return trivial


def _models(series: Series) -> dict[str, list[tuple[str, ...]]]:
    permeability: list[tuple[str, ...]] = [POROSITY]
    if series.cells["porosity"].max() > MOSTLY_MELT:
        permeability.append(BOTH_FRACTIONS)  # Kozeny and Carman's form
    if "tube_radius" in series.radii:
        permeability.append(("tube_radius",))
    length: list[tuple[str, ...]] = [POROSITY]
    if len(series.radii) > 1 and (series.cells["effective_porosity"] > 0).all():
        permeability += [("effective_porosity",), BOTH_POROSITIES]
        length.append(BOTH_POROSITIES)
    return {
        "permeability": permeability,
        **{name: [BOTH_FRACTIONS] for name in SOLID_AVERAGES},
        "bulk_viscosity": [POROSITY, BOTH_FRACTIONS],
        "shear_viscosity": [("solid_fraction",)],
        "axial_viscosity": [("solid_fraction",)],
        "compaction_length": length,
    }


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
