"""A rock's properties at any porosity, in SI units."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from meltcell.closures.creep import Creep
from meltcell.closures.interpolation import Interpolation
from meltcell.closures.selection import select_physics
from meltcell.dataset.columns import physics_in
from meltcell.physics import PHYSICS, compaction, make_physics
from meltcell.physics.diffusion_creep import PATHS
from meltcell.support.arrays import Floats

_ELASTIC = ("solid_modulus",)
_WAVE = (*_ELASTIC, "solid_density", "melt_density")
# Each property's units, and the constituents that it needs. Either modulus of the solid will do.
SI_PROPERTIES = {
    "permeability": ("m^2", ("grain_size",)),
    "bulk_viscosity": ("Pa s", ("solid_viscosity",)),
    "shear_viscosity": ("Pa s", ("solid_viscosity",)),
    "axial_viscosity": ("Pa s", ("solid_viscosity",)),
    "compaction_length": ("m", ("grain_size", "solid_viscosity", "melt_viscosity")),
    "conductivity": ("S/m", ("melt_conductivity",)),
    "formation_factor": ("1", ("melt_conductivity", "insulating_cells")),
    "drained_bulk_modulus": ("Pa", _ELASTIC),
    "undrained_bulk_modulus": ("Pa", (*_ELASTIC, "melt_bulk_modulus")),
    "shear_modulus": ("Pa", _ELASTIC),
    "axial_modulus": ("Pa", _ELASTIC),
    "mean_shear_modulus": ("Pa", _ELASTIC),
    "biot_coefficient": ("1", _ELASTIC),
    "vp": ("m/s", (*_WAVE, "melt_bulk_modulus")),
    "vs": ("m/s", _WAVE),
    "maxwell_time": ("s", (*_ELASTIC, "solid_viscosity")),
    "mean_shear_viscosity": ("Pa s", ("solid_viscosity", "diffusion")),
}


class Rock(Interpolation):
    """The properties in SI units. Each takes a porosity, or an array of any shape."""

    def permeability(self, porosity: ArrayLike) -> Floats:
        """The permeability in m^2."""
        return self._in_si("permeability", porosity)

    def bulk_viscosity(self, porosity: ArrayLike) -> Floats:
        """The bulk viscosity in Pa s, which is infinite at zero porosity."""
        return self._in_si(self.variable("bulk_viscosity"), porosity)

    def shear_viscosity(self, porosity: ArrayLike) -> Floats:
        """The viscosity in shear along the cell's axes, in Pa s."""
        return self._in_si(self.variable("shear_viscosity"), porosity)

    def axial_viscosity(self, porosity: ArrayLike) -> Floats:
        """The viscosity in extension along the cell's axes, in Pa s."""
        return self._in_si(self.variable("axial_viscosity"), porosity)

    def mean_shear_viscosity(self, porosity: ArrayLike) -> Floats:
        """The mean over all orientations, in Pa s. Without melt it is `solid_viscosity`."""
        return (2 * self.axial_viscosity(porosity) + 3 * self.shear_viscosity(porosity)) / 5

    def compaction_length(self, porosity: ArrayLike) -> Floats:
        """The compaction length in m."""
        factors = [self.dimensionless(self.variable(name), porosity) for name in compaction.FACTORS]
        with np.errstate(invalid="ignore"):
            length = compaction.compaction_length(*factors) * self.unit_of(compaction.NAME)
        # Permeability vanishes faster than bulk viscosity grows, even where that overflows.
        return np.where(self._porosity(porosity) < 1e-100, 0.0, length)[()]

    def conductivity(self, porosity: ArrayLike) -> Floats:
        """The electrical conductivity in S/m."""
        return self._in_si("conductivity", porosity)

    def formation_factor(self, porosity: ArrayLike) -> Floats:
        """The melt's conductivity over the rock's, were the solid an insulator. May be infinite."""
        insulating = select_physics(self.series, "conductivity", {"contrast": 0.0})
        with np.errstate(divide="ignore"):
            return 1 / self._evaluate(insulating, "conductivity", porosity)

    def drained_bulk_modulus(self, porosity: ArrayLike) -> Floats:
        """The bulk modulus while the melt's pressure stays the same, in Pa."""
        return self._in_si("bulk_modulus", porosity)

    def undrained_bulk_modulus(self, porosity: ArrayLike) -> Floats:
        """Gassmann's bulk modulus in Pa: no melt leaves, and it has one pressure throughout."""
        drained, at = self.dimensionless("bulk_modulus", porosity), self._porosity(porosity)
        solid = self.unit_of("bulk_modulus")
        storage = 1 - at - drained + at * solid / self.constituents.needed("melt_bulk_modulus")
        return solid * (drained + (1 - drained) ** 2 / np.where(at <= 0, 1.0, storage))

    def shear_modulus(self, porosity: ArrayLike) -> Floats:
        """The modulus in shear along the cell's axes, in Pa."""
        return self._in_si("shear_modulus", porosity)

    def axial_modulus(self, porosity: ArrayLike) -> Floats:
        """The modulus in extension along the cell's axes, in Pa."""
        return self._in_si("axial_modulus", porosity)

    def mean_shear_modulus(self, porosity: ArrayLike) -> Floats:
        """The mean over all orientations, in Pa: two of the five modes of shear are axial."""
        return (2 * self.axial_modulus(porosity) + 3 * self.shear_modulus(porosity)) / 5

    def biot_coefficient(self, porosity: ArrayLike) -> Floats:
        """The share of the melt's pressure that counts against the confining one."""
        return 1 - self.dimensionless("bulk_modulus", porosity)

    def vp(self, porosity: ArrayLike) -> Floats:
        """The speed of undrained pressure waves, in m/s."""
        modulus = self.undrained_bulk_modulus(porosity) + 4 / 3 * self.mean_shear_modulus(porosity)
        return np.sqrt(modulus / self._density(porosity))

    def vs(self, porosity: ArrayLike) -> Floats:
        """The speed of shear waves, in m/s."""
        return np.sqrt(self.mean_shear_modulus(porosity) / self._density(porosity))

    def maxwell_time(self, porosity: ArrayLike) -> Floats:
        """The time in s below which compaction is elastic, and above which it is viscous."""
        with np.errstate(invalid="ignore"):  # loose grains have neither resistance
            return self.bulk_viscosity(porosity) / self.drained_bulk_modulus(porosity)

    @property
    def creep(self) -> Creep:
        return self.mechanism.name

    @property
    def step_at_first_melt(self) -> float:
        """The mean shear viscosity without melt, over its limit as the melt vanishes."""
        return self.mechanism.step_at_first_melt

    @property
    def grain_size(self) -> float | None:
        return self.constituents.grain_size

    @property
    def solid_viscosity(self) -> float | None:
        return self.constituents.solid_viscosity

    @property
    def melt_viscosity(self) -> float | None:
        return self.constituents.melt_viscosity

    @property
    def cell_edge(self) -> float:
        """The cell's edge in m: the grain size, unless the family has many grains along a cell.

        Crops of a scan are in metres already.
        """
        if self.series.are_crops:
            return 1.0
        return self.constituents.needed("grain_size") / float(
            self.series.cells["grain_size"].mean()
        )

    @property
    def units(self) -> dict[str, str]:
        """The properties whose constituents were all given, with their units."""
        given = self.given_constituents()
        return {name: units for name, (units, needs) in SI_PROPERTIES.items() if given >= {*needs}}

    def viscosity_without_melt(self) -> float:
        return self.constituents.needed("solid_viscosity")

    def variable(self, name: str) -> str:
        """The dataset's name for a property, in this closure's creep."""
        return self.mechanism.prefix + name if name.endswith("_viscosity") else name

    def unit_of(self, name: str) -> float:
        """The factor that takes the dataset's variable of that name to SI units.

        Raises a ValueError if there is no such variable, or if a constituent is lacking.
        """
        needed, declared = self.constituents.needed, _declared_units(tuple(PHYSICS))
        if name == compaction.NAME:
            solid = self.unit_of(self.variable("bulk_viscosity"))
            return self.cell_edge * math.sqrt(solid / needed("melt_viscosity"))
        if name not in declared:
            known = (each for each in (*declared, compaction.NAME) if "_mixture_" not in each)
            raise ValueError(f"no result is named {name!r}; there is {', '.join(known)}")
        if name.startswith((*PATHS, "power_law")):
            if not name.startswith(f"{self.creep}_"):
                raise ValueError(f"{name} has an SI unit only in a closure of its own creep")
            return self._unit_of_creep()
        match declared[name]:
            case "1":
                return 1.0
            case "cell edge^2":
                return self.cell_edge**2
            case "solid viscosity" | "melt conductivity" as units:
                return needed(units.replace(" ", "_"))
            case "solid bulk modulus" | "solid shear modulus" as units:
                return self._solid_modulus(is_bulk="bulk" in units)
        raise ValueError(f"{name} is in units of {declared[name]}, which a closure cannot convert")

    def given_constituents(self) -> set[str]:
        given = set(self.constituents.given())
        given |= {"solid_modulus"} if self.constituents.has_solid_modulus() else set()
        given |= {"grain_size"} if self.series.are_crops else set()
        given |= {"diffusion"} if self.mechanism.is_diffusion else set()
        if any(physics.material == {"contrast": 0} for physics in physics_in(self.series.cells)):
            given.add("insulating_cells")
        return given

    def _unit_of_creep(self) -> float:
        """The SI value of the dataset's unit for the viscosities of this closure's own creep."""
        return self.constituents.needed("solid_viscosity") / self.mechanism.without_melt

    def _in_si(self, name: str, porosity: ArrayLike) -> Floats:
        return self.dimensionless(name, porosity) * self.unit_of(name)

    def _solid_modulus(self, is_bulk: bool) -> float:
        """The solid's modulus as given, or from its other one and the cells' Poisson's ratio."""
        bulk, shear = self.constituents.solid_bulk_modulus, self.constituents.solid_shear_modulus
        ratio = self._select("elasticity")["poisson_ratio"]
        bulk_over_shear = (2 + 2 * ratio) / (3 - 6 * ratio)
        shear = shear or (bulk or self.constituents.needed("solid_shear_modulus")) / bulk_over_shear
        return (bulk or shear * bulk_over_shear) if is_bulk else shear

    def _density(self, porosity: ArrayLike) -> Floats:
        solid, melt = map(self.constituents.needed, ("solid_density", "melt_density"))
        return solid + (melt - solid) * self._porosity(porosity)


@cache
def _declared_units(registered: tuple[str, ...]) -> dict[str, str]:
    """The units of each result of these physics, as the dataset words them."""
    quantities = (item for name in registered for item in make_physics(name).quantities.items())
    units = {name: quantity.units for name, quantity in quantities}
    # The paper's averages are terms of the viscosities, and a mean has the unit of its parts.
    viscous = ("mean_pressure", "mean_strain_normal", "mean_strain_shear", "mean_shear_viscosity")
    means = dict.fromkeys(viscous, "solid viscosity") | {
        "mean_shear_modulus": "solid shear modulus"
    }
    return units | means
