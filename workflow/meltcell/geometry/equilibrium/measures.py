"""What is measured on a finished shape: areas, curvature, and its distance from equilibrium.

Curvature and angles come from the surfaces' own derivatives. The minimisation imposes neither, so
they test it.
"""

from dataclasses import dataclass

import numpy as np

from meltcell.geometry.equilibrium.branch import State
from meltcell.geometry.equilibrium.modes import PatchModes, gauss
from meltcell.geometry.equilibrium.patchwork import COPIES, Floats, Kind

# Curvature and angles are singular at a pocket's tips, so this last part of u is not judged.
TIP_MARGIN = 0.1


@dataclass(frozen=True)
class Measures:
    interface_area: float
    grain_boundary_area: float
    mean_curvature: float  # (k1 + k2) / 2, positive where the melt is convex
    curvature_spread: float
    angle_error: float

    @property
    def contiguity(self) -> float:
        return 2 * self.grain_boundary_area / (2 * self.grain_boundary_area + self.interface_area)


class Surface:
    """One patch at the pairs (u, v), with normals that point out of its first grain."""

    def __init__(self, state: State, modes: PatchModes, u: Floats, v: Floats) -> None:
        xu, xv, xuu, xuv, xvv = (
            modes.points(state.amplitudes, u, v, *orders)
            for orders in ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
        )
        area_vector = modes.signs[0] * np.cross(xu, xv)
        self.area = np.linalg.norm(area_vector, axis=1)
        self.normal = area_vector / self.area[:, None]
        bending = _dot(xv, xv) * xuu - 2 * _dot(xu, xv) * xuv + _dot(xu, xu) * xvv
        self.mean_curvature = _dot(bending, self.normal)[:, 0] / (2 * self.area**2)


def measure(state: State) -> Measures:
    (u, along), (v, across) = (gauss(2 * degree) for degree in state.space.degrees)
    (u, v), weights = grid(u, v), COPIES * np.outer(along, across).ravel()
    areas: dict[Kind, float] = {"interface": 0.0, "hexagon": 0.0, "square": 0.0}
    curvature = 0.0
    for modes in state.space.patches:
        surface = Surface(state, modes, u, v)
        areas[modes.patch.kind] += float(weights @ surface.area)
        if modes.patch.kind == "interface":
            curvature += float(weights @ (surface.area * surface.mean_curvature))
    curvature /= areas["interface"]

    judged = np.linspace(0, 1 - TIP_MARGIN * (state.space.patchwork.topology == "isolated"), 101)
    samples = grid(judged, np.linspace(0, 1, 21))
    spread = max(
        np.abs(Surface(state, modes, *samples).mean_curvature - curvature).max()
        for modes in state.space.patches[:2]
    )
    return Measures(
        interface_area=areas["interface"],
        grain_boundary_area=areas["hexagon"] + areas["square"] / 2,
        mean_curvature=curvature,
        # The mean passes through zero near 70 to 90 degrees, where a ratio to it means nothing.
        curvature_spread=float(spread) / max(abs(curvature), 1.0),
        angle_error=float(np.abs(dihedral_angles(state, judged) - state.angle).max()),
    )


def dihedral_angles(state: State, u: Floats) -> Floats:
    """Twice the angle between each interface and the grain boundary that it meets, in degrees."""
    grain_a, grain_b, hexagon = (
        Surface(state, modes, u, np.ones_like(u)).normal for modes in state.space.patches[:3]
    )
    at_square = Surface(state, state.space.patches[1], u, np.zeros_like(u)).normal
    cosines = [_dot(grain_a, hexagon), -_dot(grain_b, hexagon), -at_square[:, 2:]]
    return 2 * np.degrees(np.arccos(np.hstack(cosines)))


def floor_curve(state: State, grain: int, u: Floats, derivative: int = 0) -> Floats:
    """Where a grain's interface meets z = 0."""
    return state.space.patches[grain].points(state.amplitudes, u, np.zeros_like(u), derivative)


def cross_widths(state: State, u: Floats) -> Floats:
    """The distance across the melt, in z = 0, from the rim of B's square to grain A."""
    samples = np.linspace(0, 1, 400)
    gaps = floor_curve(state, 1, u)[:, None] - floor_curve(state, 0, samples)
    nearest = np.linalg.norm(gaps, axis=2).argmin(axis=1)
    tangents = floor_curve(state, 0, samples[nearest], 1)
    across = np.cross(gaps[np.arange(len(u)), nearest], tangents)
    return np.linalg.norm(across, axis=1) / np.linalg.norm(tangents, axis=1)


def grid(u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Every pair, with v varying fastest."""
    return np.repeat(u, len(v)), np.tile(v, len(u))


def _dot(a: Floats, b: Floats) -> Floats:
    return (a * b).sum(axis=1, keepdims=True)
