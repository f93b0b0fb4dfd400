"""The power law at single points. Strains and fluxes are in Mandel's notation, entries first.

The flux is the derivative of the potential W = 4 s^(1 + m) / (1 + m), where s^2 = e : e / 2.
"""

from dataclasses import dataclass

import numpy as np

from meltcell.fem.kernels.tangents import dot
from meltcell.support.arrays import Floats


@dataclass(frozen=True)
class FluxLaw:
    """Where nothing strains the weight would be infinite, so s^2 + floor^2 stands in for s^2."""

    exponent: float
    floor: float = 0.0

    def potential(self, strain: Floats) -> Floats:
        return 4 / (1 + self.exponent) * self._square(strain) ** ((1 + self.exponent) / 2)

    def flux(self, strain: Floats) -> Floats:
        return 2 * self._square(strain) ** ((self.exponent - 1) / 2) * strain

    def tangents(self, strain: Floats, last_flux: Floats | float = 1.0) -> Floats:
        """The values of `Tangents` that give the law's flux at this strain.

        Plain Newton overshoots where the strain should be far smaller than it is, and for exponents
        under 1/2 it diverges there. The last step's flux shows such points by falling short of the
        law's, and the tangent then stiffens toward the secant. At the solution it is exact.
        A number stands for that share of the law's flux.
        """
        square, values = self._square(strain), np.empty((8, *strain.shape[1:]))
        values[0] = weight = square ** ((self.exponent - 1) / 2)
        size = dot(strain, strain)
        softening = (1 - self.exponent) / (2 * square)
        if not isinstance(last_flux, np.ndarray):
            softening *= last_flux
        else:
            softening *= np.clip(dot(last_flux, strain) / (2 * weight * size + 1e-300), 0, 1)
        np.multiply(np.sqrt(softening), strain, out=values[1:7])
        values[7] = np.sqrt(softening) * size
        return values

    def gap(self, strain: Floats, flux: Floats) -> Floats:
        """W(e) + W*(flux) - flux : e without the floor: positive, unless the two obey the law.

        If the strain is compatible and the flux is in balance, its integral is at least the
        potential's excess over the least that is possible.
        """
        dual_power = 1 + 1 / self.exponent
        dual = 4 / dual_power * (dot(flux, flux) / 8) ** (dual_power / 2)
        return FluxLaw(self.exponent).potential(strain) + dual - dot(flux, strain)

    def _square(self, strain: Floats) -> Floats:
        return dot(strain, strain) / 2 + self.floor**2
