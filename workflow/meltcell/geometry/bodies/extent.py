"""How far a body really reaches. The kernel's bounding box of a spline or torus is too wide."""

from typing import Any

from meltcell.geometry.cube import SLACK
from meltcell.geometry.family import UNIT_CUBE, Point


def reach(occ: Any, bodies: list[int], axis: int, high: bool) -> float:
    """The bodies' lowest or highest coordinate along an axis."""
    sign = 1 if high else -1
    bounds = {body: sign * occ.getBoundingBox(3, body)[axis + 3 * high] for body in bodies}
    furthest = -float("inf")
    for body in sorted(bodies, key=bounds.__getitem__, reverse=True):
        if bounds[body] > furthest + SLACK:
            furthest = max(furthest, bounds[body] - _slack_of_box(occ, body, axis, high))
    return sign * furthest


def box_of(occ: Any, body: int, edges: Point = UNIT_CUBE) -> list[float]:
    """A bounding box that is tight along every axis on which the body may meet the cell's faces."""
    box = list(occ.getBoundingBox(3, body))
    for axis in range(3):
        if box[axis] < SLACK or box[axis + 3] > edges[axis] - SLACK:
            box[axis::3] = (reach(occ, [body], axis, high) for high in (False, True))
    return box


def faces_of(occ: Any, volumes: list[int]) -> set[int]:
    return {face for tag in volumes for loop in occ.getSurfaceLoops(tag)[1] for face in loop}


def _slack_of_box(occ: Any, body: int, axis: int, high: bool) -> float:
    """The gap between the body and one side of its box, from its distance to a slab beyond."""
    box = occ.getBoundingBox(3, body)
    size = max(box[k + 3] - box[k] for k in range(3))
    corner, edges = [low - size for low in box[:3]], [3 * size] * 3
    corner[axis], edges[axis] = box[axis + 3] + size if high else box[axis] - 2 * size, size
    slab = occ.addBox(*corner, *edges)
    distance = occ.getDistance(3, body, 3, slab)[0]
    occ.remove([(3, slab)], recursive=True)
    return max(distance - size, 0.0)  # the kernel gives -1 if it fails
