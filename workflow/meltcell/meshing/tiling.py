"""From the wedge to the octant, from the octant to the cell, and across the cell's faces."""

from collections.abc import Callable
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from meltcell.meshing import reference
from meltcell.meshing.mesh import CAD_PRECISION, ON_PLANE, Mesh, MeshError
from meltcell.meshing.reference import EDGES
from meltcell.meshing.refinement import split_edges
from meltcell.support.arrays import Floats

# The axes of each of the wedge's images, in the order in which an octant lists their elements.
IMAGE_AXES = np.array(list(permutations(range(3))))


def wedge_to_octant(wedge: Mesh) -> Mesh:
    points = np.zeros((wedge.cells.max() + 1, 3))
    points[wedge.cells] = wedge.corners
    # A vertex on a mirror is the same in the images that differ by that mirror.
    ranks = np.cumsum(np.abs(np.diff(points, axis=1, prepend=1)) >= ON_PLANE, axis=1)
    places = ranks[:, IMAGE_AXES] @ [16, 4, 1] + 64 * np.arange(len(points))[:, None]
    numbers = np.unique(places, return_inverse=True)[1].T
    octant = _copies(wedge, lambda places: [places[..., axes] for axes in IMAGE_AXES])
    return replace(octant, cells=numbers[:, wedge.cells].reshape(-1, 4), is_wedge=False)


def wedge_of(octant: Mesh) -> Mesh | None:
    """The wedge whose images a mesh consists of, if it does."""
    count, rest = divmod(len(octant), len(IMAGE_AXES))
    if rest or not octant.octant or octant.is_wedge:
        return None
    images, tags = np.split(octant.nodes, len(IMAGE_AXES)), octant.tags.reshape(-1, count)
    if (np.diff(images[0][:, :4], axis=2) > ON_PLANE).any():
        return None
    pairs = zip(images, IMAGE_AXES, strict=True)
    if (tags != tags[0]).any() or any(
        (image != images[0][:, :, axes]).any() for image, axes in pairs
    ):
        return None
    return replace(octant.subset(np.arange(count)), is_wedge=True)


def octant_to_cell(octant: Mesh) -> Mesh:
    # An edge right across the octant would have the same two ends as its mirror image.
    spans = np.abs(np.diff(octant.corners[:, EDGES], axis=2))[:, :, 0].max(axis=2)
    octant = split_edges(octant, octant.cells[:, EDGES][spans == 0.5])
    flips = list(product((False, True), repeat=3))
    cell = _copies(octant, lambda places: [np.where(flip, 1 - places, places) for flip in flips])
    # A vertex on a face of the octant is the same in the images that differ by that face.
    is_inside = (octant.corners != 0) & (octant.corners != 0.5)
    places = 8 * octant.cells + (is_inside & np.array(flips)[:, None, None]) @ [1, 2, 4]
    cells = np.unique(places, return_inverse=True)[1]
    return replace(cell, cells=cells.reshape(-1, 4), octant=False)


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


def _copies(piece: Mesh, images_of: Callable[[Floats], list[Floats]]) -> Mesh:
    """The piece's images side by side, with their vertices still to be numbered."""
    images = images_of(piece.nodes)
    parents = np.tile(np.arange(len(piece)), len(images))
    copies = piece.with_elements(piece.cells[parents], np.concatenate(images), parents)
    if piece.centres is None:
        return copies
    return replace(copies, centres=np.concatenate(images_of(piece.centres)))
