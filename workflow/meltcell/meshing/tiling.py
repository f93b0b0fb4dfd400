"""From the wedge to the octant, from the octant to the cell, and across the cell's faces."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

from meltcell.meshing import reference
from meltcell.meshing.mesh import Mesh, MeshError
from meltcell.meshing.reference import EDGES
from meltcell.meshing.refinement import split_edges
from meltcell.meshing.straight import CAD_PRECISION
from meltcell.support.arrays import Floats


def wedge_to_octant(wedge: Mesh) -> Mesh:
    return _join(wedge, [wedge.nodes[:, :, order] for order in permutations(range(3))])


def octant_to_cell(octant: Mesh) -> Mesh:
    # An edge right across the octant would have the same two ends as its mirror image.
    spans = np.abs(np.diff(octant.corners[:, EDGES], axis=2))[:, :, 0].max(axis=2)
    octant = split_edges(octant, octant.cells[:, EDGES][spans == 0.5])
    flips = product((False, True), repeat=3)
    images = [np.where(flip, 1 - octant.nodes, octant.nodes) for flip in flips]
    return replace(_join(octant, images), octant=False)


def close_periodic(mesh: Mesh) -> Mesh:
    """Give vertices that face each other across the cell one number, and verify the seam."""
    from scipy.spatial import KDTree  # slow to import, and cubic cells never get here

    points = np.zeros((mesh.cells.max() + 1, 3))
    points[mesh.cells] = mesh.corners
    number = np.arange(len(points))
    on_face = np.flatnonzero(((points == 0) | (points == mesh.extent)).any(axis=1))
    tree = KDTree(np.clip(points[on_face], 0, mesh.extent) % mesh.extent, boxsize=mesh.extent)
    for first, second in on_face[tree.query_pairs(CAD_PRECISION, output_type="ndarray")]:
        number[second] = min(number[second], first)
    closed = replace(mesh, cells=number[mesh.cells]).subset(np.arange(len(mesh)))

    edges, cell_edges = reference.number_rows(closed.cells[:, EDGES])
    ascending = np.sign(np.diff(closed.cells[:, EDGES], axis=2))
    vectors = np.diff(closed.corners[:, EDGES], axis=2)[:, :, 0] * ascending
    middles = closed.points(reference.VERTICES[EDGES].mean(axis=1))
    sags = middles - closed.corners[:, EDGES].mean(axis=2)
    for seen in (vectors, sags):
        agreed = np.zeros((len(edges), 3))
        agreed[cell_edges] = seen
        if not ascending.all() or np.abs(agreed[cell_edges] - seen).max() > 10 * CAD_PRECISION:
            raise MeshError("the mesh does not match across the faces of the cell")
    return closed


def _join(piece: Mesh, images: list[Floats]) -> Mesh:
    nodes = np.concatenate(images)
    corners = nodes[:, :4].reshape(-1, 3) % 1
    cells = np.unique(corners, axis=0, return_inverse=True)[1].reshape(-1, 4)
    return piece.with_elements(cells, nodes, np.tile(np.arange(len(piece)), len(images)))
