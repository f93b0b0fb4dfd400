"""Building blocks for shapes in a whole periodic cell: the unit cube, or a box of other edges."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

from meltcell.geometry.family import UNIT_CUBE, Point

# OpenCASCADE pads bounding boxes by about 1e-7.
SLACK = 1e-6
# A plane that cuts a spline gets a box as thick as that cut is uncertain.
LOOSEST_BOX = 1e-2


def add_box(occ: Any, edges: Point = UNIT_CUBE) -> int:
    return occ.addBox(0, 0, 0, *edges)


def select(occ: Any, bodies: list[int], inside: bool, edges: Point = UNIT_CUBE) -> list[int]:
    """The part of the cell inside, or outside, the union of the bodies."""
    cube, tools = [(3, add_box(occ, edges))], [(3, body) for body in bodies]
    if inside and len(tools) > 1:
        tools = occ.fuse(tools[:1], tools[1:])[0]
    return [tag for _, tag in (occ.intersect if inside else occ.cut)(cube, tools)[0]]


def partition(occ: Any, whole: int, part: list[int]) -> tuple[list[int], list[int]]:
    """The volumes of a part of a body, and those of the rest, which share their common faces."""
    every, sources = occ.fragment([(3, whole)], [(3, tag) for tag in part])
    inside = sorted({tag for pieces in sources[1:] for _, tag in pieces})
    return inside, [tag for dimension, tag in every if dimension == 3 and tag not in inside]


def images(
    occ: Any,
    body: int,
    axes: tuple[int, ...] = (0, 1, 2),
    box: Sequence[float] | None = None,
    edges: Point = UNIT_CUBE,
) -> list[int]:
    """Replace a body by its periodic images, along those axes, whose box reaches into the cell."""
    box = box or occ.getBoundingBox(3, body)
    shifts = [shifts_into(edges[k], box[k], box[k + 3]) if k in axes else [0] for k in range(3)]
    copies = [moved_copy(occ, (3, body), (x, y, z))[1] for x, y, z in product(*shifts)]
    occ.remove([(3, body)], recursive=True)
    return copies


def shifts_into(edge: float, low: float, high: float) -> list[float]:
    """The whole periods that bring some of an interval between 0 and `edge`."""
    periods = range(math.floor((SLACK - high) / edge) + 1, math.ceil((edge - SLACK - low) / edge))
    return [edge * count for count in periods]


def moved_copy(occ: Any, entity: tuple[int, int], shift: Point) -> tuple[int, int]:
    copy = occ.copy([entity])
    occ.translate(copy, *shift)
    return copy[0]


def faces_at(occ: Any, axis: int, position: float) -> list[int]:
    """The model's surfaces that lie in one face of the cell."""
    return [tag for _, tag in occ.getEntities(2) if _lies_at(occ, tag, axis, position)]


def faces_on_cell(occ: Any, edges: Point = UNIT_CUBE) -> dict[int, int]:
    """The model's surfaces that lie in any face of the cell, each with the axis normal to it."""
    return {face: k for k in range(3) for at in (0, edges[k]) for face in faces_at(occ, k, at)}


def _lies_at(occ: Any, face: int, axis: int, position: float) -> bool:
    off = max(abs(at - position) for at in occ.getBoundingBox(2, face)[axis::3])
    if not 20 * SLACK <= off < LOOSEST_BOX:
        return off < 20 * SLACK
    inertia = occ.getMatrixOfInertia(2, face)[::4]
    variance = (sum(inertia) / 2 - inertia[axis]) / occ.getMass(2, face)
    return abs(variance) + (occ.getCenterOfMass(2, face)[axis] - position) ** 2 < SLACK**2
