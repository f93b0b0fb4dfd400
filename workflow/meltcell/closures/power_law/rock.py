"""A power-law rock's viscosities and potential at any porosity and rates, in SI units."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from meltcell.closures.branches import Branches
from meltcell.closures.formulas.tracing import Traced, as_floats
from meltcell.closures.interpolation import ROUGH
from meltcell.closures.power_law.flow_law import consistency
from meltcell.closures.power_law.potential import Potential, product
from meltcell.closures.rock import Rock
from meltcell.physics import compaction
from meltcell.support.arrays import Floats

Orientation = Literal["shear", "axial", "mean"]
Rate = ArrayLike | None
# Of the five modes of shear, two are axial.
SHARES: dict[Orientation, dict[str, float]] = {
    "shear": {"shear": 1.0},
    "axial": {"axial": 1.0},
    "mean": {"axial": 0.4, "shear": 0.6},
}


@dataclass(frozen=True, eq=False, repr=False)
class PowerLawRock(Rock):
    """Its creep takes a porosity, a compaction rate and a shear rate, which broadcast together.

    The compaction rate C is -div v, and the shear rate S is sqrt(e' : e' / 2), where e' is the
    deviatoric strain rate. Both are in 1/s, and default to those given to `load_closure`.
    """

    orientation: Orientation = "shear"
    _potentials: dict[str, Potential] = field(default_factory=dict)

    def bulk_viscosity(
        self, porosity: ArrayLike, compaction_rate: Rate = None, shear_rate: Rate = None
    ) -> Floats:
        """The compaction pressure over C, in Pa s. It is infinite at zero porosity."""
        return self._response(self.orientation, porosity, compaction_rate, shear_rate)[0]

    def shear_viscosity(
        self, porosity: ArrayLike, compaction_rate: Rate = None, shear_rate: Rate = None
    ) -> Floats:
        """The viscosity in shear of the closure's `orientation`, in Pa s."""
        return self._response(self.orientation, porosity, compaction_rate, shear_rate)[1] / 4

    def axial_viscosity(
        self, porosity: ArrayLike, compaction_rate: Rate = None, shear_rate: Rate = None
    ) -> Floats:
        """The viscosity in extension along the cell's axes, in Pa s, whatever the `orientation`."""
        return self._response("axial", porosity, compaction_rate, shear_rate)[1] / 4

    def mean_shear_viscosity(
        self, porosity: ArrayLike, compaction_rate: Rate = None, shear_rate: Rate = None
    ) -> Floats:
        """(2 axial + 3 shear) / 5, in Pa s, whatever the `orientation`."""
        return self._response("mean", porosity, compaction_rate, shear_rate)[1] / 4

    def dissipation(
        self, porosity: ArrayLike, compaction_rate: Rate = None, shear_rate: Rate = None
    ) -> Floats:
        """Bulk viscosity C^2 + 4 shear viscosity S^2, in W/m^3."""
        rates = self.rates(compaction_rate, shear_rate)
        gradient = self.potential_gradient(porosity, *rates)
        return gradient[..., 0] * rates[0] + gradient[..., 1] * rates[1]

    def potential(
        self, porosity: ArrayLike, compaction_rate: Rate = None, shear_rate: Rate = None
    ) -> Floats:
        """n / (n + 1) of the dissipation, in W/m^3. It is convex in the rates."""
        return self.dissipation(porosity, compaction_rate, shear_rate) / self.degree

    def potential_gradient(
        self, porosity: ArrayLike, compaction_rate: Rate = None, shear_rate: Rate = None
    ) -> Floats:
        """By (C, S) on a last axis: the compaction pressure and twice the shear stress, in Pa."""
        rates = self.rates(compaction_rate, shear_rate)
        response = self._response(self.orientation, porosity, *rates)
        return np.stack(list(map(product, response, rates)), axis=-1)

    def potential_hessian(
        self, porosity: ArrayLike, compaction_rate: Rate = None, shear_rate: Rate = None
    ) -> Floats:
        """The second derivatives by (C, S) on the last two axes, in Pa s."""
        response = self._response(self.orientation, porosity, compaction_rate, shear_rate, True)
        return np.moveaxis(response, 0, -1)[..., [[2, 4], [4, 3]]]

    def compaction_length(
        self, porosity: ArrayLike, compaction_rate: Rate = None, shear_rate: Rate = None
    ) -> Floats:
        """The compaction length in m, from the bulk and axial viscosities at these rates."""
        mobility = self.permeability(porosity) / self.constituents.needed("melt_viscosity")
        state = (porosity, compaction_rate, shear_rate)
        bulk = self.bulk_viscosity(*state)
        with np.errstate(invalid="ignore"):
            length = compaction.compaction_length(mobility, bulk, self.axial_viscosity(*state))
        # Without permeability the length is 0, even if the viscosity is infinite.
        return np.where((mobility == 0) & ~np.isnan(bulk), 0.0, length)[()]

    def maxwell_time(
        self, porosity: ArrayLike, compaction_rate: Rate = None, shear_rate: Rate = None
    ) -> Floats:
        """The time in s below which compaction is elastic, and above which it is viscous."""
        bulk = self.bulk_viscosity(porosity, compaction_rate, shear_rate)
        with np.errstate(invalid="ignore"):  # loose grains have neither resistance
            return bulk / self.drained_bulk_modulus(porosity)

    @property
    def stress_exponent(self) -> float:
        return self.material.get("stress_exponent") or self._select("power_law")["stress_exponent"]

    @property
    def degree(self) -> float:
        """The potential is homogeneous of this degree in the rates."""
        return 1 + 1 / self.stress_exponent

    @property
    def consistency(self) -> float:
        """The solid's viscosity is this times S^(1/n - 1). In Pa s^(1/n)."""
        return consistency(self.constituents, self.stress_exponent)

    @property
    def misfit(self) -> dict[str, float]:
        """As for any closure, and the potential's largest miss of a mixed loading."""
        misses = [self.potential_of(each).misfit for each in SHARES[self.orientation]]
        return super().misfit | {"power_law_mixtures": float(np.fmax.reduce(misses))}

    def viscosity_without_melt(self) -> float:
        shear_rate = self.rates()[1]
        if shear_rate == 0 and self.stress_exponent > 1:
            raise ValueError("the solid's viscosity is infinite at a shear_rate of 0")
        return float(self.consistency * shear_rate ** (self.degree - 2))

    def _unit_of_creep(self) -> float:
        return self.consistency

    def potential_of(self, orientation: str) -> Potential:
        """The potential in "shear" or in "axial" shear, in the dataset's units."""
        if orientation not in ("shear", "axial"):
            raise ValueError(f"orientation is {orientation!r}, but must be 'shear' or 'axial'")
        physics = self._select("power_law")
        if orientation not in self._potentials:
            curves = self.in_use()[physics]
            self._potentials[orientation] = Potential(
                curves, physics, orientation, self.degree, self.form
            )
        # The closures for solvers share the fitted potentials, and join their branches otherwise.
        return self._potentials[orientation].smoothed(self.smoothing)

    def given_constituents(self) -> set[str]:
        given = super().given_constituents()
        has_rates = given >= {"compaction_rate", "shear_rate"} or self.stress_exponent == 1
        return given | {"solid_viscosity"} if has_rates and "flow_law_prefactor" in given else given

    def _doubts(self, built: list[Branches]) -> Iterator[str]:
        yield from super()._doubts(built)
        is_new = any("power_law_bulk_viscosity" in each.columns for each in built)
        if is_new and (misfit := self.misfit["power_law_mixtures"]) > ROUGH:
            yield (
                f"{self.label}: the potential misses a mixed loading by up to "
                f"{misfit:.0%}, so the cells are too few, too scattered or too inaccurate"
            )

    def rates(self, compaction_rate: Rate = None, shear_rate: Rate = None) -> tuple[Floats, Floats]:
        """These two, once checked, with the closure's own for one that is left out."""
        rates = []
        for name, rate in (("compaction_rate", compaction_rate), ("shear_rate", shear_rate)):
            rate = getattr(self.constituents, name) if rate is None else rate
            if rate is None and self.stress_exponent > 1:
                raise ValueError(
                    f"power-law creep depends on {name}, in 1/s, which was not given; it may be 0"
                )
            rates.append(as_floats(0 if rate is None else rate, name))
            if not isinstance(rate, Traced) and np.isinf(rates[-1]).any():
                raise ValueError(f"{name} must be finite")
        return rates[0], rates[1]

    def _response(
        self,
        orientation: Orientation,
        porosity: ArrayLike,
        compaction_rate: Rate,
        shear_rate: Rate,
        with_hessian: bool = False,
    ) -> Floats:
        at, (c, s) = self._porosity(porosity), self.rates(compaction_rate, shear_rate)
        total: Any = 0.0
        for name, share in SHARES[orientation].items():
            potential = self.potential_of(name)
            part = self.consistency * share * potential.response(at, c, s, with_hessian)
            if self.nudge:
                self.nudge.readings[name] = np.ones(()), potential.relative_error(at)
                part = part * self.nudge.read(name)
            total = total + part
        return total
