"""Surface energy and melt volume of the whole cell, with exact first and second derivatives.

With N = X_u x X_v on a patch X(u, v), its area is the integral of |N|, and it adds the integral
of (X - centre) . N / 3 to the volume of each grain that it bounds. Energy is in units of the
solid-melt tension: E = A_sl + 2 cos(theta / 2) A_ss.
"""

import math
from typing import NamedTuple

import numpy as np

from meltcell.geometry.equilibrium.modes import PatchModes, ShapeSpace, gauss, polynomials
from meltcell.geometry.equilibrium.patchwork import COPIES, Floats, Kind


def tension(kind: Kind, angle: float) -> float:
    boundary = 2 * math.cos(math.radians(angle) / 2)
    # A square lies in a mirror plane, so two copies share it.
    return {"interface": 1.0, "hexagon": boundary, "square": boundary / 2}[kind]


class Expansion(NamedTuple):
    """Derivatives are by the amplitudes; the Hessian is of energy - pressure * porosity."""

    energy: float
    porosity: float
    energy_gradient: Floats
    porosity_gradient: Floats
    hessian: Floats


class Energy:
    def __init__(self, space: ShapeSpace) -> None:
        self.space = space
        self._integrals = [_PatchIntegrals(modes) for modes in space.patches]

    def expand(self, amplitudes: Floats, angle: float, pressure: float) -> Expansion:
        size = len(self.space)
        energy, porosity = 0.0, 1.0
        gradients, hessian = np.zeros((2, size)), np.zeros((size, size))
        for integrals in self._integrals:
            numbers = integrals.modes.numbers
            part = integrals.expand(amplitudes, angle, pressure)
            energy += part.energy
            porosity += part.porosity
            # A triangle lists the modes of its doubled corner twice.
            np.add.at(gradients[0], numbers, part.energy_gradient)
            np.add.at(gradients[1], numbers, part.porosity_gradient)
            np.add.at(hessian, np.ix_(numbers, numbers), part.hessian)
        return Expansion(energy, porosity, gradients[0], gradients[1], hessian)


class _PatchIntegrals:
    def __init__(self, modes: PatchModes) -> None:
        self.modes = modes
        # Enough points to make the volume exact.
        (u, along_weights), (v, across_weights) = (gauss(3 * n // 2 + 1) for n in modes.degrees)
        self._weights = COPIES * np.outer(along_weights, across_weights).ravel()
        self._tables = [
            (polynomials(modes.degrees[0], u, du), polynomials(modes.degrees[1], v, dv))
            for du, dv in ((0, 0), (1, 0), (0, 1))
        ]
        # (point, mode): each mode's polynomial and its derivatives by u and by v.
        self._f, self._fu, self._fv = (
            (along[:, None, modes.in_u] * across[:, modes.in_v]).reshape(len(u) * len(v), -1)
            for along, across in self._tables
        )
        self._crossed = np.cross(modes.directions[:, None], modes.directions)

    def expand(self, amplitudes: Floats, angle: float, pressure: float) -> Expansion:
        modes, weights = self.modes, self._weights
        series = modes.series(amplitudes)
        x, xu, xv = (
            (across @ np.tensordot(along, series, 1)).reshape(-1, 3)
            for along, across in self._tables
        )
        area_vector = np.cross(xu, xv)
        area = np.linalg.norm(area_vector, axis=1)
        normal = area_vector / area[:, None]
        tangent = xv / np.linalg.norm(xv, axis=1)[:, None]
        # The patch's share of the porosity is the integral of arm . N, and d(arm) = spread dX.
        spread = -modes.signs.sum() / 3
        arm = spread * x + modes.signs @ np.array(modes.patch.grains) / 3
        pull = tension(modes.patch.kind, angle) * weights

        def change_along(field: Floats) -> Floats:
            """(point, mode): field . dN."""
            by_u, by_v = np.cross(xv, field), np.cross(field, xu)
            return self._fu * (by_u @ modes.directions.T) + self._fv * (by_v @ modes.directions.T)

        sweep = self._f * (area_vector @ modes.directions.T)
        tilts = [change_along(field) for field in (tangent, np.cross(normal, tangent))]
        hessian = sum(tilt.T @ (tilt * (pull / area)[:, None]) for tilt in tilts)
        load = pull[:, None] * normal - pressure * weights[:, None] * arm
        for axis, unit in enumerate(np.eye(3)):
            half = self._fu.T @ (self._fv * load[:, [axis]]) * self._crossed[:, :, axis]
            if spread:
                moved = self._f * np.outer(weights, modes.directions[:, axis])
                half -= pressure * spread * moved.T @ change_along(unit)
            hessian = hessian + half + half.T
        return Expansion(
            energy=float(pull @ area),
            porosity=float(weights @ (arm * area_vector).sum(axis=1)),
            energy_gradient=pull @ change_along(normal),
            porosity_gradient=weights @ (spread * sweep + change_along(arm)),
            hessian=np.asarray(hessian),
        )
