"""Curved films: walls so close that a coarse element on one would cut through the other."""

from collections.abc import Iterator
from itertools import product

import gmsh
import numpy as np

from meltcell.meshing.projection import project
from meltcell.support.arrays import Floats

# How far an element's chord sags from its wall, in film thicknesses. Beyond the first, curving the
# elements folds them; the film is then meshed for the second.
HOPELESS_SAG, WANTED_SAG = 0.5, 0.25
# A wall is a film's if this share of so many probes lies that close to one other wall.
FILM_SHARE, PROBES = 0.3, 30
MOST_SUBDIVISIONS = 12


def film_sizes(walls: list[int], angle: float) -> Iterator[tuple[Floats, Floats]]:
    """Points and their element sizes, from a trial mesh whose elements span `angle` radians."""
    curves = {wall: set(gmsh.model.getBoundary([(2, wall)], False, False)) for wall in walls}
    boxes = {wall: np.reshape(gmsh.model.getBoundingBox(2, wall), (2, 3)) for wall in walls}
    for wall in walls:
        if gmsh.model.getType(2, wall) == "Plane" or not len(triangles := _triangles(wall)):
            continue
        probes, curvature = _onto(wall, triangles[:: len(triangles) // PROBES + 1].mean(axis=1))
        reach = angle**2 / (8 * HOPELESS_SAG * curvature)
        for other, (low, high) in boxes.items():
            beyond = np.maximum(low - probes, probes - high).max(axis=1)
            if (beyond < reach).mean() < FILM_SHARE or curves[other] & curves[wall]:
                continue
            if _is_across_a_film(other, probes, reach):
                yield _sizes_on(wall, other, triangles)


def _is_across_a_film(wall: int, probes: Floats, reach: Floats) -> bool:
    """Whether enough probes face the wall within their reach, across this phase."""
    facing = _onto(wall, probes)[0]
    close = np.flatnonzero(np.linalg.norm(facing - probes, axis=1) < reach)
    needed = FILM_SHARE * len(probes)
    if len(close) < needed:
        return False
    # The nearest point may be on a part of the wall's surface that was trimmed away.
    close = close[[gmsh.model.isInside(2, wall, point) > 0 for point in facing[close]]]
    return len(close) >= needed and _is_inside((probes + facing)[close[len(close) // 2]] / 2)


def _sizes_on(wall: int, other: int, triangles: Floats) -> tuple[Floats, Floats]:
    side = np.linalg.norm(np.diff(triangles, axis=1), axis=2).mean()

    def sampled(subdivisions: int) -> tuple[Floats, Floats]:
        points, curvature = _onto(wall, _grid(triangles, subdivisions))
        gaps = np.linalg.norm(_onto(other, points)[0] - points, axis=1)
        return points, np.sqrt(8 * WANTED_SAG * gaps / curvature).clip(side / MOST_SUBDIVISIONS)

    # The size field needs a point for every element.
    return sampled(int(np.ceil(side / sampled(1)[1].min())))


def _triangles(wall: int) -> Floats:
    nodes = gmsh.model.mesh.getNodesByElementType(2, wall, returnParametricCoord=False)[1]
    return np.reshape(nodes, (-1, 3, 3))


def _grid(triangles: Floats, count: int) -> Floats:
    steps = [(i, j, count - 1 - i - j) for i, j in product(range(count), repeat=2) if i + j < count]
    return ((np.array(steps) + 1 / 3) / count @ triangles).reshape(-1, 3)


def _onto(wall: int, points: Floats) -> tuple[Floats, Floats]:
    """The wall's nearest points, and its curvature there."""
    nearest, parameters = project(2, wall, points)
    curvature = np.abs(np.nan_to_num(gmsh.model.getCurvature(2, wall, parameters.ravel())))
    return nearest, curvature.clip(1e-9)


def _is_inside(point: Floats) -> bool:
    return any(gmsh.model.isInside(3, tag, point) for _, tag in gmsh.model.getEntities(3))
