"""Which pieces of a phase span the periodic medium, and in which directions."""

import numpy as np

from meltcell.meshing import reference
from meltcell.meshing.mesh import ON_PLANE, Mesh
from meltcell.meshing.reference import EDGES
from meltcell.support.arrays import Floats, Integers


def pieces(mesh: Mesh) -> tuple[Integers, list[Floats]]:
    """Each element's piece, and for each piece the lattice vectors that map it onto itself."""
    edges, cell_edges = reference.number_rows(mesh.cells[:, EDGES])
    ascending = np.sign(np.diff(mesh.cells[:, EDGES], axis=2))
    vectors = np.zeros((len(edges), 3))
    vectors[cell_edges] = np.diff(mesh.corners[:, EDGES], axis=2)[:, :, 0] * ascending

    root, loops = unwrapped(edges, vectors, int(mesh.cells.max(initial=-1)) + 1)
    start = root[edges[:, 0]]
    roots, labels = np.unique(root[mesh.cells[:, 0]], return_inverse=True)
    if mesh.octant:
        return labels, [_mirror_periods(mesh.corners[labels == n]) for n in range(len(roots))]
    periods = (loops / mesh.box).round() * mesh.box
    return labels, [np.unique(periods[start == piece], axis=0) for piece in roots]


def unwrapped(edges: Integers, vectors: Floats, count: int) -> tuple[Integers, Floats]:
    """Each vertex's root in a graph, and the period, if any, of the loop that each edge closes."""
    # Hang every vertex from the lowest one it is joined to, keeping its unwrapped offset.
    root, offset = np.arange(count), np.zeros((count, 3))
    while True:
        start, end = root[edges].T
        loops = vectors + offset[edges[:, 0]] - offset[edges[:, 1]]
        if (start == end).all():
            return root, loops
        higher, link = np.unique(np.maximum(start, end)[start != end], return_index=True)
        link = np.flatnonzero(start != end)[link]
        root[higher] = np.minimum(start, end)[link]
        offset[higher] = loops[link] * np.sign(end - start)[link, None]
        while (root != root[root]).any():
            offset, root = offset + offset[root], root[root]


def projector(periods: Floats) -> Floats:
    """The projector onto the span of the lattice vectors, with exact zeros and ones."""
    return (np.linalg.pinv(periods) @ periods).round(14) + 0.0


def _mirror_periods(corners: Floats) -> Floats:
    spans = (corners.min(axis=(0, 1)) < ON_PLANE) & (corners.max(axis=(0, 1)) > 0.5 - ON_PLANE)
    return np.diag(spans.astype(float))
