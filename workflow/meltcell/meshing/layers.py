"""Thin elements along re-entrant edges, where the stress is singular.

A contact line, where a grain boundary ends on the interface, counts as one whatever its angle.
"""

import numpy as np

from meltcell.meshing import reference
from meltcell.meshing.mesh import TAGS, Mesh
from meltcell.meshing.reference import EDGES
from meltcell.meshing.refinement import split_edges
from meltcell.support.arrays import Flags, Floats, Integers

BOTH_WAYS = np.vstack([EDGES, EDGES[:, ::-1]])
# Each layer along a re-entrant edge is this fraction of the one before. The inner ones hold less
# of the energy, so they can be steeper.
RATIOS = (0.3, 0.2, 0.15, 0.1)
# Below this interior angle the singularity is too weak to matter.
REENTRANT = np.radians(200)
# Layers cannot shrink the error of an element that wraps further round the edge than this.
WIDEST_ANGLE = np.radians(85)


def around(mesh: Mesh, vertices: Integers, ratio: float) -> Mesh:
    """Add one layer around the vertices and the edges between them."""
    mesh = _fanned(mesh, vertices)
    pairs = mesh.cells[:, BOTH_WAYS].reshape(-1, 2)
    inner = np.isin(pairs, vertices)
    return split_edges(mesh, pairs[inner[:, 0] & ~inner[:, 1]], ratio)


def _fanned(mesh: Mesh, vertices: Integers) -> Mesh:
    """Halve the elements at these vertices that span a wide angle, or two re-entrant edges."""
    is_sharp, dihedral = _sharp_edges(mesh)
    pairs = mesh.cells[:, EDGES]
    chosen = np.isin(pairs, vertices).any(axis=2)
    wide = is_sharp & chosen & (dihedral > WIDEST_ANGLE)
    bridges = chosen & _long_bridges(mesh, is_sharp)
    return split_edges(mesh, np.vstack([pairs[:, ::-1][wide], pairs[bridges]]))


def _long_bridges(mesh: Mesh, is_sharp: Flags) -> Flags:
    """(element, edge): joins two re-entrant edges that lie as far apart as their layers are thick.

    Closer ones, such as the two at a blunt crack's tip, act as one edge and share their layers.
    """
    count, pairs = mesh.cells.max() + 1, mesh.cells[:, BOTH_WAYS]
    vectors = np.diff(mesh.corners[:, BOTH_WAYS], axis=2)[:, :, 0]
    along = np.tile(is_sharp, 2)
    tangents = np.zeros((count, 3))
    tangents[pairs[along][:, 0]] = vectors[along] / np.linalg.norm(vectors[along], axis=1)[:, None]
    across = np.linalg.norm(np.cross(vectors, tangents[pairs[:, :, 0]]), axis=2)

    ends = np.isin(pairs, pairs[along])
    bridges, spokes = ends.all(axis=2) & ~along, ends[:, :, 0] & ~ends[:, :, 1]
    gap, hubs = np.full(count, np.inf), pairs[spokes][:, 0]
    np.minimum.at(gap, pairs[bridges][:, 0], across[bridges])
    thickness = np.bincount(hubs, across[spokes], count) / np.bincount(hubs, None, count).clip(1)
    return (bridges & (gap > thickness / 2)[pairs].any(axis=2))[:, : len(EDGES)]


def reentrant_vertices(mesh: Mesh) -> Integers:
    """The ends of interface edges around which a phase spans well over 180 degrees."""
    return np.unique(mesh.cells[:, EDGES][_sharp_edges(mesh)[0]])


def _sharp_edges(mesh: Mesh) -> tuple[Flags, Floats]:
    """(element, edge): whether it is re-entrant, and the element's angle there if on the wall."""
    edges, cell_edges = reference.number_rows(mesh.cells[:, EDGES])
    cell_edges = len(TAGS) * cell_edges + mesh.tags[:, None]  # each phase has its own angle

    def edges_of(element: Integers, facet: Integers) -> Integers:
        return np.unique(cell_edges[element][(facet[:, None, None] != EDGES).all(axis=2)])

    on_interface = np.zeros(len(TAGS) * len(edges), bool)
    on_interface[edges_of(*mesh.interface_facets())] = True
    touching = on_interface[cell_edges].any(axis=1)
    normals = _facet_normals(mesh.nodes[touching], reference.VERTICES[EDGES].mean(axis=1))
    # The two facets at an edge lie opposite the ends of the opposite edge.
    one, other = (normals[:, np.arange(6), EDGES[::-1, side]] for side in (0, 1))
    dihedral = np.zeros(cell_edges.shape)
    dihedral[touching] = np.arccos(np.clip(-(one * other).sum(axis=2), -1, 1))
    angles = np.bincount(cell_edges.ravel(), dihedral.ravel(), len(on_interface))
    for mirrored in mesh.mirror_facets().transpose(2, 0, 1):
        angles[edges_of(*np.nonzero(mirrored))] *= 2
    is_singular = angles > REENTRANT
    is_singular[edges_of(*mesh.grain_boundaries[:2])] = True
    return (on_interface & is_singular)[cell_edges], dihedral


def _facet_normals(nodes: Floats, points: Floats) -> Floats:
    """Outward unit normals (element, point, facet, 3)."""
    cofactor, determinant = reference.cofactors(reference.gradients(nodes, points))
    inward = reference.basis_gradients(1, np.zeros((1, 3)))[:, 0]
    normals = np.einsum("ijeq,jf->eqfi", cofactor * -np.sign(determinant), inward)
    return normals / np.linalg.norm(normals, axis=3, keepdims=True)
