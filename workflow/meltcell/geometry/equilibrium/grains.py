"""The two grains of a minimised shape, as patches with grids that close in on the contact lines."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from meltcell.geometry.equilibrium.branch import State
from meltcell.geometry.equilibrium.measures import cross_widths, grid
from meltcell.geometry.equilibrium.minimiser import minimise
from meltcell.geometry.equilibrium.modes import PatchModes
from meltcell.geometry.equilibrium.patchwork import GRAIN_A, GRAIN_B, NETWORK, Floats, turned
from meltcell.geometry.equilibrium.shape import described
from meltcell.geometry.family import GrainPatch, Shape

# Each row of elements is this many times further from the contact line than the one before.
GROWTH = 3.0
GRAIN_RADIUS = 0.48
# A quartic must follow the interface to this share of the melt's width, between any grid lines.
FOLLOWED_TO = 1e-5
SHORTEST_STEP = 2e-3


def grain_shape(porosity: float, angle: float) -> Shape:
    minimum = minimise(porosity, angle)
    shape = described(minimum, "solid", porosity, angle)
    return with_patches(shape, minimum.state)


def with_patches(shape: Shape, state: State) -> Shape:
    width = shape.feature_size
    along = _along(state, width)
    patches = []
    for number, modes in enumerate(state.space.patches):
        # Beyond a pocket's tip, u goes on from 1 to 2 along the dry edge.
        start, kind = int(number > 3), modes.patch.kind
        points = partial(_points, state, modes, start)
        lines = along[start], _across(state, kind, width)
        patches.append(GrainPatch(points, *lines, modes.patch.grains, kind == "interface"))
    depths = _graded(0.3 * width / GRAIN_RADIUS)[1:-1]
    patches += [_turned(patch) for patch in patches]
    return replace(shape, grain_centres=(GRAIN_A, GRAIN_B), patches=patches, layer_depths=depths)


def _points(state: State, modes: PatchModes, start: float, u: Floats, v: Floats) -> Floats:
    return modes.points(state.amplitudes, u - start, v)


def _turned(patch: GrainPatch) -> GrainPatch:
    centres = [GRAIN_B if centre == GRAIN_A else GRAIN_A for centre in patch.centres]
    return replace(patch, points=lambda u, v: turned(patch.points(u, v)), centres=centres)


def _graded(first: float) -> list[float]:
    """Lines from 0 to 1 whose distances from 0 grow geometrically, from about `first` on."""
    count = max(round(-math.log(first) / math.log(GROWTH)), 1)
    return [0.0, *np.geomspace(min(first, 1 / GROWTH), 1, count + 1).tolist()]


def _across(state: State, kind: str, width: float) -> list[float]:
    if kind == "interface":
        return [0.0, 0.2, 0.5, 0.8, 1.0]
    modes = next(each for each in state.space.patches if each.patch.kind == kind)
    radius = math.dist(*modes.points(state.amplitudes, np.zeros(2), np.array([0.0, 1.0])))
    return [1 - each for each in reversed(_graded(0.3 * width / radius))]


def _along(state: State, width: float) -> list[list[float]]:
    """The lines across the channel or the pocket, and those across the dry edge beyond it."""
    if state.space.patchwork is NETWORK:
        return [_followed(state, [0.0, 0.5, 1.0], width)]
    tip, rim = [0.0, 0.4, 0.7, 0.9, 1.0], np.ones(2)
    wet, dry = (
        math.dist(*modes.points(state.amplitudes, np.array([0.0, 1.0]), rim))
        for modes in state.space.patches[2::2]
    )
    return [_followed(state, tip, width), [1 + each for each in _graded(0.1 * wet / dry)]]


def _followed(state: State, lines: list[float], width: float) -> list[float]:
    """The lines, with more between them wherever the interface bends within one step."""
    shares = np.linspace(0, 1, 9)
    fit = np.vander(shares, 5) @ np.linalg.inv(np.vander(shares[::2], 5))
    found = [lines[0]]
    for low, high in pairwise(lines):
        u, v = grid(low + (high - low) * shares, np.linspace(0, 1, 3))
        points = np.hstack([m.points(state.amplitudes, u, v) for m in state.space.patches[:2]])
        points = points.reshape(len(shares), -1)
        gap = np.abs(fit @ points[::2] - points).max()
        here = max(cross_widths(state, u[:1])[0], width / 10)
        is_followed = gap < FOLLOWED_TO * here or high - low < SHORTEST_STEP
        found += (
            [high] if is_followed else _followed(state, [low, (low + high) / 2, high], width)[1:]
        )
    return found
