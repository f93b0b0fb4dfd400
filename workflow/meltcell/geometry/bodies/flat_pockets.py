"""Flat pockets with a rounded rim, inflated for the mesher, which flattens them again afterwards.

The rim of a 20:1 spheroid is 400 times tighter than it is long, and even-sided elements that follow
it number hundreds of thousands. Inflated to 4:1 it takes thousands, and flattening those makes them
thin across the rim, where the flow needs it.
"""

from itertools import product
from typing import Any, NamedTuple

import gmsh
import numpy as np

from meltcell.geometry import cube
from meltcell.geometry.bodies import surfaces
from meltcell.geometry.bodies.extent import faces_of
from meltcell.geometry.bodies.spanning import Island
from meltcell.geometry.bodies.surfaces import Floats
from meltcell.geometry.family import Inflation

FACTORS = (1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 11.0)
# Triangles on one pocket, at a radian each. A 4:1 spheroid has about so many.
ENOUGH_TRIANGLES = 400
# A pocket rounder than this, or one that would save less, is meshed as it is.
LEAST_FLATNESS, LEAST_SAVING = 3.0, 1.5
# The solid left around an inflated pocket, in its half thicknesses.
CLEARANCE = 0.3
_SHIFTS = np.array(list(product((0, -1, 1), repeat=3)))


class Pocket(NamedTuple):
    body: int
    centre: Floats
    normal: Floats
    factor: float


class Ellipsoid(NamedTuple):
    centre: Floats
    half_axes: Floats  # ascending
    normal: Floats  # along the shortest


def is_flat(occ: Any, island: Island) -> bool:
    half_axes = _shape(occ, island).half_axes
    return half_axes[1] > LEAST_FLATNESS * half_axes[0]


def in_one_piece(occ: Any, island: Island, drawn: list[int]) -> int:
    """A copy of a pocket that the cell's faces may have cut: as it was drawn, or else rejoined."""
    own = _shape(occ, island)
    for body in drawn if len(island) > 1 else ():
        other = _shape(occ, {body: (0, 0, 0)})
        is_there = np.abs((other.centre - own.centre + 0.5) % 1 - 0.5).max() < own.half_axes[0] / 2
        if is_there and np.allclose(other.half_axes, own.half_axes, rtol=0.05):
            return occ.copy([(3, body)])[0][1]
    parts = [cube.moved_copy(occ, (3, tag), (x, y, z)) for tag, (x, y, z) in island.items()]
    (whole,) = occ.fuse(parts[:1], parts[1:])[0] if len(parts) > 1 else parts
    return whole[1]


def inflate(occ: Any, pockets: list[int], others: list[int]) -> list[Pocket]:
    """Stretch each pocket that gains by it, in place, as far as its neighbours leave room."""
    inflated = []
    for index, body in enumerate(pockets):
        centre, half_axes, normal = _shape(occ, {body: (0, 0, 0)})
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
            fits = _is_clear(occ, trial[0][1], gaps)
            occ.remove(trial, recursive=True)
            if fits:
                occ.affineTransform([(3, body)], matrix)
                inflated.append(Pocket(body, centre, normal, factor))
                break
    return inflated


def inflations(occ: Any, solid: list[int], pockets: list[Pocket]) -> list[Inflation]:
    """The solid's faces that lie on the pockets, or on their periodic images."""
    occ.synchronize()
    on_cell = {face for k in range(3) for at in (0, 1) for face in cube.faces_at(occ, k, at)}
    found = []
    for face in faces_of(occ, solid) - on_cell:
        corner = gmsh.model.getBoundary([(2, face)], False, False, recursive=True)[0]
        point = gmsh.model.getValue(*corner, [])
        for pocket, shift in product(pockets, _SHIFTS):
            if _touches(occ, point - shift, pocket.body):
                places = occ.getCenterOfMass(2, face), pocket.centre + shift, pocket.normal
                x, y, z = (tuple(map(float, place)) for place in places)
                found.append(Inflation(x, y, z, pocket.factor))
                break
    return found


def _shape(occ: Any, island: Island) -> Ellipsoid:
    """The ellipsoid that has the pocket's inertia."""
    masses = np.array([occ.getMass(3, tag) for tag in island])
    centres = np.array([np.add(occ.getCenterOfMass(3, tag), at) for tag, at in island.items()])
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


def _is_clear(occ: Any, body: int, gaps: dict[int, float]) -> bool:
    """Whether the body keeps those gaps from those bodies, and from all their periodic images."""
    low, high = np.reshape(occ.getBoundingBox(3, body), (2, 3))
    for other, needed in gaps.items():
        other_low, other_high = np.reshape(occ.getBoundingBox(3, other), (2, 3))
        beyond = np.maximum(other_low + _SHIFTS - high, low - other_high - _SHIFTS).max(axis=1)
        for shift in _SHIFTS[(beyond < needed) & (_SHIFTS.any(axis=1) | (other != body))]:
            image = cube.moved_copy(occ, (3, other), tuple(shift))
            distance = occ.getDistance(3, body, *image)[0]
            occ.remove([image], recursive=True)
            if distance < needed:
                return False
    return True


def _touches(occ: Any, point: Floats, body: int) -> bool:
    low, high = np.reshape(occ.getBoundingBox(3, body), (2, 3))
    if np.maximum(low - point, point - high).max() > 1e-4:
        return False
    probe = occ.addPoint(*point)
    distance = occ.getDistance(0, probe, 3, body)[0]
    occ.remove([(0, probe)])
    return 0 <= distance < 1e-4
