"""The error bar of a property, from the bars of the curves that it is made of."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from meltcell.support.arrays import Floats


@dataclass
class Nudge:
    """Stands between a property and its curves, and moves one of them to the end of its bar."""

    readings: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)  # values and bars
    moved: str = ""
    direction: int = 0

    def read(self, curve: str) -> Floats:
        values, errors = self.readings[curve]
        return np.maximum(values + self.direction * errors, 0) if curve == self.moved else values


def propagated_error(property_with: Callable[[Nudge], Floats]) -> Floats:
    """The curves' errors tend to share a sign, so their effects add, and not in quadrature."""
    nudge = Nudge()
    middle = property_with(nudge)
    effects = {curve: np.zeros_like(middle) for curve in nudge.readings}
    for curve, direction in product(effects, (-1, 1)):
        moved = property_with(Nudge(nudge.readings, curve, direction))
        with np.errstate(invalid="ignore"):  # what stays infinite is exact
            effect = np.where(moved == middle, 0.0, np.abs(moved - middle))
        effects[curve] = np.maximum(effects[curve], effect)
    return np.sum(list(effects.values()), axis=0)
