"""A rock's properties as formulas, and their derivatives in porosity."""

import math
from typing import NamedTuple

import numpy as np

from meltcell.closures.formulas.derivatives import differentiate
from meltcell.closures.formulas.graph import Term, apply, evaluate, variable
from meltcell.closures.formulas.tracing import Traced, term_of
from meltcell.closures.power_law.rock import PowerLawRock
from meltcell.closures.rock import SI_PROPERTIES, Rock

RATES = ("compaction_rate", "shear_rate")
OF_POTENTIAL = {"dissipation": "W/m^3", "potential": "W/m^3"}
UNITS = {name: units for name, (units, _) in SI_PROPERTIES.items()} | OF_POTENTIAL
# A slope is watched at these porosities, to see what it tends to without melt.
_VANISHING = np.array([1e-8, 1e-10])


class PropertyFormula(NamedTuple):
    name: str
    arguments: tuple[str, ...]
    value: Term


def check_property(rock: Rock, name: str) -> None:
    if name not in UNITS or not hasattr(rock, name):
        known = ", ".join(each for each in UNITS if hasattr(rock, each))
        raise ValueError(f"a closure has no property {name!r}; there is {known}")


def takes_rates(rock: Rock, name: str) -> bool:
    is_viscous = name.endswith("viscosity") or name in ("compaction_length", "maxwell_time")
    return isinstance(rock, PowerLawRock) and (is_viscous or name in OF_POTENTIAL)


def formula_of(rock: Rock, name: str) -> PropertyFormula:
    check_property(rock, name)
    arguments = ("porosity", *RATES) if takes_rates(rock, name) else ("porosity",)
    value = getattr(rock, name)(*map(Traced.of_variable, arguments))
    return PropertyFormula(name, arguments, term_of(value))


def exported_formulas(rock: Rock) -> list[PropertyFormula]:
    """Of each property whose constituents were given. Rates are arguments, and need not be."""
    given = rock.given_constituents()
    has_flow_law = "flow_law_prefactor" in given
    # Most codes have one shear viscosity, so its mean is there in every creep.
    given |= {"diffusion"} | ({"solid_viscosity"} if has_flow_law else set())
    names = [name for name, (_, needs) in SI_PROPERTIES.items() if given >= {*needs}]
    if not names:
        raise ValueError("the closure has no property in SI units: give some of its constituents")
    return [formula_of(rock, name) for name in names + ["potential"] * has_flow_law]


def slope_of(rock: Rock, formula: PropertyFormula) -> Term:
    """The derivative in porosity. At 0 it is the limit from above, which may be infinite."""
    slope = differentiate(formula.value, "porosity")
    if rock.smoothing:
        return slope
    # In power-law creep that limit depends on the rates, and is not taken.
    limit = _without_melt(slope) if formula.arguments == ("porosity",) else math.nan
    return apply("where", apply("equal", variable("porosity"), 0.0), limit, slope)


def _without_melt(slope: Term) -> float:
    """A slope that goes as a power of the porosity changes at least twofold between the two."""
    near, nearer = evaluate(slope, {"porosity": _VANISHING})
    if abs(nearer) > 2 * abs(near):
        return math.copysign(math.inf, nearer)
    return 0.0 if abs(nearer) < abs(near) / 2 else float(nearer)
