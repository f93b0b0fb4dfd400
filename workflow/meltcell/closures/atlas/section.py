"""The atlas at one dihedral angle."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from meltcell.closures.atlas.curve import AtlasCurve
from meltcell.closures.atlas.pinch_off import is_in_band, pinch_off
from meltcell.closures.atlas.shipped import MARK
from meltcell.closures.atlas.surface import AtlasSurface
from meltcell.closures.branches import Branch, Branches, Form, quietly, warn
from meltcell.closures.selection import select_series
from meltcell.dataset.columns import columns_of
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.series import Series, describe
from meltcell.physics.core.declaration import Physics
from meltcell.support.arrays import Floats

ANGLE = "dihedral_angle"
# A surface needs more cells than this, which a part of the atlas may lack.
_FEWEST_CELLS = 8
# A power law is fitted to so many porosities of each branch.
_SAMPLES = 10


def is_atlas(dataset: xr.Dataset) -> bool:
    """Whether these are the atlas's cells, or a part of them that has several angles."""
    return MARK in dataset.attrs and len(np.unique(dataset[ANGLE])) > 1


class AtlasSection:
    """Its `series` has the chosen angle as a parameter, but holds the cells of every angle."""

    def __init__(self, table: pd.DataFrame, family: str | None, wanted: Mapping[str, Any]) -> None:
        least, greatest = table[ANGLE].min(), table[ANGLE].max()
        valid = f"any angle from {least:g} to {greatest:g} degrees"
        if ANGLE not in wanted:
            raise ResultsError(f"choose the atlas's {ANGLE}: {valid}")
        self.angle = float(pd.to_numeric(str(wanted[ANGLE]), errors="coerce"))
        if not least <= self.angle <= greatest:
            raise ResultsError(f"{ANGLE} is {wanted[ANGLE]}, but the atlas has {valid}")
        series = select_series(table.assign(**{ANGLE: 0.0}), family, {**wanted, ANGLE: 0.0})
        chosen = {ANGLE: self.angle}
        label, cells = describe(series.family, chosen), table.loc[series.cells.index]
        self.series = Series(series.family, series.fixed | chosen, label, cells)

    def curves_of(self, physics: Physics, form: Form, label: str) -> Branches:
        cells = self.series.cells.dropna(subset=[columns_of(physics)[0].name])
        if cells[ANGLE].nunique() > 1:
            if form == "smooth":
                return AtlasBranches(replace(self.series, cells=cells), physics, form, label)
            return Branches(self.sampled([physics]), physics, form, label)
        if (only := cells[ANGLE].iloc[0]) != self.angle:
            raise ResultsError(
                f"the atlas has {physics} at {ANGLE} {only:g} only; for {self.angle:g}, run a "
                "campaign like config/power_law.yaml"
            )
        return Branches(replace(self.series, cells=cells), physics, form, label)

    def sampled(self, wanted: Iterable[Physics]) -> Series:
        """Cells as they would be at this angle, with the atlas's values and bars."""
        spans = _spans(self.angle, self.series.cells["porosity"])
        parts = {kind: np.geomspace(*span, _SAMPLES) for kind, span in spans.items()}
        porosity = np.concatenate(list(parts.values()))
        columns: dict[str, Any] = {
            "porosity": porosity,
            "melt_connected": np.repeat(np.array(list(parts), float), _SAMPLES),
            ANGLE: self.angle,
        }
        for physics in wanted:
            curves = self.curves_of(physics, "smooth", self.series.label)
            for variable, name in curves.columns.items():
                with quietly():
                    columns[name] = curves.evaluate(variable, porosity)
                columns[f"{name}_error"] = curves.error(variable, porosity)
        shared = self.series.cells.loc[:, self.series.cells.nunique(dropna=False) == 1]
        names = [f"atlas-porosity_{each:.10g}" for each in porosity]
        cells = pd.DataFrame(dict(shared.iloc[0]) | columns, index=names)
        return replace(self.series, cells=cells)


class AtlasBranches(Branches):
    """Pockets up to pinch-off and a network above, or under 60 degrees a network alone."""

    def error(self, name: str, porosity: Floats) -> Floats:
        curves = [branch.curves.get(name) for branch in self.branches]
        bars = [c.error if isinstance(c, AtlasCurve) else partial(np.multiply, 0.0) for c in curves]
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(porosity == 0, 0.0, self.joined(bars, porosity))[()]

    def _made_branches(self, physics: Physics, form: Form) -> list[Branch]:
        columns = [column for column in columns_of(physics) if column.variable in self.columns]
        angle, branches = self._series.fixed[ANGLE], list[Branch]()
        for is_network, (low, high) in _spans(angle, self.cells["porosity"]).items():
            cells = self.cells[(self.cells["topology"] == "connected") == is_network]
            if len(cells) < _FEWEST_CELLS:
                kind = "a network" if is_network else "pockets"
                raise ResultsError(f"this part of the atlas has only {len(cells)} cells of {kind}")
            curves = {
                c.variable: AtlasCurve(
                    AtlasSurface(cells, c, is_network), angle, low, high, not branches
                )
                for c in columns
                if cells[c.name].any()
            }
            branches.append(Branch(low, high, curves))
        return branches

    def _warn_of_doubts(self, at: Floats) -> None:
        super()._warn_of_doubts(at)
        if not self.smoothing and is_in_band(self._series.fixed[ANGLE], at).any():
            warn(
                f"{self._label}: a porosity lies in the band at pinch-off, where the atlas may be "
                "off by more than 2% and more than its error bar"
            )


def _spans(angle: float, porosity: pd.Series) -> dict[bool, tuple[float, float]]:
    """The porosities of the pockets and of the network, by whether the melt is connected."""
    low, high, jump = porosity.min(), porosity.max(), pinch_off(angle)
    spans = {False: (low, min(jump, high)), True: (max(low, jump * (1 + 1e-9)), high)}
    return {is_network: span for is_network, span in spans.items() if span[0] < span[1]}
