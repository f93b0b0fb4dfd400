"""Samples of a face's surface in the synchronised gmsh model. They ignore how it is trimmed."""

import gmsh
import numpy as np
from numpy.typing import NDArray

from meltcell.geometry.family import UNIT_CUBE, Point

Floats = NDArray[np.float64]
# Gmsh's names for the curves and surfaces that have formulas. The rest are splines of some kind.
ELEMENTARY = ("Line", "Circle", "Plane", "Cylinder", "Cone", "Sphere", "Torus")


def grid(face: int, count: int) -> tuple[Floats, float]:
    """Parameters at the centres of count x count patches, flattened, and a patch's area in them."""
    low, high = gmsh.model.getParametrizationBounds(2, face)
    steps = low + np.outer(np.arange(count) + 0.5, high - low) / count
    return np.stack(np.meshgrid(*steps.T), axis=-1).ravel(), float(np.prod(high - low)) / count**2


def points_at(face: int, parameters: Floats) -> Floats:
    return np.reshape(gmsh.model.getValue(2, face, parameters), (-1, 3))


def is_plane(face: int) -> bool:
    return gmsh.model.getType(2, face) == "Plane"


def is_inside(volumes: list[int], point: Floats, edges: Point = UNIT_CUBE) -> bool:
    """Whether the point, or its image in the cell, lies in one of the volumes."""
    return any(gmsh.model.isInside(3, volume, point % edges) for volume in volumes)
