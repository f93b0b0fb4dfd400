"""The volume of a body with spline faces.

The kernel integrates over a face by one fixed rule. It makes an ellipsoid 4e-4 too small, a thin
pocket that the cell cuts 2% too large, and a revolved spline 30% too small. Here the divergence
theorem takes the volume to the faces, and Green's takes each trimmed face to its edges.
"""

import math
from collections.abc import Callable, Collection, Iterator
from functools import partial
from itertools import product
from typing import Any

import gmsh
import numpy as np

from meltcell.geometry.bodies import surfaces
from meltcell.geometry.bodies.surfaces import Floats
from meltcell.geometry.family import UNIT_CUBE, Point

Path = Callable[[Floats], Floats]

# Of Gauss's four-point rule, along each parameter. More are tried while the result is in doubt.
PANELS = (8, 24, 72)
# Each coordinate gives the volume once, and the three should agree to this share of either phase.
# If they are further apart than the second, an edge was misread and the kernel knows better.
AGREEMENT, MISREAD = 1e-4, 1e-2
# Steps off an edge, as a share of the parameters' ranges, and off a face, in cell edges.
INTO_FACE, OFF_FACE = (2e-3, 2e-2, 1e-4), 2e-5


def volume_of(occ: Any, volumes: Collection[int], edges: Point = UNIT_CUBE) -> float:
    """As a share of the cell that has these edges."""
    occ.synchronize()
    cell = math.prod(edges)
    return sum(_volume(occ, tag, cell) for tag in volumes) / cell


def _volume(occ: Any, tag: int, cell: float) -> float:
    faces = [face for _, face in gmsh.model.getBoundary([(3, tag)], False, oriented=False)]
    if all(gmsh.model.getType(2, face) in surfaces.ELEMENTARY for face in faces):
        return occ.getMass(3, tag)
    centre = np.reshape(occ.getBoundingBox(3, tag), (2, 3)).mean(axis=0)
    for panels in PANELS:
        thrice = sum((_flux(face, tag, centre, panels) for face in faces), np.zeros(3))
        spread, smaller = np.ptp(thrice), min(thrice.mean(), cell - thrice.mean())
        if spread < AGREEMENT * smaller:
            break
    return float(np.median(thrice)) if spread < MISREAD * smaller else occ.getMass(3, tag)


def _flux(face: int, volume: int, centre: Floats, panels: int) -> Floats:
    """The integral of (x - centre) times the outward normal, coordinate by coordinate."""
    shares, weights = _rule(panels)
    lowest = gmsh.model.getParametrizationBounds(2, face)[0][0]
    flux, outward = np.zeros(3), 0
    for path, sense, inner in _edges(face):
        outward = outward or _outward(face, inner, volume)
        (u, v), rate = path(shares).T, (path(shares + 1e-5) - path(shares - 1e-5))[:, 1] / 2e-5
        # At each point of the edge, a line of constant v from the face's lowest u up to it.
        patches = np.outer(sense * weights * rate * (u - lowest), weights).ravel()
        if np.abs(patches).max() > 1e-14:
            across = lowest + np.outer(u - lowest, shares)
            parameters = np.stack(np.broadcast_arrays(across, v[:, None]), axis=-1).ravel()
            arms = surfaces.points_at(face, parameters) - centre
            flux += patches @ (arms * _normals(face, parameters))
    return outward * flux


def _edges(face: int) -> Iterator[tuple[Path, int, Floats]]:
    """Each edge in the face's parameters, 1 if the face lies to its left, and a point beside it.

    The sides are found by trial, because gmsh does not keep the orientation of a face's holes.
    """
    for _, edge in set(gmsh.model.getBoundary([(2, face)], False, False)):
        # The seam of a closed surface has two paths, and either or both may bound the face.
        paths = [partial(_path, face, edge, which) for which in (0, 1)]
        is_seam = not np.allclose(paths[0](np.array([0.5])), paths[1](np.array([0.5])))
        for path in paths[: 1 + is_seam]:
            if side := _side_of_face(face, path):
                yield path, *side


def _side_of_face(face: int, path: Path) -> tuple[int, Floats] | None:
    low, high = gmsh.model.getParametrizationBounds(2, face)
    for step, share in product(INTO_FACE, (0.43, 0.21, 0.83)):
        before, middle, after = path(share + np.array([-0.01, 0, 0.01]))
        du, dv = (after - before) / (high - low)
        left = step * np.array([-dv, du]) / (np.hypot(du, dv) + 1e-30) * (high - low)
        inside = [
            (sense, at)
            for sense, at in ((1, middle + left), (-1, middle - left))
            if ((low < at) & (at < high)).all() and gmsh.model.isInside(2, face, at, True)
        ]
        if len(inside) == 1:
            return inside[0]
    return None


def _path(face: int, edge: int, which: int, shares: Floats) -> Floats:
    (start,), (end,) = gmsh.model.getParametrizationBounds(1, edge)
    places = start + shares * (end - start)
    return np.reshape(gmsh.model.reparametrizeOnSurface(1, edge, places, face, which), (-1, 2))


def _normals(face: int, parameters: Floats) -> Floats:
    """The face's normals, each as long as the area that a unit square of parameters covers."""
    tangents = np.reshape(gmsh.model.getDerivative(2, face, parameters), (-1, 2, 3))
    return np.cross(tangents[:, 0], tangents[:, 1])


def _outward(face: int, parameters: Floats, volume: int) -> int:
    """1 if the normal there points out of the volume, -1 if into it, and 0 if that is unclear."""
    (point,), (normal,) = surfaces.points_at(face, parameters), _normals(face, parameters)
    step = OFF_FACE * normal / (np.linalg.norm(normal) + 1e-30)
    behind, ahead = (gmsh.model.isInside(3, volume, point + way * step) for way in (-1, 1))
    return behind - ahead


def _rule(panels: int) -> tuple[Floats, Floats]:
    """Gauss's points and weights on equal panels of [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(4)
    shares = (np.arange(panels)[:, None] + (points + 1) / 2) / panels
    return shares.ravel(), np.tile(weights, panels) / (2 * panels)
