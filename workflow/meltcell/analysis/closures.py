"""Permeability, viscosities and compaction length at any porosity, in SI units."""

import math
import warnings
from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from meltcell.analysis import branches, properties
from meltcell.analysis.branches import PROPERTIES, Branch
from meltcell.analysis.dataset import ResultsError, open_results
from meltcell.analysis.properties import Floats
from meltcell.analysis.series import Series, describe, distinct_shapes, relative_error, scalars

Form = Literal["smooth", "power_law"]
# So that a porosity copied from a table, to six digits, is still inside the computed range.
_ROUNDING = 1e-5
_ROUGH = 0.05


class ClosureWarning(UserWarning):
    """A value that the computed cells do not vouch for."""


def load_closure(
    results: str | PathLike[str] | xr.Dataset,
    family: str | None = None,
    *,
    grain_size: float,
    solid_viscosity: float,
    melt_viscosity: float,
    form: Form | None = None,
    **parameters: Any,
) -> "Closure":
    """The closure of one family in a cells.nc, for a grain size in m and viscosities in Pa s.

    `parameters` choose among the family's cells, such as `dihedral_angle=40`. `form` is "smooth"
    if porosity decides the chosen cells' shape and "power_law" if not, unless it is given.
    """
    scales = {
        "grain_size": grain_size,
        "solid_viscosity": solid_viscosity,
        "melt_viscosity": melt_viscosity,
    }
    for name, value in scales.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} is {value!r}, but must be a positive number in SI units")
    if form not in (None, "smooth", "power_law"):
        raise ValueError(f"form is {form!r}, but must be 'smooth' or 'power_law'")
    dataset = results if isinstance(results, xr.Dataset) else open_results(results)
    if "cell" not in dataset.dims:
        raise ResultsError("a closure needs a campaign's cells, not a single one")
    series = branches.select_series(scalars(dataset), family, parameters)
    cells = distinct_shapes(series.family, series.cells, PROPERTIES)
    if missed := int((~cells["converged"]).sum()):
        message = (
            f"{missed} of these {len(cells)} cells missed their tolerance; their errors reach "
            f"{relative_error(cells, PROPERTIES).max():.2%}"
        )
        warnings.warn(message, ClosureWarning, stacklevel=2)
    is_one_curve = branches.is_one_curve(series)
    form = form or ("smooth" if is_one_curve else "power_law")
    build = branches.smooth_branches if form == "smooth" else branches.power_law_branches
    origin = {"file": dataset.encoding.get("source"), **dataset.attrs}
    label = describe(series.family, series.fixed | parameters)
    size, solid, melt = map(float, scales.values())
    closure = Closure(label, form, size, solid, melt, series, build(series), origin)
    name, misfit = max(closure.misfit.items(), key=lambda item: np.nan_to_num(item[1]))
    if series.is_unrelated:
        message = (
            f"these {len(cells)} {series.family} bodies may be unrelated, and then no curve "
            "through them means anything; if they form a series, give them one `series` name"
        )
        warnings.warn(message, ClosureWarning, stacklevel=2)
    if not is_one_curve:
        message = (
            f"porosity alone does not decide the shape of these {series.family} cells, and the "
            f"power law misses their {name} by up to {misfit:.0%}"
        )
        warnings.warn(message, ClosureWarning, stacklevel=2)
    elif form == "smooth" and misfit > _ROUGH:
        message = (
            f"{label}: the {name} of a cell that is left out is missed by up to {misfit:.0%}, so "
            "the cells are too few or too scattered for a smooth closure"
        )
        warnings.warn(message, ClosureWarning, stacklevel=2)
    return closure


@dataclass(frozen=True, eq=False, repr=False)
class Closure:
    """Made by `load_closure`. Each property takes a porosity, or an array of any shape."""

    label: str
    form: Form
    grain_size: float
    solid_viscosity: float
    melt_viscosity: float
    _series: Series
    _branches: list[Branch]
    _origin: dict[str, Any]

    def __repr__(self) -> str:
        low, high = self.porosity_range
        return f"<{self.form} closure of {self.label}, porosity {low:.4g} to {high:.4g}>"

    def permeability(self, porosity: ArrayLike) -> Floats:
        """In m^2."""
        return self._evaluate("permeability", self._checked(porosity))

    def bulk_viscosity(self, porosity: ArrayLike) -> Floats:
        """In Pa s; infinite at zero porosity."""
        return self._evaluate("bulk_viscosity", self._checked(porosity))

    def shear_viscosity(self, porosity: ArrayLike) -> Floats:
        """In Pa s, for shear along the cell's axes."""
        return self._evaluate("shear_viscosity", self._checked(porosity))

    def axial_viscosity(self, porosity: ArrayLike) -> Floats:
        """In Pa s, for extension along the cell's axes."""
        return self._evaluate("axial_viscosity", self._checked(porosity))

    def compaction_length(self, porosity: ArrayLike) -> Floats:
        """In m."""
        at = self._checked(porosity)
        factors = ("permeability", "bulk_viscosity", "axial_viscosity")
        with np.errstate(invalid="ignore"):
            length = properties.compaction_length(*(self._evaluate(name, at) for name in factors))
        # Permeability vanishes faster than bulk viscosity grows, even where that overflows.
        return np.where(at < 1e-100, 0.0, length / math.sqrt(self.melt_viscosity))[()]

    @property
    def porosity_range(self) -> tuple[float, float]:
        """The least and greatest porosity computed."""
        return float(self._branches[0].low), float(self._branches[-1].high)

    @property
    def cell_edge(self) -> float:
        """In m: the grain size, unless the family has many grains along a cell."""
        return self.grain_size / float(self._series.cells["grain_size"].mean())

    @property
    def misfit(self) -> dict[str, float]:
        """Each property's largest relative miss of a cell; NaN if too few cells can tell.

        A smooth closure passes through its cells, so each interior one is left out in turn.
        """
        found = {}
        for name in PROPERTIES:
            misses = [each.curves[name].misfit for each in self._branches if name in each.curves]
            found[name] = float(np.fmax.reduce(misses)) if misses else 0.0
        return found

    def to_json(self) -> str:
        """The power laws with their intervals, a table of this closure, and their provenance."""
        from meltcell.analysis.export import closure_json

        return closure_json(self)

    def to_aspect(self, porosity: float) -> str:
        """Parameters of ASPECT's `melt simple` model that match this closure at one porosity."""
        from meltcell.analysis.export import aspect_snippet

        return aspect_snippet(self, porosity)

    def _checked(self, porosity: ArrayLike) -> Floats:
        at = np.asarray(porosity, float)
        if (impossible := at[(at < 0) | (at >= 1)]).size:
            raise ValueError(
                f"porosity is {impossible[0]:g}, but must be a fraction: 0 or more and under 1"
            )
        low, high = self.porosity_range
        doubts = {
            f"is outside the computed range, {low:.4g} to {high:.4g}, so the closure is "
            "extrapolated": _between(at, -1, low) | _between(at, high, 2)
        }
        for below, above in pairwise(self._branches):
            doubt = (
                f"lies between the cells at {below.high:.4g} and {above.low:.4g}, where a phase "
                "connects or pinches off; the nearer cell's side is used"
            )
            doubts[doubt] = _between(at, below.high, above.low)
        for doubt, where in doubts.items():
            if where.any():
                # The text is the same for every porosity, so that Python shows it once in a loop.
                warnings.warn(f"{self.label}: a porosity {doubt}", ClosureWarning, stacklevel=3)
        return at

    def _evaluate(self, name: str, porosity: Floats) -> Floats:
        borders = [math.sqrt(a.high * b.low) for a, b in pairwise(self._branches)]
        nearest = np.searchsorted(borders, porosity)
        values = np.zeros_like(porosity)
        for index, branch in enumerate(self._branches):
            if name in branch.curves:
                with np.errstate(divide="ignore", over="ignore"):
                    values[nearest == index] = branch.curves[name](porosity[nearest == index])
        values[np.isnan(porosity)] = np.nan
        return (values * self._unit(name))[()]

    def _unit(self, name: str) -> float:
        """In SI, the dataset's unit of a result."""
        if name == "permeability":
            return self.cell_edge**2
        if name == "compaction_length":
            return self.cell_edge * math.sqrt(self.solid_viscosity / self.melt_viscosity)
        return self.solid_viscosity if name in PROPERTIES else 1.0


def _between(porosity: Floats, low: float, high: float) -> np.ndarray:
    return (porosity > low * (1 + _ROUNDING)) & (porosity < high * (1 - _ROUNDING))
