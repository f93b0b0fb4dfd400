"""Building blocks for shapes in the whole unit cube."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from meltcell.geometry.family import Point

# OpenCASCADE pads bounding boxes by about 1e-7.
SLACK = 1e-6
# A plane that cuts a spline gets a box as thick as that cut is uncertain.
LOOSEST_BOX = 1e-2


def select(occ: Any, bodies: list[int], inside: bool) -> list[int]:
    """The part of the cube inside, or outside, the union of the bodies."""
    cube, tools = [(3, occ.addBox(0, 0, 0, 1, 1, 1))], [(3, body) for body in bodies]
    if inside and len(tools) > 1:
        tools = occ.fuse(tools[:1], tools[1:])[0]
    return [tag for _, tag in (occ.intersect if inside else occ.cut)(cube, tools)[0]]


def images(
    occ: Any, body: int, axes: tuple[int, ...] = (0, 1, 2), box: Sequence[float] | None = None
) -> list[int]:
    """Replace a body by its periodic images, along those axes, whose box reaches into the cube."""
    box = box or occ.getBoundingBox(3, body)
    shifts = [
        [n for n in range(-2, 3) if box[k] + n < 1 - SLACK and box[k + 3] + n > SLACK]
        if k in axes
        else [0]
        for k in range(3)
    ]
    copies = [moved_copy(occ, (3, body), (x, y, z))[1] for x, y, z in product(*shifts)]
    occ.remove([(3, body)], recursive=True)
    return copies


def moved_copy(occ: Any, entity: tuple[int, int], shift: Point) -> tuple[int, int]:
    copy = occ.copy([entity])
    occ.translate(copy, *shift)
    return copy[0]


def faces_at(occ: Any, axis: int, position: float) -> list[int]:
    """The model's surfaces that lie in one face of the cube."""
    return [tag for _, tag in occ.getEntities(2) if _lies_at(occ, tag, axis, position)]


def _lies_at(occ: Any, face: int, axis: int, position: float) -> bool:
    off = max(abs(at - position) for at in occ.getBoundingBox(2, face)[axis::3])
    if not 20 * SLACK <= off < LOOSEST_BOX:
        return off < 20 * SLACK
    inertia = occ.getMatrixOfInertia(2, face)[::4]
    variance = (sum(inertia) / 2 - inertia[axis]) / occ.getMass(2, face)
    return abs(variance) + (occ.getCenterOfMass(2, face)[axis] - position) ** 2 < SLACK**2
