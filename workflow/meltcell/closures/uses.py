"""What a closure offers beyond its properties: bars, slopes, inversion and exports."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from meltcell.closures.arguments import as_array, as_number
from meltcell.closures.aspect import aspect_snippet
from meltcell.closures.branches import quietly
from meltcell.closures.c_export import c_header
from meltcell.closures.formulas.graph import evaluate
from meltcell.closures.inversion import Inference, invert
from meltcell.closures.json_export import closure_json
from meltcell.closures.power_law.rock import PowerLawRock
from meltcell.closures.propagation import propagated_error
from meltcell.closures.property_formulas import check_property, formula_of, slope_of
from meltcell.closures.rock import Rock
from meltcell.closures.smoothing import Smoothing
from meltcell.closures.ufl_export import ufl_function, ufl_module
from meltcell.support.arrays import Floats


class Closure(Rock):
    """A rock from `load_closure`, with its exports. Properties take a porosity or an array.

    Where an argument is NaN or masked, the result is NaN.
    Where a method takes `rates`, they are the compaction and shear rates of power-law creep.
    """

    def error(self, name: str, porosity: ArrayLike, *rates: ArrayLike) -> Floats:
        """The error bar of the property of that name, in its SI unit. NaN if it is not known."""
        check_property(self, name)
        if self.smoothing:  # what the smoothing changes is an error too
            values = getattr(self, name)(porosity, *rates)
            # That call gave the warnings. The plain closure's would add those that solvers waive.
            with quietly(), np.errstate(invalid="ignore"):
                plain, at = self._with(None), self._porosity(porosity)
                exact = getattr(plain, name)(at, *rates)
                change = np.where(exact == values, 0.0, abs(exact - values))  # inf may equal inf
                return plain.error(name, at, *rates) + change
        return propagated_error(lambda p: getattr(replace(self, nudge=p), name)(porosity, *rates))

    def derivative(self, name: str, porosity: ArrayLike, *rates: ArrayLike) -> Floats:
        """The exact derivative in porosity of the property of that name, in its SI unit."""
        formula = formula_of(self, name)
        values = getattr(self, name)(porosity, *rates)  # for its checks and warnings
        given = [porosity]
        if isinstance(self, PowerLawRock) and len(formula.arguments) > 1:
            given += self.rates(*rates)
        variables = {k: as_array(k, v) for k, v in zip(formula.arguments, given, strict=True)}
        return np.where(np.isnan(values), np.nan, evaluate(slope_of(self, formula), variables))[()]

    def for_solver(self, width: float = Smoothing.width, floor: float = Smoothing.floor) -> Self:
        """This closure with a continuous slope and finite values, also at porosities below 0.

        A jump at some porosity is spread from there to 1 + `width` times that. Under the porosity
        `floor` each property levels off, and from 0 down it is constant.
        """
        return self._with(Smoothing(width, floor))

    def invert(
        self,
        *,
        vs_drop: ArrayLike | None = None,
        vp_drop: ArrayLike | None = None,
        conductivity: ArrayLike | None = None,
        uncertainty: ArrayLike = 0.0,
    ) -> Inference:
        """The melt fraction that gives one observation, whose `uncertainty` is in its own unit.

        A drop is a fraction of the speed without melt, and a conductivity is in S/m.
        """
        choices = {"vs_drop": vs_drop, "vp_drop": vp_drop, "conductivity": conductivity}
        given = [(kind, value) for kind, value in choices.items() if value is not None]
        if len(given) != 1:
            raise ValueError(f"give exactly one of {', '.join(choices)}")
        return invert(self._with(None), *given[0], uncertainty)

    def to_ufl(self, name: str, porosity: Any, *rates: Any) -> Any:
        """The property of that name as a UFL expression of the porosity, which is one too."""
        formula = formula_of(self, name)
        if len(formula.arguments) != 1 + len(rates):
            raise ValueError(f"{name} is a function of {', '.join(formula.arguments)}")
        given = zip(formula.arguments, (porosity, *rates), strict=True)
        return ufl_function(formula)(
            *(as_number(k, v) if isinstance(v, str) else v for k, v in given)
        )

    def to_ufl_module(self) -> str:
        """A Python module with such a function for each property. It needs only `ufl`."""
        return ufl_module(self)

    def to_c(self, prefix: str = "meltcell") -> str:
        """A header for C and C++, with a function for each property and for its derivative."""
        return c_header(self, prefix)

    def to_json(self) -> str:
        """The power laws with their intervals, a table of this closure, and their provenance."""
        return closure_json(self)

    def to_aspect(self, porosity: float) -> str:
        """Parameters of ASPECT's `melt simple` model that match this closure at one porosity."""
        return aspect_snippet(self, as_number("porosity", porosity))

    def _with(self, smoothing: Smoothing | None) -> Self:
        if smoothing == self.smoothing:
            return self
        branches = {physics: each.smoothed(smoothing) for physics, each in self._branches.items()}
        return replace(self, smoothing=smoothing, _branches=branches)


class PowerLawClosure(PowerLawRock, Closure):
    """A closure of power-law creep, whose viscosities take two rates after the porosity."""
