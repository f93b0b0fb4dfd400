"""What a closure is told about the grains and the melt, in SI units."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from meltcell.closures.arguments import as_number

# The least value of each kind of number, and how a message names the kind.
_POSITIVE = (math.ulp(0), "a positive number")
_ZERO_OR_MORE = (0.0, "0 or a positive number")
_SIGNED = (-math.inf, "a finite number")


def _constituent(
    units: str, kind: tuple[float, str] = _POSITIVE, of_power_law: bool = False
) -> Any:
    return field(default=None, metadata={"units": units, "kind": kind, "power_law": of_power_law})


@dataclass(frozen=True)
class Constituents:
    """The grains' and the melt's own properties. Each is needed only by what depends on it."""

    grain_size: float | None = _constituent("m")
    solid_viscosity: float | None = _constituent("Pa s")
    melt_viscosity: float | None = _constituent("Pa s")
    melt_conductivity: float | None = _constituent("S/m")
    solid_conductivity: float | None = _constituent("S/m", _ZERO_OR_MORE)
    solid_bulk_modulus: float | None = _constituent("Pa")
    solid_shear_modulus: float | None = _constituent("Pa")
    melt_bulk_modulus: float | None = _constituent("Pa")
    solid_density: float | None = _constituent("kg/m^3")
    melt_density: float | None = _constituent("kg/m^3")
    flow_law_prefactor: float | None = _constituent("Pa^-n/s", of_power_law=True)
    activation_energy: float | None = _constituent("J/mol", _ZERO_OR_MORE, of_power_law=True)
    activation_volume: float | None = _constituent("m^3/mol", _SIGNED, of_power_law=True)
    temperature: float | None = _constituent("K", of_power_law=True)
    pressure: float | None = _constituent("Pa", _ZERO_OR_MORE, of_power_law=True)
    # The rates at which a property is taken, unless it is given its own.
    compaction_rate: float | None = _constituent("1/s", _SIGNED, of_power_law=True)
    shear_rate: float | None = _constituent("1/s", _ZERO_OR_MORE, of_power_law=True)

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            number, (least, kind) = as_number(name, value), _KINDS[name]
            if not (least <= number and math.isfinite(number)):
                raise ValueError(f"{name} is {value!r}, but must be {kind} in SI units")
            object.__setattr__(self, name, number)
        if self.solid_conductivity and not self.melt_conductivity:
            raise ValueError("solid_conductivity needs melt_conductivity beside it")

    def given(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def has_solid_modulus(self) -> bool:
        return bool(self.solid_bulk_modulus or self.solid_shear_modulus)

    def needed(self, name: str) -> float:
        if (value := getattr(self, name)) is None:
            raise ValueError(f"this property needs {name}, in {UNITS[name]}, which was not given")
        return value

    def material(self) -> dict[str, float]:
        """The material parameters that the constituents decide."""
        found = {}
        if self.solid_conductivity is not None:
            found["contrast"] = self.solid_conductivity / (self.melt_conductivity or 1)
        if (bulk := self.solid_bulk_modulus) and (shear := self.solid_shear_modulus):
            found["poisson_ratio"] = (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)
        return found


UNITS = {each.name: each.metadata["units"] for each in fields(Constituents)}
OF_POWER_LAW = [each.name for each in fields(Constituents) if each.metadata["power_law"]]
_KINDS = {each.name: each.metadata["kind"] for each in fields(Constituents)}
