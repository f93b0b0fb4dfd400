"""Thin elements along re-entrant edges, where the stress is singular."""

import numpy as np

from meltcell.meshing import reference
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.reference import EDGES, Floats, Integers
from meltcell.meshing.refinement import split_edges

# Each layer along a re-entrant edge is this fraction of the one before.
EDGE_RATIO = 0.3
# Below this interior angle the singularity is too weak to matter.
REENTRANT = np.radians(200)


def around(mesh: Mesh, vertices: Integers) -> Mesh:
    """Add one layer around the vertices and the edges between them."""
    pairs = mesh.cells[:, np.vstack([EDGES, EDGES[:, ::-1]])].reshape(-1, 2)
    inner = np.isin(pairs, vertices)
    return split_edges(mesh, pairs[inner[:, 0] & ~inner[:, 1]], EDGE_RATIO)


def reentrant_vertices(mesh: Mesh) -> Integers:
    """The ends of interface edges around which the phase spans well over 180 degrees."""
    edges, cell_edges = reference.number_rows(mesh.cells[:, EDGES])

    def edges_of(element: Integers, facet: Integers) -> Integers:
        return np.unique(cell_edges[element][(facet[:, None, None] != EDGES).all(axis=2)])

    on_interface = np.zeros(len(edges), bool)
    on_interface[edges_of(*mesh.interface_facets())] = True
    touching = on_interface[cell_edges].any(axis=1)
    normals = _facet_normals(mesh.nodes[touching], reference.VERTICES[EDGES].mean(axis=1))
    # The two facets at an edge lie opposite the ends of the opposite edge.
    one, other = (normals[:, np.arange(6), EDGES[::-1, side]] for side in (0, 1))
    dihedral = np.arccos(np.clip(-(one * other).sum(axis=2), -1, 1))
    angles = np.bincount(cell_edges[touching].ravel(), dihedral.ravel(), len(edges))
    for mirrored in mesh.mirror_facets().transpose(2, 0, 1):
        angles[edges_of(*np.nonzero(mirrored))] *= 2
    return np.unique(edges[on_interface & (angles > REENTRANT)])


def _facet_normals(nodes: Floats, points: Floats) -> Floats:
    """Outward unit normals (element, point, facet, 3)."""
    cofactor, determinant = reference.cofactors(reference.gradients(nodes, points))
    inward = reference.basis_gradients(1, np.zeros((1, 3)))[:, 0]
    normals = np.einsum("ijeq,jf->eqfi", cofactor * -np.sign(determinant), inward)
    return normals / np.linalg.norm(normals, axis=3, keepdims=True)
