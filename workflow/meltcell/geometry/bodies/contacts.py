"""Points where two walls touch, or nearly do, and squeeze a phase into a cusp that no mesh fits.

A small ball is cut out of that phase there, as in the family `grains`. The film that it removes is
under 5e-4 cell edges thick and holds about 1e-7 of the cell.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

import gmsh
import numpy as np

from meltcell.geometry import cube, wedge
from meltcell.geometry.bodies import surfaces
from meltcell.geometry.bodies.extent import faces_of
from meltcell.geometry.bodies.surfaces import Floats
from meltcell.geometry.family import Point

# The ball's radius, which is that of `grains` between two spheres of radius 1/2, and the slope at
# which the walls part on its rim.
LARGEST_PLUG, SLOPE = 0.015, 0.06
# Walls that part this much more slowly in one direction than in another meet along a line.
LEAST_ROUNDNESS = 0.1
WIDEST_GAP = SLOPE * LARGEST_PLUG / 8
_SHIFTS = np.array(list(product((0, -1, 1), repeat=3)))
# Off the axes, where the seams of faces and the faces of the cell tend to lie.
_TURNS = 0.3 + np.arange(8) * np.pi / 4
_OBLIQUE = np.array([0.83, 0.41, 0.37])


class Contact(NamedTuple):
    point: Floats
    normal: Floats
    radius: float
    in_body: bool  # whether the cusp is of the body's phase

    def images(self) -> Iterator[Point]:
        """The centres of the ball's periodic images that reach into the cell."""
        for x, y, z in (self.point + _SHIFTS).tolist():
            if max(abs(at - 0.5) for at in (x, y, z)) < 0.5 + self.radius:
                yield x, y, z

    def add_plugs(self, occ: Any) -> list[int]:
        balls = []
        for centre in self.images():
            balls.append(occ.addSphere(0, 0, 0, self.radius))
            # Its poles hide behind the walls.
            wedge.place(occ, balls[-1], centre, tuple(self.normal), tuple(_OBLIQUE))
        return balls


def find_contacts(occ: Any, body: list[int]) -> list[Contact]:
    """Those of a body that has been cut to the cell, with itself and with its periodic images."""
    occ.synchronize()
    found: list[Contact] = []
    for face, other, shift in list(_neighbours(occ, body)):
        image = cube.moved_copy(occ, (2, other), tuple(shift))
        gap, *ends = occ.getDistance(2, face, *image)
        occ.remove([image], recursive=True)
        point = np.reshape(ends, (2, 3)).mean(axis=0)
        is_new = all(_apart(point, known.point) > 2 * known.radius for known in found)
        if 0 <= gap < WIDEST_GAP and is_new:
            found += _contact(point, face, other, shift, body)
    return found


def _apart(one: Floats, other: Floats) -> float:
    return float(np.linalg.norm((one - other + 0.5) % 1 - 0.5))


def _neighbours(occ: Any, body: list[int]) -> Iterator[tuple[int, int, Floats]]:
    """Pairs of faces, the second in a shifted cell, that may touch elsewhere than along an edge."""
    on_cell = {face for k in range(3) for at in (0, 1) for face in cube.faces_at(occ, k, at)}
    faces = sorted(faces_of(occ, body))
    flat = {face for face in faces if surfaces.is_plane(face)}
    boxes = {face: np.reshape(occ.getBoundingBox(2, face), (2, 3)) for face in faces}
    edges = {face: set(gmsh.model.getBoundary([(2, face)], False, False)) for face in faces}
    walls = [face for face in faces if face not in on_cell or occ.getMass(2, face) > 0.999]
    samples = {face: _samples(face) for face in walls}
    for face, other in combinations_with_replacement(walls, 2):
        if {face, other} <= flat:
            continue
        (low, high), (other_low, other_high) = boxes[face], boxes[other]
        beyond = np.maximum(other_low + _SHIFTS - high, low - other_high - _SHIFTS).max(axis=1)
        for shift in _SHIFTS[beyond < WIDEST_GAP]:
            apart = shift.any() or not edges[face] & edges[other]
            if apart and _come_close(samples[face], samples[other], shift):
                yield face, other, shift


def _samples(face: int, count: int = 20) -> tuple[Floats, float]:
    """Points on the surface, and the furthest that any point of it lies from them."""
    points = surfaces.points_at(face, surfaces.grid(face, count)[0])
    rows = points.reshape(count, count, 3)
    return points, sum(np.linalg.norm(np.diff(rows, axis=k), axis=2).max() for k in (0, 1)) / 2


def _come_close(one: tuple[Floats, float], other: tuple[Floats, float], shift: Floats) -> bool:
    """A quick test that spares the kernel's exact one, which is slow on splines."""
    a, b = one[0], other[0] + shift
    squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T
    return bool(squares.min() < (one[1] + other[1] + WIDEST_GAP) ** 2)


def _contact(point: Floats, face: int, other: int, shift: Floats, body: list[int]) -> list[Contact]:
    """One contact if the faces part in every direction from the point, like ball and floor."""
    normal = gmsh.model.getNormal(face, gmsh.model.getClosestPoint(2, face, point)[1])
    if abs(np.linalg.norm(normal) - 1) > 1e-3:
        return []
    across = np.linalg.svd(normal[None])[2][1:]
    ring = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]) @ across

    def walls_at(radius: float) -> tuple[Floats, Floats]:
        """Points midway between the faces, around the point and at it, and the gaps there."""
        points = np.vstack([point + radius * ring, point])
        near = gmsh.model.getClosestPoint(2, face, points.ravel())[0].reshape(-1, 3)
        far = gmsh.model.getClosestPoint(2, other, (points - shift).ravel())[0].reshape(-1, 3)
        gaps = (far + shift - near) @ normal
        return (near + far + shift) / 2, gaps * np.sign(gaps[:-1].mean() - gaps[-1])

    trial = LARGEST_PLUG / 8
    gaps = walls_at(trial)[1]
    curvature = 2 * (gaps[:-1].max() - gaps[-1]) / trial**2
    if curvature < SLOPE:  # they are one surface, or a film's two walls
        return []
    radius = min(SLOPE / curvature, LARGEST_PLUG)
    middles, gaps = walls_at(radius)
    opening = gaps[:-1] - gaps[-1]
    if opening.min() < LEAST_ROUNDNESS * opening.max() or abs(gaps[-1]) > opening.min() / 4:
        return []
    # The faces' surfaces run on where they are trimmed, so see that the film is really there.
    between = {surfaces.is_inside(body, middle) for middle in middles[:-1]}
    beside = [point + radius / 2 * (side * normal + at) for side in (-1, 1) for at in ring[::2]]
    behind = {surfaces.is_inside(body, at) for at in beside}
    if len(between) > 1 or between & behind:
        return []
    return [Contact(middles[-1] % 1, normal, radius, in_body=between.pop())]
