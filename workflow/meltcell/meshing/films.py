"""Curved films: walls so close that a coarse element on one would cut through the other."""

from collections.abc import Iterator
from itertools import product

import gmsh
import numpy as np

from meltcell.meshing.reference import Floats

# An element's chord may sag by this share of the film's thickness.
LARGEST_SAG = 0.25
# A wall is a film's if at least this share of it lies that close to one other wall.
FILM_SHARE = 0.3
MOST_SUBDIVISIONS = 12


def film_sizes(walls: list[int], angle: float) -> Iterator[tuple[Floats, Floats]]:
    """Points and their element sizes, from a trial mesh whose elements span `angle` radians."""
    curves = {wall: set(gmsh.model.getBoundary([(2, wall)], False, False)) for wall in walls}
    boxes = {wall: np.reshape(gmsh.model.getBoundingBox(2, wall), (2, 3)) for wall in walls}
    for wall in (wall for wall in walls if gmsh.model.getType(2, wall) != "Plane"):
        triangles = _triangles(wall)
        if not len(triangles):
            continue
        probes, curvature = _onto(wall, triangles[:: len(triangles) // 30 + 1].mean(axis=1))
        reach = (angle**2 / (8 * LARGEST_SAG * curvature))[:, None]
        for other in (other for other in walls if curves[other].isdisjoint(curves[wall])):
            low, high = boxes[other]
            if ((probes > low - reach) & (probes < high + reach)).all(axis=1).mean() < FILM_SHARE:
                continue
            facing = _onto(other, probes)[0]
            gaps = np.linalg.norm(facing - probes, axis=1)
            close = np.flatnonzero(gaps < reach[:, 0])
            if len(close) < FILM_SHARE * len(probes):
                continue
            # A narrow gap of the other phase does this one no harm.
            if _is_inside((probes + facing)[close[len(close) // 2]] / 2):
                sides = np.linalg.norm(np.diff(triangles, axis=1), axis=2)
                count = int(sides.mean() / _size(gaps, curvature).min().clip(1e-4)) + 1
                points, curvature_there = _onto(
                    wall, _grid(triangles, min(count, MOST_SUBDIVISIONS))
                )
                gaps = np.linalg.norm(_onto(other, points)[0] - points, axis=1)
                yield (
                    points,
                    np.maximum(_size(gaps, curvature_there), sides.mean() / MOST_SUBDIVISIONS),
                )


def _size(gap: Floats, curvature: Floats) -> Floats:
    return np.sqrt(8 * LARGEST_SAG * gap / curvature)


def _triangles(wall: int) -> Floats:
    nodes = gmsh.model.mesh.getNodesByElementType(2, wall, returnParametricCoord=False)[1]
    return np.reshape(nodes, (-1, 3, 3))


def _grid(triangles: Floats, count: int) -> Floats:
    steps = [(i, j, count - 1 - i - j) for i, j in product(range(count), repeat=2) if i + j < count]
    return ((np.array(steps) + 1 / 3) / count @ triangles).reshape(-1, 3)


def _onto(wall: int, points: Floats) -> tuple[Floats, Floats]:
    """The wall's nearest points, and its curvature there."""
    nearest, parameters = gmsh.model.getClosestPoint(2, wall, points.ravel())
    curvature = np.abs(np.nan_to_num(gmsh.model.getCurvature(2, wall, parameters)))
    return np.reshape(nearest, (-1, 3)), curvature.clip(1e-9)


def _is_inside(point: Floats) -> bool:
    return any(gmsh.model.isInside(3, tag, point) for _, tag in gmsh.model.getEntities(3))
