"""Points where two walls touch, or nearly do, and squeeze a phase into a cusp that no mesh fits.

A small ball is cut out of that phase there, as in the family `grains`. Between equal spheres the
film that it removes is at most 0.4% of their radius thick, and its flow goes as the cube of that.
"""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

import gmsh
import numpy as np

from meltcell.geometry import cube, wedge
from meltcell.geometry.bodies import surfaces
from meltcell.geometry.bodies.extent import faces_of
from meltcell.geometry.bodies.surfaces import Floats
from meltcell.geometry.family import UNIT_CUBE, Point

# The ball reaches to where the walls part at this slope: between equal spheres, to 6% of their
# radius. Nearer the contact, the film is too thin for its elements to be curved.
SLOPE, LARGEST_PLUG = 0.12, 0.03
# Walls that part this much more slowly in one direction than in another meet along a line.
LEAST_ROUNDNESS = 0.1
WIDEST_GAP = SLOPE * LARGEST_PLUG / 4
_SHIFTS = np.array(list(product((0, -1, 1), repeat=3)))
# Off the axes, where the seams of faces and the faces of the cell tend to lie.
_TURNS = 0.2 + np.arange(16) * np.pi / 8
_OBLIQUE = (0.83, 0.41, 0.37)


class Wall(NamedTuple):
    face: int
    point: Floats  # where the contact lies on this face, which may be across the cell


class Contact(NamedTuple):
    point: Floats
    normal: Floats
    radius: float
    volume: float  # of the film inside the ball, as a share of the cell
    roundness: float  # the film's least thickness on the ball's rim, over its greatest
    in_body: bool  # whether the film is of the body's phase
    edges: Point = UNIT_CUBE  # of the cell

    def add_plugs(self, occ: Any) -> list[int]:
        balls = []
        for centre in self._images():
            balls.append(occ.addSphere(0, 0, 0, self.radius))
            # Its poles hide behind the walls.
            wedge.place(occ, balls[-1], _point(centre), _point(self.normal), _OBLIQUE)
        return balls

    def necks(self) -> Iterator[tuple[Point, float]]:
        """Unless the ball's rim is two equal circles, coarse chords of the two would cross."""
        for centre in self._images():
            yield _point(centre), self.radius
            for at in self.radius * _ring(self.normal) if self.roundness < 0.95 else ():
                yield _point(centre + at), self.radius / 4

    def _images(self) -> Floats:
        """The centres of the ball's periodic images that reach into the cell."""
        centres = self.point + _SHIFTS * self.edges
        middle = np.divide(self.edges, 2)
        return centres[(np.abs(centres - middle) < middle + self.radius).all(axis=1)]


def find_contacts(occ: Any, body: list[int], edges: Point = UNIT_CUBE) -> list[Contact]:
    """The contacts of a body that has been cut to the cell, with itself and its images."""
    occ.synchronize()
    # The cell's faces may cut the walls around one contact into as many as eight faces.
    meetings: list[list[Wall]] = []
    for face, other, shift in list(_neighbours(occ, body, edges)):
        image = cube.moved_copy(occ, (2, other), _point(shift))
        gap, *ends = occ.getDistance(2, face, *image)
        occ.remove([image], recursive=True)
        if 0 <= gap < WIDEST_GAP:
            point = np.reshape(ends, (2, 3)).mean(axis=0)
            near = (
                walls
                for walls in meetings
                if _apart(walls[0].point, point, edges) < LARGEST_PLUG / 2
            )
            if (walls := next(near, None)) is None:
                meetings.append(walls := [Wall(face, point)])
            point = walls[0].point + np.round((point - walls[0].point) / edges) * edges
            walls += [Wall(face, point), Wall(other, point - shift)]
    return [contact for walls in meetings if (contact := _contact(walls, body, edges))]


def _point(vector: Floats) -> Point:
    x, y, z = map(float, vector)
    return x, y, z


def _apart(one: Floats, other: Floats, edges: Point) -> float:
    return math.hypot(*map(math.remainder, one - other, edges))


def _neighbours(occ: Any, body: list[int], edges: Point) -> Iterator[tuple[int, int, Floats]]:
    """Pairs of faces, the second in a shifted cell, that may touch elsewhere than along a seam."""
    # A face on the cell's is a wall only if it covers the whole of that, as a slit's may.
    least = {
        face: 0.999 * math.prod(edges) / edges[axis]
        for face, axis in cube.faces_on_cell(occ, edges).items()
    }
    shifts = _SHIFTS * edges
    faces = sorted(faces_of(occ, body))
    flat = {face for face in faces if surfaces.is_plane(face)}
    boxes = {face: np.reshape(occ.getBoundingBox(2, face), (2, 3)) for face in faces}
    rims = {face: set(gmsh.model.getBoundary([(2, face)], False, False)) for face in faces}
    walls = [face for face in faces if face not in least or occ.getMass(2, face) > least[face]]
    samples = {face: _samples(face) for face in walls}
    for face, other in combinations_with_replacement(walls, 2):
        if {face, other} <= flat:
            continue
        (low, high), (other_low, other_high) = boxes[face], boxes[other]
        beyond = np.maximum(other_low + shifts - high, low - other_high - shifts).max(axis=1)
        for shift in shifts[beyond < WIDEST_GAP]:
            # Walls that overlap by a rounding error share an edge, but a short one.
            shared = () if shift.any() else rims[face] & rims[other]
            apart = sum(occ.getMass(*edge) for edge in shared) < np.pi * LARGEST_PLUG / 2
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


def _contact(walls: list[Wall], body: list[int], edges: Point) -> Contact | None:
    """A contact if the walls part in every direction from the point, like ball and floor."""
    face, point = walls[0]
    normal = _normal(face, point)
    ring, trial = _ring(normal), LARGEST_PLUG / 4
    (gap,), (middle,) = _film(walls, np.zeros((1, 3)), normal, trial)
    curvature = 2 * (_film(walls, trial * ring, normal, trial)[0].max() - gap) / trial**2
    if not curvature > SLOPE:  # they are one surface, or the two walls of a film
        return None
    radius = min(SLOPE / curvature, LARGEST_PLUG)
    gaps, middles = _film(walls, radius * ring, normal, radius)
    roundness = gaps.min() / gaps.max()
    if not (roundness > LEAST_ROUNDNESS and 3 * gap < gaps.min()):
        return None
    # A face's surface runs on where it is trimmed, so see that the film is really there.
    between = {surfaces.is_inside(body, point + at, edges) for at in middles}
    beside = [point + radius / 2 * (side * normal + at) for side in (-1, 1) for at in ring[::4]]
    if len(between) > 1 or between & {surfaces.is_inside(body, at, edges) for at in beside}:
        return None
    volume = np.pi * radius**2 * (gaps.mean() + gap) / 2
    share = volume / math.prod(edges)
    return Contact((point + middle) % edges, normal, radius, share, roundness, between.pop(), edges)


def _normal(face: int, point: Floats) -> Floats:
    """Packs touch at their spheres' poles, where the kernel's normal to a spline is arbitrary."""
    parameters = gmsh.model.getClosestPoint(2, face, point)[1]
    lengths = np.linalg.norm(gmsh.model.getDerivative(2, face, parameters).reshape(2, 3), axis=1)
    if gmsh.model.getType(2, face) in surfaces.ELEMENTARY or lengths.min() > 1e-4 * lengths.max():
        return gmsh.model.getNormal(face, parameters)
    around = gmsh.model.getClosestPoint(2, face, (point + 1e-3 * _SHIFTS).ravel())[0].reshape(-1, 3)
    return np.linalg.svd(around - around.mean(axis=0))[2][-1]


def _ring(normal: Floats) -> Floats:
    return np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]) @ np.linalg.svd(normal[None])[2][1:]


def _film(
    walls: list[Wall], offsets: Floats, normal: Floats, scale: float
) -> tuple[Floats, Floats]:
    """At offsets from the contact, the gap between the walls and the offset of its middle."""
    heights = np.full((len(walls), len(offsets)), np.nan)
    for row, (face, point) in zip(heights, walls, strict=True):
        nearest = gmsh.model.getClosestPoint(2, face, (point + offsets).ravel())[0]
        steps = np.reshape(nearest, (-1, 3)) - point - offsets
        # A face that ends short of the point offers its edge instead.
        reaches = np.linalg.norm(np.cross(steps, normal), axis=1) < 0.03 * scale
        row[reaches] = steps[reaches] @ normal
    low, high = np.fmin.reduce(heights), np.fmax.reduce(heights)
    return high - low, offsets + np.outer((low + high) / 2, normal)
