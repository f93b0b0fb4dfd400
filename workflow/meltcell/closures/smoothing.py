"""What makes a closure fit for a Newton solver: no jump, no infinity, and no end at 0."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meltcell.closures.arguments import as_number
from meltcell.support.arrays import Floats

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Smoothing:
    """A jump at some porosity is spread from there to 1 + `width` times that.

    Below the porosity `floor` a property levels off, and from 0 down it is constant. Everywhere
    else the closure is as it was.
    """

    width: float = 0.1
    floor: float = 1e-4

    def __post_init__(self) -> None:
        for name, most in (("width", 1.0), ("floor", 0.01)):
            number = as_number(name, getattr(self, name))
            if not 0 < number <= most:
                raise ValueError(f"{name} is {number:g}, but must be above 0 and at most {most:g}")
            object.__setattr__(self, name, number)

    def share_above(self, border: float, porosity: Floats) -> Floats:
        """The weight of the curve that starts at a jump."""
        return _ramp((porosity / border - 1) / self.width)

    def lifted(self, porosity: Floats) -> Floats:
        """The porosity, which under the floor bends smoothly to half the floor at 0."""
        under = np.maximum(porosity, 0.0)
        return np.where(porosity < self.floor, (self.floor + under**2 / self.floor) / 2, porosity)

    def levelled(self, curve: Curve, without_melt: float, porosity: Floats) -> Floats:
        """The curve, which reaches its value without melt at 0 unless that is infinite."""
        values = curve(self.lifted(porosity))
        if math.isinf(without_melt):
            return values
        share = _ramp(porosity / self.floor)
        return (1 - share) * without_melt + share * values


def _ramp(x: Floats) -> Floats:
    """Rises from 0 to 1 as x does, with two continuous derivatives."""
    x = np.clip(x, 0.0, 1.0)
    return x**3 * (10 + x * (6 * x - 15))
