"""What a closure is told about the grains and the melt, in SI units."""

import math
from dataclasses import dataclass, field, fields
from typing import Any


def _constituent(units: str) -> Any:
    return field(default=None, metadata={"units": units})


@dataclass(frozen=True)
class Constituents:
    """The grains' and the melt's own properties. Each is needed only by what depends on it."""

    grain_size: float | None = _constituent("m")
    solid_viscosity: float | None = _constituent("Pa s")
    melt_viscosity: float | None = _constituent("Pa s")
    melt_conductivity: float | None = _constituent("S/m")
    solid_conductivity: float | None = _constituent("S/m")
    solid_bulk_modulus: float | None = _constituent("Pa")
    solid_shear_modulus: float | None = _constituent("Pa")
    melt_bulk_modulus: float | None = _constituent("Pa")
    solid_density: float | None = _constituent("kg/m^3")
    melt_density: float | None = _constituent("kg/m^3")

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            is_insulator = name == "solid_conductivity" and value == 0
            if not (0 < value < math.inf or is_insulator):
                raise ValueError(f"{name} is {value!r}, but must be a positive number in SI units")
            object.__setattr__(self, name, float(value))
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
