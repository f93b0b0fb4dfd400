"""Every physics of a series of cells at any porosity, in the dataset's units."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from meltcell.closures.arguments import as_array, as_number
from meltcell.closures.atlas.section import AtlasSection
from meltcell.closures.branches import Branches, Form, quietly, warn
from meltcell.closures.constituents import Constituents
from meltcell.closures.creep import Mechanism
from meltcell.closures.formulas.tracing import Traced, as_floats
from meltcell.closures.propagation import Nudge
from meltcell.closures.selection import is_one_curve, select_physics
from meltcell.closures.smoothing import Smoothing
from meltcell.dataset.columns import columns_of, physics_in
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.series import Series, relative_error
from meltcell.physics import PHYSICS, default_physics, make_physics
from meltcell.physics.core.declaration import Physics
from meltcell.support.arrays import Floats

# A smooth closure that misses a left-out cell by more than this is warned of.
ROUGH = 0.05
# Cells this near in Poisson's ratio stand in for the solid's own, with a warning.
_NEAR_POISSON_RATIO = 0.02
# A closure for solvers takes a negative porosity as 0, and warns if it is further below than this.
_SLIGHTLY = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Interpolation:
    """A physics' curves are made when they are first needed."""

    label: str
    form: Form
    constituents: Constituents
    series: Series
    material: Mapping[str, float]  # those of the material parameters that were chosen
    origin: Mapping[str, Any]  # the dataset's file and attributes
    _selected: dict[str, Physics] = field(default_factory=dict)
    _branches: dict[Physics, Branches] = field(default_factory=dict)
    mechanism: Mechanism = field(default_factory=Mechanism)
    smoothing: Smoothing | None = None
    # If the series is one angle of the atlas, this has its curves.
    section: AtlasSection | None = None
    nudge: Nudge | None = None

    def __repr__(self) -> str:
        low, high = self.porosity_range
        return f"<{self.form} closure of {self.label}, porosity {low:.4g} to {high:.4g}>"

    def dimensionless(self, name: str, porosity: ArrayLike) -> Floats:
        """Any property that a physics declares, in the dataset's units."""
        return self._evaluate(self._physics_of(name), name, porosity)

    def dimensionless_error(self, name: str, porosity: ArrayLike) -> Floats:
        """The error bar of `dimensionless`, without what any smoothing adds."""
        physics = self._physics_of(name)
        self._build([physics])
        at, plain = self._porosity(porosity), self._branches[physics].smoothed(None)
        with np.errstate(invalid="ignore"):  # an infinite value without melt is exact
            if not self.smoothing:
                return plain.error(name, at)
            self.dimensionless(name, at)  # for its warnings, which are fewer than those of `plain`
            with quietly():
                return plain.error(name, at)

    @property
    def porosity_range(self) -> tuple[float, float]:
        """The least and greatest porosity computed."""
        porosity = self.series.cells["porosity"]
        return float(porosity.min()), float(porosity.max())

    @property
    def misfit(self) -> dict[str, float]:
        """Each property's largest relative miss of a cell; NaN if too few cells can tell.

        A smooth closure passes through its cells, so each interior one is left out in turn.
        """
        return self._misfits(self.in_use().values())

    def computed_porosities(self, count: int = 200) -> Floats:
        """`count` porosities in each branch, evenly spaced in their logarithm. None is in a gap."""
        count = round(as_number("count", count))
        branches = (branch for each in self.in_use().values() for branch in each.branches)
        return np.unique([np.geomspace(each.low, each.high, count) for each in branches])

    def in_use(self) -> dict[Physics, Branches]:
        """The default physics, and those whose constituents were given, if the cells have them."""
        names = [physics.name for physics in default_physics()]
        names[names.index("viscosity")] = self.mechanism.physics
        names += ["conductivity"] * bool(self.constituents.melt_conductivity)
        names += ["elasticity"] * self.constituents.has_solid_modulus()
        chosen = []
        for name in names:
            with suppress(ResultsError):  # it is raised when a property is asked for
                chosen.append(self._select(name))
        self._build(chosen)
        return {physics: self._branches[physics] for physics in chosen}

    def _misfits(self, built: Iterable[Branches]) -> dict[str, float]:
        misfits = (item for each in built for item in each.misfit().items())
        return {name: misfit for name, misfit in misfits if not self.mechanism.ignores(name)}

    def _physics_of(self, name: str) -> Physics:
        owners = _owners(tuple(PHYSICS))
        if name not in owners:
            raise ValueError(f"no physics has the property {name!r}; there is {', '.join(owners)}")
        return self._select(owners[name])

    def _select(self, name: str) -> Physics:
        if name not in self._selected:
            self._selected[name] = self._nearest(name)
        return self._selected[name]

    def _nearest(self, name: str) -> Physics:
        wanted = {k: v for k, v in self.material.items() if k in make_physics(name).material}
        try:
            return select_physics(self.series, name, wanted)
        except ResultsError:
            # A real mineral's moduli never give a round ratio, so a near one may have to do.
            if "poisson_ratio" not in wanted.keys() & self.constituents.material():
                raise
            ratio = wanted["poisson_ratio"]
            gaps = {
                physics: abs(physics["poisson_ratio"] - ratio)
                for physics in physics_in(self.series.cells)
                if physics.name == name
            }
            if min(gaps.values(), default=1) > min(_NEAR_POISSON_RATIO, (0.5 - ratio) / 10):
                raise
        nearest = min(gaps, key=gaps.__getitem__)
        # The bulk modulus feels the ratio most: around dilute spheres it drops as this function.
        drops = [(1 - each) / (1 - 2 * each) for each in (nearest["poisson_ratio"], ratio)]
        if (change := abs(drops[0] / drops[1] - 1)) > 0.01:
            warn(
                f"{self.label}: the solid's Poisson's ratio is {ratio:.4g}, but the cells' is "
                f"{nearest['poisson_ratio']:g}; the moduli's drop with melt is off by about "
                f"{change:.0%}"
            )
        return nearest

    def _evaluate(self, physics: Physics, name: str, porosity: ArrayLike) -> Floats:
        at = self._porosity(porosity)
        self._build([physics])
        curves = self._branches[physics]
        if not self.nudge:
            return curves.evaluate(name, at)
        if (column := curves.columns[name]) not in self.nudge.readings:
            with np.errstate(invalid="ignore"):  # an infinite value without melt is exact
                self.nudge.readings[column] = curves.evaluate(name, at), curves.error(name, at)
        return self.nudge.read(column)

    def _porosity(self, porosity: ArrayLike) -> Floats:
        """The porosity once it is checked. A formula has no value to check."""
        at = as_floats(porosity)
        is_formula = isinstance(at, Traced)
        if self.smoothing:
            if not is_formula and (at < -_SLIGHTLY).any():
                warn(f"a porosity is below {-_SLIGHTLY:g}, which is more than a solver's overshoot")
            at = np.maximum(at, 0.0)
        return at if is_formula else as_porosity(at)

    def _build(self, wanted: Iterable[Physics]) -> None:
        """Make the curves that are still lacking, and warn of what makes them doubtful."""
        lacking = [physics for physics in wanted if physics not in self._branches]
        built = {each: self._curves_of(each).smoothed(self.smoothing) for each in lacking}
        self._branches.update(built)
        if built:
            for doubt in self._doubts(list(built.values())):
                warn(doubt)

    def _curves_of(self, physics: Physics) -> Branches:
        if self.section:
            return self.section.curves_of(physics, self.form, self.label)
        return Branches(self.series, physics, self.form, self.label)

    def _doubts(self, built: list[Branches]) -> Iterator[str]:
        cells, family = pd.concat([each.cells for each in built]), self.series.family
        cells = cells[~cells.index.duplicated()]
        names = [name for each in built for name in each.columns.values()]
        if missed := int((~cells["converged"]).sum()):
            yield (
                f"{missed} of these {len(cells)} cells missed their tolerance; their errors reach "
                f"{relative_error(cells, names).max():.2%}"
            )
        if self.series.are_crops:
            wall = relative_error(cells, names, "_wall_error").max()
            if wall > ROUGH:
                yield f"the position of the wall leaves these crops uncertain by up to {wall:.0%}"
        if self.series.is_unrelated:
            yield (
                f"these {len(cells)} {family} bodies may be unrelated, and then no curve "
                "through them means anything; if they form a series, give them one `series` name"
            )
        name, misfit = max(self._misfits(built).items(), key=lambda item: np.nan_to_num(item[1]))
        if not (self.section or is_one_curve(self.series)):
            yield (
                f"porosity alone does not decide the shape of these {family} cells, and the "
                f"power law misses their {name} by up to {misfit:.0%}"
            )
        elif self.form == "smooth" and misfit > ROUGH:
            yield (
                f"{self.label}: the {name} of a cell that is left out is missed by up to "
                f"{misfit:.0%}, so the cells are too few or too scattered for a smooth closure"
            )


def as_porosity(porosity: ArrayLike) -> Floats:
    at = as_array("porosity", porosity)
    if (impossible := at[(at < 0) | (at >= 1)]).size:
        raise ValueError(
            f"porosity is {impossible[0]:g}, but must be a fraction: 0 or more and under 1"
        )
    return at


@cache
def _owners(registered: tuple[str, ...]) -> dict[str, str]:
    """The physics that declares each property."""
    columns = (column for name in registered for column in columns_of(make_physics(name)))
    return {c.variable: c.physics.name for c in columns if c.physics and c.quantity.limit}
