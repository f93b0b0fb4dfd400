"""Which cells belong on one curve, and which of them are the same shape."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from meltcell.dataset.columns import ENDINGS, results_in
from meltcell.geometry import FAMILIES, family_class
from meltcell.geometry.family import Geometry


@dataclass(frozen=True, eq=False)
class Series:
    """Cells of a family that differ only in their amount of melt and their seed."""

    family: str
    fixed: dict[str, Any]
    label: str
    cells: pd.DataFrame

    @property
    def radii(self) -> tuple[str, ...]:
        return radii_of(self.family)

    @property
    def geometry(self) -> Geometry:
        """A shape with the parameters that the cells share, and no amount of melt."""
        return family_class(self.family)(**self.fixed)

    @property
    def melt(self) -> str:
        """Whether it is connected or isolated; unknown if no physics that was on could tell."""
        connected = self.cells["melt_connected"]
        if connected.isna().all():
            return "unknown"
        return "isolated" if (connected == 0).all() else "connected"

    @property
    def are_crops(self) -> bool:
        """Whether the cells are samples of scans. Their lengths are then in metres."""
        return bool(sampling_of(self.family))

    @property
    def is_unrelated(self) -> bool:
        """Whether these are several bodies that nobody has said belong on one curve."""
        is_named = self.fixed.get("series") or self.are_crops
        if "series" not in parameters_of(self.family) or is_named:
            return False
        return len(distinct_shapes(self.family, self.cells)) > 1

    def by_connectivity(self) -> list["Series"]:
        """Connected and isolated cells apart: every property jumps where a network pinches off."""
        isolated = self.cells["melt_connected"] == 0
        if isolated.all() or not isolated.any():
            return [self]
        pockets = replace(self, label=f"{self.label}, isolated", cells=self.cells[isolated])
        return [replace(self, cells=self.cells[~isolated]), pockets]


def parameters_of(family: str) -> list[str]:
    """The names of a family's parameters; none if it is unknown, so that its results open."""
    return [p.name for p in family_class(family).parameters] if family in FAMILIES else []


def outputs_of(family: str) -> list[str]:
    return list(family_class(family).outputs) if family in FAMILIES else []


def sampling_of(family: str) -> tuple[str, ...]:
    return family_class(family).sampling if family in FAMILIES else ()


def radii_of(family: str) -> tuple[str, ...]:
    return family_class(family).radii if family in FAMILIES else ()


def split_into_series(table: pd.DataFrame) -> list[Series]:
    found = []
    for family in sorted(set(table["family"]), key=_family_order):
        members = table[table["family"] == family]
        names = [name for name in _series_parameters(family) if name in table]
        keys = members[names].copy()
        if sampling_of(family):  # a name joins several scans
            members, others = in_metres(members), [name for name in names if name != "series"]
            keys[others] = keys[others].astype(object).fillna("").mask(keys["series"] != "", "")
        varying = [name for name in names if keys[name].nunique() > 1]
        by = [keys[name] for name in names]
        for _, cells in members.groupby(by, dropna=False) if names else [((), members)]:
            fixed = {name: keys.loc[cells.index, name].tolist()[0] for name in names}
            label = describe(family, {name: fixed[name] for name in varying})
            found.append(Series(family, fixed, label, cells))
    return found


def in_metres(crops: pd.DataFrame) -> pd.DataFrame:
    """Each crop has its own unit of length, so only in SI units can they lie on one curve."""
    scaled = {
        name + end: crops[name + end] * crops["cell_edge"] ** column.quantity.length_power
        for name, column in results_in(crops).items()
        for end in ENDINGS
        if column.quantity.length_power and name + end in crops
    }
    return crops.assign(**scaled)


def _family_order(family: str) -> int:
    return [*FAMILIES, family].index(family)


def _series_parameters(family: str) -> list[str]:
    names, radii = parameters_of(family), radii_of(family)
    if sampling := sampling_of(family):
        return [name for name in names if name not in sampling]
    if not radii and "porosity" not in names:
        # No parameter sets the amount of melt, so any of them may.
        return [name for name in names if name == "series"]
    return [name for name in names if name not in (*radii, "porosity", "seed")]


def describe(family: str, values: Mapping[str, Any]) -> str:
    parts = [
        f"{k}={v:.10g}" if isinstance(v, float) else f"{k}={v}"
        for k, v in values.items()
        if v != ""
    ]
    return f"{family} ({', '.join(parts)})" if parts else family


def relative_error(
    cells: pd.DataFrame, quantities: Iterable[str] | None = None, end: str = "_error"
) -> pd.Series:
    """Each cell's largest relative error, among those results or all. An exact zero has none."""
    ratios = {
        name: (cells[name + end] / cells[name].abs()).mask(cells[name + end] == 0, 0.0)
        for name in (results_in(cells) if quantities is None else quantities)
    }
    return pd.DataFrame(ratios).max(axis=1)


def distinct_shapes(
    family: str, cells: pd.DataFrame, quantities: Iterable[str] | None = None
) -> pd.DataFrame:
    """The most accurate cell of each shape, by rising porosity.

    A shape repeats when it is solved with several settings, or when a radius has no effect, as
    that of a hidden sphere. So the two porosities stand in for the radii.
    """
    ranked = cells.assign(missed=~cells["converged"], error=relative_error(cells, quantities))
    ranked = ranked.sort_index().sort_values(["missed", "error"], kind="stable")
    others = [n for n in parameters_of(family) if n in cells and n not in radii_of(family)]
    key = ranked[others + [f"{n}_xyz" for n in others if f"{n}_xyz" in cells]].copy()
    if radii_of(family) or not others:
        for name in ("porosity", "effective_porosity"):
            key[name] = np.log(ranked[name].where(ranked[name] > 0)).round(10)
    best = cells.loc[ranked.index[~key.duplicated()]]
    return best.sort_index().sort_values("porosity", kind="stable")
