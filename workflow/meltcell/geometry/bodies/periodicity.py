"""Fit a drawn body into the periodic cell, and check that its opposite faces agree."""

import math
from typing import Any

from meltcell.geometry import cube
from meltcell.geometry.bodies import fit
from meltcell.geometry.bodies.extent import box_of, faces_of
from meltcell.geometry.cube import SLACK
from meltcell.geometry.family import UNIT_CUBE, Point


def wrap(occ: Any, bodies: list[int], notes: list[str], edges: Point = UNIT_CUBE) -> list[int]:
    """Replace each body by its images that reach into the cell."""
    images, sticks_out = [], False
    for body in bodies:
        box = box_of(occ, body, edges)
        sticks_out |= fit.sticks_out(box, edges)
        if fit.misses(box, edges):
            occ.remove([(3, body)], recursive=True)
            continue
        images += cube.images(occ, body, fit.wrapped_axes(box, edges), box, edges)
    if sticks_out:
        notes.append(fit.STICKS_OUT)
    return images


def mismatch(occ: Any, body: list[int], edges: Point = UNIT_CUBE) -> str | None:
    """How two opposite faces of the cell differ, if any do."""
    for axis in range(3):
        near, far = (_footprint(occ, body, axis, at, edges) for at in (0, edges[axis]))
        # A slit may lie against a face: its wall is then the face itself.
        if math.isclose(abs(near[0] - far[0]), 1, abs_tol=SLACK):
            continue
        if math.dist(near, far) > 10 * SLACK + 1e-4 * near[0]:
            return fit.difference_in_words(axis, near[0], far[0])
    return None


def move_off_tangent_faces(
    occ: Any, body: list[int], notes: list[str], edges: Point = UNIT_CUBE
) -> list[int]:
    """A face that the body only grazes would leave a cusp, so cut the medium elsewhere.

    Returns the body in the shifted cell, or nothing if no face is grazed.
    """
    moved: list[int] = []
    for axis, (name, edge) in enumerate(zip("xyz", edges, strict=True)):
        for tag in body:
            own, box = faces_of(occ, [tag]), occ.getBoundingBox(3, tag)
            low, high = (not own.isdisjoint(cube.faces_at(occ, axis, at)) for at in (0, edge))
            if (low or box[axis] > SLACK) and (high or box[axis + 3] < edge - SLACK):
                continue
            box = box_of(occ, tag, edges)
            near, far = box[axis] < SLACK, box[axis + 3] > edge - SLACK
            if near != far and not (high if far else low):
                step = [0.0] * 3
                step[axis] = (edge - box[axis] - box[axis + 3]) / 2
                occ.translate([(3, piece) for piece in body], *step)
                pieces = [
                    image
                    for piece in body
                    for image in cube.images(occ, piece, (axis,), box_of(occ, piece, edges), edges)
                ]
                moved = body = cube.select(occ, pieces, inside=True, edges=edges)
                notes.append(f"the cell was shifted by {step[axis]:.4g} in {name}, off a tangent")
                break
    return moved


def _footprint(occ: Any, body: list[int], axis: int, position: float, edges: Point) -> list[float]:
    """Area, first and second moments of what the body covers of one face, as a unit square."""
    moments = [0.0] * 6
    u, v = (k for k in range(3) if k != axis)
    for face in faces_of(occ, body).intersection(cube.faces_at(occ, axis, position)):
        area, centre = occ.getMass(2, face), occ.getCenterOfMass(2, face)
        inertia, x, y = occ.getMatrixOfInertia(2, face), centre[u], centre[v]
        own = [0, 0, 0, inertia[4 * v], inertia[4 * u], -inertia[3 * u + v]]
        powers = [1, x, y, x * x, y * y, x * y]
        moments = [m + o + area * p for m, o, p in zip(moments, own, powers, strict=True)]
    a, b = edges[u], edges[v]
    units = [1, a, b, a * a, b * b, a * b]
    return [moment / (a * b * unit) for moment, unit in zip(moments, units, strict=True)]
