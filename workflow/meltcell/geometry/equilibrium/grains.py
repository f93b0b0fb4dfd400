"""The two grains of a minimised shape, as patches with grids that close in on the contact lines.

Diffusion feels a contact line however thin the melt along it, so here no pocket's tip is cut off.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from meltcell.geometry.equilibrium.branch import State
from meltcell.geometry.equilibrium.measures import cross_widths, floor_curve, grid
from meltcell.geometry.equilibrium.minimiser import Minimum, minimise
from meltcell.geometry.equilibrium.modes import PatchModes
from meltcell.geometry.equilibrium.patchwork import GRAIN_A, GRAIN_B, NETWORK, Floats, turned
from meltcell.geometry.equilibrium.shape import described
from meltcell.geometry.family import GrainPatch, Shape

GRAIN_RADIUS = 0.48
SQUARE_CENTRE = (0.5, 0.5, 0.0)
# The first row of elements is this share of the melt's width from the contact line, and each of
# the others so many times further than the one before.
FIRST_ROW, GROWTH = 0.4, 3.0
# A pocket's tip is graded as if it kept this share of the pocket's width.
TIP_WIDTH = 1 / 30
# Between two grid lines, a quartic must follow the interface to this share of the melt's width.
FOLLOWED_TO, SHORTEST_STEP = 5e-5, 2e-3
# Bounds on the relative change of a viscosity, which benchmarks/creep_shapes.py checks. The first
# is for the minimiser's last shift of the interface, over the melt's width.
ERROR_PER_SHIFT = 4.0
# A cusped tip draws back as the root of the angle above 60 degrees, and viscosities rise with it.
ERROR_PER_ROOT_DEGREE = 0.3


def grain_shape(porosity: float, angle: float) -> Shape:
    minimum = minimise(porosity, angle)
    shape = described(minimum, "solid", porosity, angle)
    return with_patches(replace(shape, relative_error=_error(minimum, angle)), minimum.state)


def with_patches(shape: Shape, state: State) -> Shape:
    """The shape, with its grains as the state has them."""
    samples = np.linspace(0, 1, 41)
    rim, widths = floor_curve(state, 1, samples), cross_widths(state, samples)
    if state.space.patchwork is not NETWORK:
        widths = np.maximum(widths, TIP_WIDTH * shape.feature_size)
    # Much melt leaves a square boundary that is narrower than the channels around it.
    widths = np.minimum(widths, 2 * np.linalg.norm(rim - SQUARE_CENTRE, axis=1).min())
    first_row = FIRST_ROW * widths[len(samples) // 8]  # where a channel leaves the corner

    along, patches = _along(state, shape.feature_size), []
    for number, modes in enumerate(state.space.patches):
        # Beyond a pocket's tip, u goes on from 1 to 2 along the dry edge.
        start, kind = int(number > 3), modes.patch.kind
        lines = along[start], _across(state, kind, first_row)
        points = partial(_points, state, modes, start)
        patches.append(GrainPatch(points, *lines, modes.patch.grains, kind == "interface"))
    return replace(
        shape,
        necks=[
            ((x, y, z), width)
            for line in (rim, turned(rim))
            for (x, y, z), width in zip(line.tolist(), widths.tolist(), strict=True)
        ],
        grain_centres=(GRAIN_A, GRAIN_B),
        patches=patches + [_turned(patch) for patch in patches],
        layer_depths=_graded(first_row / GRAIN_RADIUS)[1:-1],
    )


def _error(minimum: Minimum, angle: float) -> float:
    if minimum.thread_width:  # they would wet the dry edges, which can halve a viscosity
        return 1.0
    drawn, asked = (math.sqrt(max(each - 60, 0)) for each in (minimum.state.angle, angle))
    return ERROR_PER_SHIFT * minimum.last_change + ERROR_PER_ROOT_DEGREE * (drawn - asked)


def _points(state: State, modes: PatchModes, start: float, u: Floats, v: Floats) -> Floats:
    return modes.points(state.amplitudes, u - start, v)


def _turned(patch: GrainPatch) -> GrainPatch:
    centres = [GRAIN_B if centre == GRAIN_A else GRAIN_A for centre in patch.centres]
    return replace(patch, points=lambda u, v: turned(patch.points(u, v)), centres=centres)


def _graded(first: float) -> list[float]:
    """Lines from 0 to 1 whose distances from 0 grow geometrically, from about `first` on."""
    count = max(round(-math.log(first) / math.log(GROWTH)), 1)
    return [0.0, *np.geomspace(min(first, 1 / GROWTH), 1, count + 1).tolist()]


def _across(state: State, kind: str, first_row: float) -> list[float]:
    """On a grain boundary, v runs from its centre to its rim."""
    if kind == "interface":
        return [0.0, 0.5, 1.0]
    modes = next(each for each in state.space.patches if each.patch.kind == kind)
    radius = math.dist(*modes.points(state.amplitudes, np.zeros(2), np.array([0.0, 1.0])))
    centre, *rows = (1 - each for each in reversed(_graded(first_row / radius)))
    # The triangles that meet at the centre are drawn with a wrinkle there, so they are kept small.
    return [centre, rows[0] / GROWTH, *rows]


def _along(state: State, width: float) -> list[list[float]]:
    """The lines across the channel or the pocket, and those across the dry edge beyond it."""
    if state.space.patchwork is NETWORK:
        return [_followed(state, [0.0, 0.5, 1.0], width)]
    wet, dry = (
        math.dist(*hexagon.points(state.amplitudes, np.array([0.0, 1.0]), np.ones(2)))
        for hexagon in state.space.patches[2::2]
    )
    beyond = [1 + each for each in _graded(0.1 * wet / dry)]
    return [_followed(state, [0.0, 0.4, 0.7, 0.9, 1.0], width), beyond]


def _followed(state: State, lines: list[float], width: float) -> list[float]:
    """The lines, with more between them where the interface bends or a channel tapers fast."""
    shares = np.linspace(0, 1, 9)
    quartic = np.vander(shares, 5) @ np.linalg.inv(np.vander(shares[::2], 5))
    found = [lines[0]]
    for low, high in pairwise(lines):
        u, v = grid(low + (high - low) * shares, np.linspace(0, 1, 3))
        points = np.hstack([m.points(state.amplitudes, u, v) for m in state.space.patches[:2]])
        points = points.reshape(len(shares), -1)
        widths, gap = cross_widths(state, u), np.abs(quartic @ points[::2] - points).max()
        tapers = state.space.patchwork is NETWORK and widths.max() > GROWTH * widths.min()
        bends = gap > FOLLOWED_TO * max(widths[0], width / 10)
        if high - low < SHORTEST_STEP or not (bends or tapers):
            found.append(high)
        else:
            found += _followed(state, [low, (low + high) / 2, high], width)[1:]
    return found
