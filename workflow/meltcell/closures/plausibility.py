"""Find constituents that no real rock or melt has, which usually means a slip in units."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from meltcell.closures.constituents import UNITS, Constituents
from meltcell.physics.core.declaration import Physics


class Plausible(NamedTuple):
    """The magnitudes that real materials have, in SI units, and the units that people slip into."""

    low: float
    high: float
    units_if_low: str = ""
    units_if_high: str = ""


# Each range holds the materials named beside it, with room to spare. It ends short of the values
# that an ordinary mantle rock has in the other units.
RANGES = {
    # From hot-pressed powders of 0.1 micrometres to glacier ice of 10 cm.
    "grain_size": Plausible(2e-8, 0.1, units_if_high="cm, mm or micrometres"),
    # From laboratory samples of 1e9 Pa s to the lithosphere.
    "solid_viscosity": Plausible(1e6, 1e27, "a larger unit, or as a logarithm"),
    # From supercritical water to dry rhyolite.
    "melt_viscosity": Plausible(1e-5, 1e14),
    # From pure water to carbonatite, which has about 300 S/m. Molten metal lies above.
    "melt_conductivity": Plausible(1e-6, 700, units_if_high="mS/m or microsiemens per cm"),
    # From an insulator to the minerals of the lower mantle.
    "solid_conductivity": Plausible(0, 5, units_if_high="mS/m or microsiemens per cm"),
    # From organic rock analogues and ice to the base of the mantle.
    "solid_bulk_modulus": Plausible(5e8, 1e12, "GPa, MPa or kbar", "dyn/cm^2"),
    "solid_shear_modulus": Plausible(3e8, 5e11, "GPa, MPa or kbar", "dyn/cm^2"),
    # From magma with bubbles to melt at the base of the mantle.
    "melt_bulk_modulus": Plausible(5e7, 1e12, "GPa, MPa or kbar", "dyn/cm^2"),
    # From ice, or supercritical water, to the iron of the core.
    "solid_density": Plausible(500, 15_000, "g/cm^3"),
    "melt_density": Plausible(250, 15_000, "g/cm^3"),
    # From ice, with 60 kJ/mol, to pyroxene, with over 700.
    "activation_energy": Plausible(5e3, 2e6, "kJ/mol, kcal/mol or eV"),
    # Minerals and ice have 1 to 30 cm^3/mol.
    "activation_volume": Plausible(1e-8, 1e-4),
    # From ice on the outer planets' moons to the core.
    "temperature": Plausible(150, 7000, "degrees Celsius"),
    # From half an atmosphere to beyond the Earth's centre.
    "pressure": Plausible(5e4, 1e12, "GPa, MPa or bar"),
    # Laboratories deform rock at up to about 1e-2 / s.
    "compaction_rate": Plausible(0, 0.1, units_if_high="1/Myr"),
    "shear_rate": Plausible(0, 0.1, units_if_high="1/Myr"),
}


def implausible(constituents: Constituents, computed: Iterable[Physics]) -> Iterator[str]:
    """A message for each constituent outside its range. It starts with the argument's name.

    `computed` are the physics, with their materials, for which the closure's cells were solved.
    """
    given = constituents.given()
    if _asks_for_scaled_values(given):
        return
    if _has_a_conducting_solid(constituents, computed):
        del given["solid_conductivity"]
    is_plausible = {}
    for name, value in given.items():
        limits = RANGES.get(name, Plausible(0, math.inf))
        is_plausible[name] = value == 0 or limits.low <= abs(value) <= limits.high
        if not is_plausible[name]:
            yield _message(name, value, limits)
    viscosities = ("melt_viscosity", "solid_viscosity")
    if all(map(is_plausible.get, viscosities)) and given[viscosities[0]] > given[viscosities[1]]:
        yield "melt_viscosity is greater than solid_viscosity; are the two swapped?"


def _asks_for_scaled_values(given: dict[str, float]) -> bool:
    """Whether every constituent is 1, which gives the properties in units of the constituents.

    A grain size of 1 alone may well mean 1 mm, so the solid's viscosity must be 1 too.
    """
    return given.keys() >= {"grain_size", "solid_viscosity"} and set(given.values()) == {1}


def _has_a_conducting_solid(constituents: Constituents, computed: Iterable[Physics]) -> bool:
    """Whether the solid conducts better than the melt, as metal does, and the cells agree."""
    wanted = constituents.material().get("contrast", 0)
    contrasts = (physics.material.get("contrast", 0) for physics in computed)
    return wanted > 1 and any(math.isclose(each, wanted, rel_tol=1e-3) for each in contrasts)


def _message(name: str, value: float, limits: Plausible) -> str:
    units = UNITS[name]
    usual = f"{limits.low:g} to {limits.high:g}" if limits.low else f"up to {limits.high:g}"
    other = limits.units_if_low if abs(value) < limits.low else limits.units_if_high
    question = f"was it given in {other}?" if other else f"is it in {units}?"
    return (
        f"{name} is {value:g} {units}, but real rocks and melts have {usual} {units}; "
        f"{question} It is used as given"
    )
