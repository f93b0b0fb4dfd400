"""A sum of powers of ellipses, which is convex whatever positive weights it has.

With x and y the rates of compaction and shear, and p = 1 + 1/n, the dissipation is

    d(x, y) = sum of w (a^2 x^2 + 2 c a x y + y^2)^(p/2).

A term stands for a part of the solid, of volume w, that compaction strains a times as much as shear
does, and c is the cosine between the two strain rates there. The rates are in units that make
d(1, 0) = d(0, 1) = 1. Each scale a has a term with c = 0, and a pair with c = +-COSINE.
"""

from typing import NamedTuple

import numpy as np

from meltcell.support.arrays import Floats

COSINE = 0.8
# In a hollow sphere, a goes as 1 / v, where the enclosed volume v runs from the porosity to 1.
# These nodes integrate over it: v = porosity^depth.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_DEPTHS, _SHARES = (_NODES + 1) / 2, _WEIGHTS / 2
# A real cell also has corners that compaction hardly strains, and necks that it strains more.
# These are ln(a) beyond each end of the sphere, and the share of the solid that is first guessed.
_CORNERS = {-1.1: 0.04, -0.5: 0.12}
_NECKS = {0.4: 0.1, 1.0: 0.02, 1.7: 0.002}
DEPTHS = np.r_[np.zeros(len(_CORNERS)), _DEPTHS, np.ones(len(_NECKS))]
OFFSETS = np.r_[list(_CORNERS), np.zeros_like(_DEPTHS), list(_NECKS)]
_IN_SPHERE = np.r_[np.zeros(len(_CORNERS)), _SHARES, np.zeros(len(_NECKS))]
_BEYOND = np.r_[list(_CORNERS.values()), np.zeros_like(_DEPTHS), list(_NECKS.values())]
# Below this porosity the terms stay as they are, so that their squares cannot overflow.
_LEAST_POROSITY = 1e-30
# A difference quotient over this step has its truncation and its rounding both near 1e-10.
_LEAST_STEP = 1e-5


class Terms(NamedTuple):
    """The last axis of each array runs over the scales, and the others over points."""

    power: float
    scales: Floats
    plain: Floats  # the weight of each scale's term with c = 0
    paired: Floats  # the weight of its other two terms together

    @classmethod
    def at(cls, power: float, porosity: Floats, corrections: Floats) -> "Terms":
        """Gurson's hollow sphere, with `corrections` added to the logarithms of its weights.

        Their last two axes are for (plain, paired) and for the scales.
        """
        porosity = np.maximum(porosity, _LEAST_POROSITY)[..., None]
        extent = -np.log(porosity)
        volumes = np.exp(-extent * DEPTHS)
        guess = volumes * (extent * _IN_SPHERE + (1 - porosity) * _BEYOND)
        plain, paired = (guess * np.exp(corrections[..., kind, :]) for kind in (0, 1))
        weights, scales = plain + paired, np.exp(OFFSETS) / volumes
        total = weights.sum(axis=-1, keepdims=True)
        in_compaction = (weights * scales**power).sum(axis=-1, keepdims=True) / total
        return cls(power, scales / in_compaction ** (1 / power), plain / total, paired / total)

    def response(self, x: Floats, y: Floats, with_coupling: bool = False) -> Floats:
        """The first axis holds u_x / x, u_y / y and perhaps u_xy / (x y), where u = d / p.

        All are finite if one rate is 0. The rates must not be negative, nor both 0.
        """
        exponent, squares = self.power / 2 - 1, self.scales**2
        of_x, of_y = squares * (x**2)[..., None], (y**2)[..., None]
        ellipse = of_x + of_y
        # The pair's ellipses are this one times 1 +- skew.
        skew = np.maximum(self.scales * (2 * COSINE * x * y)[..., None] / ellipse, _LEAST_STEP)
        above, below = (1 + skew) ** exponent, (1 - skew) ** exponent
        stiffness = ellipse**exponent
        even = stiffness * (self.plain + self.paired * (above + below) / 2)
        odd = stiffness * self.paired * COSINE**2 * (above - below) / (skew * ellipse)
        found = [squares * (even + odd * of_y), even + odd * of_x]
        if with_coupling:
            above, below = above / (1 + skew), below / (1 - skew)
            of_pair = (1 + COSINE**2) * (above + below) / 2 + COSINE**2 * (above - below) / skew
            bending = 2 * exponent * stiffness / ellipse * (self.plain + self.paired * of_pair)
            found.append(squares * (odd + bending))
        return np.stack([each.sum(axis=-1) for each in found])

    def spelled_out(self) -> tuple[Floats, Floats, Floats]:
        """Each term as (f^2 x^2 + 2 c f g x y + g^2 y^2)^(p/2): its f, g and c."""
        weights = np.concatenate([self.plain, self.paired / 2, self.paired / 2], axis=-1)
        of_shear = weights ** (1 / self.power)
        cosines = np.repeat([0.0, COSINE, -COSINE], len(DEPTHS))
        return np.tile(self.scales, 3) * of_shear, of_shear, cosines
