"""Numbers and arrays that carry their error bars through linear formulas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from meltcell.support.arrays import Floats


@dataclass(frozen=True)
class Measured:
    """The errors are bounds that tend to share a sign, so they add by size."""

    value: Any  # a number or an array
    error: Any

    # Makes NumPy leave `array * measured` to this class.
    __array_ufunc__ = None

    @classmethod
    def exactly(cls, value: ArrayLike) -> "Measured":
        return Measured(np.asarray(value, float), np.zeros(np.shape(value)))

    def __add__(self, other: "Measured | ArrayLike") -> "Measured":
        other = other if isinstance(other, Measured) else Measured.exactly(other)
        return Measured(self.value + other.value, self.error + other.error)

    def __mul__(self, factor: ArrayLike) -> "Measured":
        return Measured(self.value * np.asarray(factor), self.error * np.abs(factor))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Measured":
        return self * -1

    def __sub__(self, other: "Measured | float | Floats") -> "Measured":
        return self + -other

    def __truediv__(self, divisor: float) -> "Measured":
        return self * (1 / divisor)

    def __getitem__(self, index: Any) -> "Measured":
        return Measured(self.value[index], self.error[index])

    def transposed(self) -> "Measured":
        return Measured(self.value.T, self.error.T)

    def diagonal_mean(self) -> "Measured":
        return Measured(np.diag(self.value).mean(), np.diag(self.error).mean())

    def transformed(self, matrix: Floats) -> "Measured":
        """M T M^T, for this tensor T."""
        size = np.abs(matrix)
        return Measured(matrix @ self.value @ matrix.T, size @ self.error @ size.T)


@dataclass(frozen=True)
class Energies(Measured):
    """The matrix of `fem.energies.mutual_energies`, in the order of the weak form's loads.

    If it is `by_symmetry`, an octant was solved. Each load then has its twin's energy, and the
    entries off the diagonal are 0, which is right for loads that are orthogonal to each other.
    """

    by_symmetry: bool = False
