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

# The integrand's arguments that go with a polynomial in u, and those that go with its derivative.
_PARTS = slice(0, 6), slice(6, 9)
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2).reshape(3, 9)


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
            np.add.at(
                hessian.ravel(), (size * numbers[:, None] + numbers).ravel(), part.hessian.ravel()
            )
        return Expansion(energy, porosity, gradients[0], gradients[1], hessian)


class _PatchIntegrals:
    """The integrand depends on X, X_v and X_u, in that order. Sums run over v first, then over u.

    A profile is a polynomial in v with a direction. Many modes share one, which makes that quick.
    """

    def __init__(self, modes: PatchModes) -> None:
        self.modes = modes
        # Enough points to make the volume exact.
        (u, along_weights), (v, across_weights) = (gauss(3 * n // 2 + 1) for n in modes.degrees)
        self._weights = COPIES * np.outer(along_weights, across_weights)
        self._along = np.array([polynomials(modes.degrees[0], u, du) for du in (0, 1)])
        self._across = np.array([polynomials(modes.degrees[1], v, dv) for dv in (0, 1)])
        profiles, self._profile = np.unique(
            np.column_stack([modes.in_v, modes.directions]), axis=0, return_inverse=True
        )
        values = self._across[:, :, None, profiles[:, 0].astype(int)] * profiles[:, 1:].T
        # (v, component, profile): what moves X and X_v, and then what moves X_u.
        self._motions = np.hstack(list(values)), values[0]

    def expand(self, amplitudes: Floats, angle: float, pressure: float) -> Expansion:
        modes, weights = self.modes, self._weights
        series = np.tensordot(self._along, modes.series(amplitudes), 1)
        x, xv, xu = (self._across[dv] @ series[du] for du, dv in ((0, 0), (0, 1), (1, 0)))
        # (u, v, 3, 6): the derivatives of N by X_v and X_u.
        turning = np.concatenate([_crossing(xu), -_crossing(xv)], axis=3)
        area_vector = (turning[..., :3] @ xv[..., None])[..., 0]
        area = np.linalg.norm(area_vector, axis=2)
        normal = area_vector / area[..., None]
        # The patch's share of the porosity is the integral of arm . N, and d(arm) = spread dX.
        spread = -modes.signs.sum() / 3
        arm = spread * x + modes.signs @ np.array(modes.patch.grains) / 3
        pull = tension(modes.patch.kind, angle) * weights

        growth, sweep = ((field[:, :, None] @ turning)[:, :, 0] for field in (normal, arm))
        tilting = turning - normal[..., None] * growth[:, :, None]
        load = _crossing(pull[..., None] * normal - pressure * weights[..., None] * arm)
        second = np.zeros((*weights.shape, 9, 9))
        second[..., :3, 3:] = -pressure * spread * weights[..., None, None] * turning
        second[..., 3:6, 6:] = load
        second += second.swapaxes(2, 3)
        second[..., 3:, 3:] += tilting.swapaxes(2, 3) @ (tilting * (pull / area)[..., None, None])
        return Expansion(
            energy=float((pull * area).sum()),
            porosity=float((weights * (arm * area_vector).sum(axis=2)).sum()),
            energy_gradient=self._gradient(pull, 0 * normal, growth),
            porosity_gradient=self._gradient(weights, spread * area_vector, sweep),
            hessian=self._hessian(second),
        )

    def _gradient(self, weights: Floats, by_place: Floats, by_slopes: Floats) -> Floats:
        first = weights[..., None] * np.concatenate([by_place, by_slopes], axis=2)
        return sum(
            along.T @ np.tensordot(first[:, :, part], motion, 2)
            for along, part, motion in zip(self._along, _PARTS, self._motions, strict=True)
        )[self.modes.in_u, self._profile]

    def _hessian(self, second: Floats) -> Floats:
        in_u, profile, count = self.modes.in_u, self._profile, len(second)
        # (derivative in u, u, profile, mode)
        half = np.zeros((2, count, self._motions[0].shape[2], len(in_u)))
        for along, columns, motion in zip(self._along, _PARTS, self._motions, strict=True):
            for total, rows, tested in zip(half, _PARTS, self._motions, strict=True):
                moved = (second[:, :, rows, columns] @ motion).reshape(count, -1, motion.shape[2])
                pairs = tested.reshape(-1, tested.shape[2]).T @ moved
                total += pairs.take(profile, axis=2) * along[:, None, in_u]
        return np.tensordot(self._along, half, ([0, 1], [0, 1]))[in_u, profile]


def _crossing(vectors: Floats) -> Floats:
    """The matrices that take the cross product with these vectors from the left."""
    return (vectors @ _CROSS).reshape(*vectors.shape, 3)
