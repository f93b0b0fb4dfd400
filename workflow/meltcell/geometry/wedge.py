"""Building blocks for shapes in the wedge 0 <= z <= y <= x <= 1/2, 1/48 of a cubic cell.

Mirror planes separate the bodies that would cut each other at grazing angles in an octant, which
is where OpenCASCADE's booleans fail or silently build the wrong body.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

from meltcell.geometry.family import Point, Sleeve

CORNERS: tuple[Point, ...] = ((0, 0, 0), (0.5, 0, 0), (0.5, 0.5, 0), (0.5, 0.5, 0.5))
CENTRE: Point = (0.375, 0.25, 0.125)


def add_wedge(occ: Any) -> int:
    points = [occ.addPoint(*corner) for corner in CORNERS]
    lines = {pair: occ.addLine(*pair) for pair in combinations(points, 2)}
    faces = [
        occ.addPlaneSurface([occ.addCurveLoop([lines[a, b], lines[b, c], lines[a, c]])])
        for a, b, c in combinations(points, 3)
    ]
    return occ.addVolume([occ.addSurfaceLoop(faces)])


def select(occ: Any, bodies: list[int], inside: bool) -> list[int]:
    """The part of the wedge inside, or outside, the union of the bodies."""
    volumes, tools = [(3, add_wedge(occ))], [(3, body) for body in bodies]
    if inside:
        union = occ.fuse(tools[:1], tools[1:])[0] if len(tools) > 1 else tools
        volumes = occ.intersect(volumes, union)[0]
    else:
        for tool in tools:  # in turn, so that an earlier body can hide where later ones touch
            volumes = occ.cut(volumes, [tool])[0]
    return [tag for _, tag in volumes]


def parted(occ: Any, volumes: list[int], centres: Sequence[Point]) -> list[int]:
    """The volumes, cut along the plane half way between each pair of the centres."""
    for one, other in combinations(centres, 2):
        middle = [(a + b) / 2 for a, b in zip(one, other, strict=True)]
        plane = occ.addDisk(*middle, 2, 2, zAxis=_minus(other, one))
        pieces = occ.fragment([(3, tag) for tag in volumes], [(2, plane)])[0]
        volumes = [tag for dimension, tag in pieces if dimension == 3]
        # Whatever bounds a volume survives these removals.
        for dimension in (2, 1, 0):
            occ.remove(occ.getEntities(dimension))
    return volumes


def add_tube(occ: Any, start: Point, end: Point, radius: float, seam: Point) -> int:
    """A cylinder whose seam lies toward `seam`, which should point out of the wedge."""
    tube = occ.addCylinder(0, 0, 0, 0, 0, math.dist(start, end), radius)
    place(occ, tube, start, axis=_minus(end, start), seam=seam)
    return tube


def sleeves_for(
    junction: Point, end: Point, sphere_radius: float, radius: float, seam: Point
) -> list[Sleeve]:
    """A sleeve for the tube from a junction to a mirror plane, if the tube is long enough."""
    clear = math.sqrt(max(sphere_radius**2 - radius**2, radius**2)) + radius
    length = math.dist(junction, end) - clear
    x, y, z = direction = _unit(_minus(end, junction))
    start = _minus(junction, (-clear * x, -clear * y, -clear * z))
    return [Sleeve(start, direction, length, radius, seam)] if length > 1.5 * radius else []


def add_ball(occ: Any, centre: Point, radius: float, axis: Point | None = None) -> int:
    """A sphere about a point on the wedge's surface, with its seam facing outward.

    Its poles face outward too, unless `axis` hides one in a tube, whose mouth is then a parallel.
    """
    ball = occ.addSphere(0, 0, 0, radius)
    outward = _minus(centre, CENTRE)
    place(occ, ball, centre, axis or _cross(outward, (0.0, 1.0, 0.3)), seam=outward)
    return ball


def drawable_sphere(
    sphere_radius: float, tube_radius: float, hidden: float, tangent: tuple[float, ...]
) -> tuple[float, float]:
    """The radius to draw a junction's sphere with, and the relative error that this causes.

    Up to the ratio `hidden` the tubes cover the sphere. At the ratios `tangent` two mouths touch,
    which leaves a cusp between them, so the sphere is drawn just large enough to part them.
    """
    # A sphere that shows by less than this adds under 1e-8 of the tubes' volume.
    if sphere_radius <= hidden * tube_radius * (1 + 1e-3):
        return 0.0, 0.0
    margin = max(2e-5 * tube_radius, 5e-6)
    for ratio in tangent:
        if abs(sphere_radius - ratio * tube_radius) < margin:
            drawn = ratio * tube_radius + margin
            # The sphere's share of any average is below its diameter in cell edges.
            return drawn, 2 * (drawn - sphere_radius)
    return sphere_radius, 0.0


def place(occ: Any, volume: int, origin: Point, axis: Point, seam: Point) -> None:
    """Move a body of revolution about z, with its seam toward x, to a new frame."""
    z = _unit(axis)
    y = _unit(_cross(z, seam))
    x = _cross(y, z)
    # As Euler angles, because a general affine map would turn the surfaces into splines.
    tilt = math.atan2(math.hypot(z[0], z[1]), z[2])
    if math.hypot(z[0], z[1]) < 1e-12:
        spin, turn = math.atan2(x[1], x[0] * z[2]), 0.0
    else:
        spin, turn = math.atan2(y[2], -x[2]), math.atan2(z[1], z[0])
    for about, angle in (((0, 0, 1), spin), ((0, 1, 0), tilt), ((0, 0, 1), turn)):
        occ.rotate([(3, volume)], 0, 0, 0, *about, angle)
    occ.translate([(3, volume)], *origin)


def _minus(a: Point, b: Point) -> Point:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def _cross(a: Point, b: Point) -> Point:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def _unit(a: Point) -> Point:
    length = math.hypot(*a)
    return (a[0] / length, a[1] / length, a[2] / length)
