"""How long each element is beside the thickness of the body that it lies in."""

import numpy as np

from meltcell.meshing import reference
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.reference import EDGES, FACETS
from meltcell.support.arrays import Floats, Integers

# Several grids of boxes are tried, since one may happen to clip just a corner off a thick body.
GRID_SHIFTS = (0.0, 1 / 3, 2 / 3)
# As a power of two. Smaller boxes would be too many to number.
FINEST_BOXES = -20


def slenderness(mesh: Mesh) -> Floats:
    """Each element's longest edge over the thickness of the body around it.

    The thickness is twice the volume over the wall area, within a box of about the element's
    length: a film's thickness, or a tube's radius. So a long element in a film or a thin tube is
    slender, and an equally long one in a layer along a thick body's edge is not.
    """
    if mesh.phase != "both":
        return _in_one_phase(mesh)
    found = np.empty(len(mesh))
    for tag in np.unique(mesh.tags):
        found[mesh.tags == tag] = _in_one_phase(mesh.subset(mesh.tags == tag))
    return found


def _in_one_phase(mesh: Mesh) -> Floats:
    corners = mesh.corners
    lengths = np.linalg.norm(np.diff(corners[:, EDGES], axis=2)[:, :, 0], axis=2).max(axis=1)
    element, facet = mesh.interface_facets()
    sides = np.diff(corners[element[:, None], FACETS[facet]], axis=1)
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    points, weights = reference.quadrature(2)
    volumes = np.abs(reference.determinants(mesh.nodes, points)) @ weights
    walls = np.bincount(element, areas, len(mesh))

    centres, box_sizes = corners.mean(axis=1), 2 ** np.ceil(np.log2(lengths)).clip(FINEST_BOXES)
    found = np.full(len(mesh), np.inf)
    for size in np.unique(box_sizes):
        for shift in GRID_SHIFTS:
            places = np.floor(centres / size + shift).astype(np.int64)
            box = _numbered(places)
            thinness = np.bincount(box, walls) / (2 * np.bincount(box, volumes))
            found = np.where(box_sizes == size, np.minimum(found, lengths * thinness[box]), found)
    return found


def _numbered(places: Integers) -> Integers:
    """A number for each distinct place. Sorting one key is many times faster than sorting rows."""
    places = places - places.min(axis=0)
    return np.unique(np.ravel_multi_index(places.T, places.max(axis=0) + 1), return_inverse=True)[1]
