"""How the surfaces are cut into four-sided patches, and which way each part of them may move.

Grain A is centred at the origin and grain B at (1/2, 1/2, 1/2). A half turn about the line from
the centre of their hexagonal face to its corner (1/2, 1/4, 0) swaps them and maps the wedge onto
itself. So the half x + z <= 1/2 of the wedge, 1/96 of the cell, determines the shape. It holds
half the length and half the width of one channel, from the corner to the channel's neck on x = y.

Sliding a surface along itself changes no energy. To leave one solution, each edge bends only
across its chord in the starting shape, and each patch bulges only along its starting normal.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meltcell.geometry.family import Point

Floats = NDArray[np.float64]
Kind = Literal["interface", "hexagon", "square"]

COPIES = 96
GRAIN_A: Point = (0.0, 0.0, 0.0)
GRAIN_B: Point = (0.5, 0.5, 0.5)
HALF_TURN = -np.eye(3)[::-1]
TURNED = "turned "  # before a vertex's name: its image under the half turn

# Planes, by their normals.
_FLOOR: Point = (0, 0, 1)
_NECK: Point = (1, -1, 0)
_CUT: Point = (1, 0, 1)
_X: Point = (1, 0, 0)
_Y: Point = (0, 1, 0)


def turned(points: ArrayLike) -> Floats:
    return GRAIN_B + np.asarray(points) @ HALF_TURN


@dataclass(frozen=True)
class Patch:
    """Corners stand at (u, v) = (0, 0), (1, 0), (0, 1), (1, 1); a triangle names one twice."""

    kind: Kind
    corners: tuple[str, str, str, str]
    grains: tuple[Point, ...]  # the centres of those it bounds, inside the wedge


@dataclass(frozen=True, eq=False)
class Patchwork:
    """Each vertex and edge comes with the planes that it moves in. Other edges stay straight."""

    topology: Literal["connected", "isolated"]
    vertices: dict[str, tuple[Point, list[Point]]]
    edges: dict[tuple[str, str], list[Point]]
    # The interfaces of A and of B come first. On both, u runs from the corner along the channel,
    # v = 0 lies on z = 0, and v = 1 is the contact line around the hexagon.
    patches: tuple[Patch, ...]
    # Two vertices on z = 0 whose distance keeps falling as the shape shrinks, even past a fold.
    gauge: tuple[str, str]
    angle: float  # the dihedral angle that the starting shape is close to


def _channel(floor: str, hexagon: str, square: str) -> tuple[Patch, ...]:
    """The patches between the corner and the three vertices at which the channel ends."""
    return (
        Patch("interface", ("square corner", floor, "hexagon corner", hexagon), (GRAIN_A,)),
        Patch("interface", ("turned square corner", square, "hexagon corner", hexagon), (GRAIN_B,)),
        *_boundaries(("hexagon corner", hexagon), ("turned square corner", square)),
    )


def _boundaries(hexagon_rim: tuple[str, str], square_rim: tuple[str, str]) -> tuple[Patch, ...]:
    return (
        Patch("hexagon", ("hexagon centre", "hexagon centre", *hexagon_rim), (GRAIN_A, GRAIN_B)),
        Patch("square", ("square centre", "square centre", *square_rim), (GRAIN_B,)),
    )


_CENTRES: dict[str, tuple[Point, list[Point]]] = {
    "hexagon centre": ((0.25, 0.25, 0.25), [_X, _Y, _FLOOR]),
    "square centre": ((0.5, 0.5, 0.0), [_X, _Y, _FLOOR]),
}

NETWORK = Patchwork(
    "connected",
    vertices={
        **_CENTRES,
        "square corner": ((0.5, 0.14, 0.0), [_X, _FLOOR]),
        "hexagon corner": ((0.43, 0.25, 0.07), [_Y, _CUT]),
        "neck floor": ((0.345, 0.345, 0.0), [_FLOOR, _NECK]),
        "neck hexagon": ((0.345, 0.345, 0.06), [_NECK]),
        "neck square": ((0.42, 0.42, 0.0), [_FLOOR, _NECK]),
    },
    edges={
        ("square corner", "hexagon corner"): [_CUT],
        ("square corner", "neck floor"): [_FLOOR],
        ("turned square corner", "neck square"): [_FLOOR],
        ("hexagon corner", "neck hexagon"): [],
        ("neck floor", "neck hexagon"): [_NECK],
        ("neck square", "neck hexagon"): [_NECK],
        ("hexagon centre", "neck hexagon"): [_NECK],
    },
    patches=_channel("neck floor", "neck hexagon", "neck square"),
    gauge=("neck floor", "neck square"),
    angle=60.0,
)

# The channel closes at a tip, and three grains meet along a dry edge from there to x = y.
POCKETS = Patchwork(
    "isolated",
    vertices={
        **_CENTRES,
        "square corner": ((0.5, 0.2, 0.0), [_X, _FLOOR]),
        "hexagon corner": ((0.465, 0.25, 0.035), [_Y, _CUT]),
        "tip": ((0.435, 0.3, 0.0), [_FLOOR]),
        "dry edge": ((0.37, 0.37, 0.0), [_FLOOR, _NECK]),
    },
    edges={
        ("square corner", "hexagon corner"): [_CUT],
        ("square corner", "tip"): [_FLOOR],
        ("turned square corner", "tip"): [_FLOOR],
        ("hexagon corner", "tip"): [],
        ("tip", "dry edge"): [_FLOOR],
        ("hexagon centre", "tip"): [_NECK],
        ("hexagon centre", "dry edge"): [_NECK],
    },
    patches=(
        *_channel("tip", "tip", "tip"),
        *_boundaries(("tip", "dry edge"), ("tip", "dry edge")),
    ),
    gauge=("square corner", "turned square corner"),
    angle=72.0,
)
