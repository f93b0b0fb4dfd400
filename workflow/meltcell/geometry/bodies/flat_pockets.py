"""Flat pockets with a rounded rim, inflated for the mesher, which flattens them again afterwards.

The rim of a 20:1 spheroid is 400 times tighter than it is long, and even-sided elements that follow
it number hundreds of thousands. Inflated to 4:1 it takes thousands, and flattening those makes them
thin across the rim, where the flow needs it.
"""

import math
from itertools import product
from typing import Any, NamedTuple

import gmsh
import numpy as np

from meltcell.geometry import cube
from meltcell.geometry.bodies import surfaces
from meltcell.geometry.bodies.extent import faces_of
from meltcell.geometry.bodies.spanning import Island
from meltcell.geometry.bodies.surfaces import Floats
from meltcell.geometry.family import UNIT_CUBE, Inflation, Point

FACTORS = (1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 11.0)
# Triangles on one pocket, at a radian each. A 4:1 spheroid has about so many.
ENOUGH_TRIANGLES = 400
# A pocket rounder than this, or one that would save less, is meshed as it is.
LEAST_FLATNESS, LEAST_SAVING = 3.0, 1.5
# The solid left around an inflated pocket, in its half thicknesses.
CLEARANCE = 0.3
# A point this near a pocket lies on it.
TOUCHING = 1e-4


class Pocket(NamedTuple):
    body: int
    centre: Floats
    normal: Floats
    factor: float


class Ellipsoid(NamedTuple):
    centre: Floats
    half_axes: Floats  # ascending
    normal: Floats  # along the shortest


def is_flat(occ: Any, island: Island, edges: Point = UNIT_CUBE) -> bool:
    half_axes = _shape(occ, island, edges).half_axes
    return half_axes[1] > LEAST_FLATNESS * half_axes[0]


def in_one_piece(occ: Any, island: Island, drawn: list[int], edges: Point = UNIT_CUBE) -> int:
    """A copy of a pocket that the cell's faces may have cut: as it was drawn, or else rejoined."""
    own = _shape(occ, island, edges)
    for body in drawn if len(island) > 1 else ():
        other = _shape(occ, {body: (0, 0, 0)}, edges)
        apart = map(math.remainder, other.centre - own.centre, edges)
        is_there = max(map(abs, apart)) < own.half_axes[0] / 2
        if is_there and np.allclose(other.half_axes, own.half_axes, rtol=0.05):
            return occ.copy([(3, body)])[0][1]
    parts = [
        cube.moved_copy(occ, (3, tag), tuple(np.multiply(at, edges))) for tag, at in island.items()
    ]
    (whole,) = occ.fuse(parts[:1], parts[1:])[0] if len(parts) > 1 else parts
    return whole[1]


def inflate(
    occ: Any, pockets: list[int], others: list[int], edges: Point = UNIT_CUBE
) -> list[Pocket]:
    """Stretch each pocket that gains by it, in place, as far as its neighbours leave room."""
    inflated = []
    for index, body in enumerate(pockets):
        centre, half_axes, normal = _shape(occ, {body: (0, 0, 0)}, edges)
        for factor in _useful_factors(occ, body, normal):
            stretch = np.eye(3) + (factor - 1) * np.outer(normal, normal)
            matrix = np.column_stack([stretch, centre - stretch @ centre]).ravel()
            trial = occ.copy([(3, body)])
            occ.affineTransform(trial, matrix)
            gaps = dict.fromkeys(
                [trial[0][1], *pockets, *others], CLEARANCE * factor * half_axes[0]
            )
            for later in pockets[index + 1 :]:  # they need their share of the room
                gaps[later] += (factor - 1) * half_axes[0]
            del gaps[body]
            fits = _is_clear(occ, trial[0][1], gaps, edges)
            occ.remove(trial, recursive=True)
            if fits:
                occ.affineTransform([(3, body)], matrix)
                inflated.append(Pocket(body, centre, normal, factor))
                break
    return inflated


def inflations(
    occ: Any, solid: list[int], pockets: list[Pocket], edges: Point = UNIT_CUBE
) -> list[Inflation]:
    """The solid's faces that lie on the pockets, or on their periodic images."""
    occ.synchronize()
    found = []
    for face in faces_of(occ, solid) - set(cube.faces_on_cell(occ, edges)):
        corner = gmsh.model.getBoundary([(2, face)], False, False, recursive=True)[0]
        point = gmsh.model.getValue(*corner, [])
        images = (
            (pocket, shift)
            for pocket in pockets
            for shift in _shifts_near(occ, pocket.body, point - TOUCHING, point + TOUCHING, edges)
        )
        for pocket, shift in images:
            if _touches(occ, point - shift, pocket.body):
                places = occ.getCenterOfMass(2, face), pocket.centre + shift, pocket.normal
                x, y, z = (tuple(map(float, place)) for place in places)
                found.append(Inflation(x, y, z, pocket.factor))
                break
    return found


def _shape(occ: Any, island: Island, edges: Point) -> Ellipsoid:
    """The ellipsoid that has the pocket's inertia."""
    masses = np.array([occ.getMass(3, tag) for tag in island])
    centres = np.array([occ.getCenterOfMass(3, tag) for tag in island])
    centres += np.multiply(list(island.values()), edges)
    centre = masses @ centres / masses.sum()
    inertia = np.sum([occ.getMatrixOfInertia(3, tag) for tag in island], axis=0).reshape(3, 3)
    moments = np.trace(inertia) / 2 * np.eye(3) - inertia
    moments += (centres - centre).T * masses @ (centres - centre)
    variances, axes = np.linalg.eigh(moments / masses.sum())
    return Ellipsoid(centre, np.sqrt(5 * variances.clip(0)), axes[:, 0])


def _useful_factors(occ: Any, body: int, normal: Floats) -> list[float]:
    """The least stretch that makes the body cheap to mesh, then lesser ones that still help."""
    occ.synchronize()
    curved = [face for face in faces_of(occ, [body]) if not surfaces.is_plane(face)]
    counts = sum((_triangles(face, normal) for face in curved), np.zeros(len(FACTORS)))
    best = int(np.argmax(counts <= max(ENOUGH_TRIANGLES, 1.1 * counts.min())))
    return [FACTORS[k] for k in range(best, 0, -1) if LEAST_SAVING * counts[k] < counts[0]]


def _triangles(face: int, normal: Floats) -> Floats:
    """For each factor, the integral of the largest curvature's square over the stretched face."""
    parameters, patch = surfaces.grid(face, 120)
    tangents = np.reshape(gmsh.model.getDerivative(2, face, parameters), (-1, 2, 3))
    bends = np.reshape(gmsh.model.getSecondDerivative(2, face, parameters), (-1, 3, 3))
    counts = []
    for factor in FACTORS:
        stretch = np.eye(3) + (factor - 1) * np.outer(normal, normal)
        u, v = (tangents @ stretch).transpose(1, 0, 2)
        outward = np.cross(u, v)
        area = np.linalg.norm(outward, axis=1).clip(1e-30)
        uu, vv, uv = np.einsum("pki,pi->kp", bends @ stretch, outward) / area
        mean = (uu * (v * v).sum(1) + vv * (u * u).sum(1) - 2 * uv * (u * v).sum(1)) / area**2 / 2
        gaussian = (uu * vv - uv**2) / area**2
        largest = np.abs(mean) + np.sqrt((mean**2 - gaussian).clip(0))
        counts.append(patch * area @ largest**2 / (np.sqrt(3) / 4))
    return np.array(counts)


def _is_clear(occ: Any, body: int, gaps: dict[int, float], edges: Point) -> bool:
    """Whether the body keeps those gaps from those bodies, and from all their periodic images."""
    low, high = np.reshape(occ.getBoundingBox(3, body), (2, 3))
    for other, needed in gaps.items():
        shifts = _shifts_near(occ, other, low - needed, high + needed, edges)
        for shift in shifts[shifts.any(axis=1) | (other != body)]:
            image = cube.moved_copy(occ, (3, other), tuple(shift))
            distance = occ.getDistance(3, body, *image)[0]
            occ.remove([image], recursive=True)
            if distance < needed:
                return False
    return True


def _shifts_near(occ: Any, body: int, low: Floats, high: Floats, edges: Point) -> Floats:
    """The shifts by whole periods after which the body's box meets the one with these corners."""
    own_low, own_high = np.reshape(occ.getBoundingBox(3, body), (2, 3))
    first, last = np.ceil((low - own_high) / edges), np.floor((high - own_low) / edges)
    return np.reshape(list(product(*map(np.arange, first, last + 1))), (-1, 3)) * edges


def _touches(occ: Any, point: Floats, body: int) -> bool:
    probe = occ.addPoint(*point)
    distance = occ.getDistance(0, probe, 3, body)[0]
    occ.remove([(0, probe)])
    return 0 <= distance < TOUCHING
