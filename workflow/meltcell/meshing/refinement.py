"""Refine a curved mesh without changing its shape: children are pieces of their parent's map."""

import numpy as np

from meltcell.meshing import reference
from meltcell.meshing.mesh import ON_PLANE, Mesh
from meltcell.meshing.reference import EDGES, find_rows
from meltcell.support.arrays import Integers


def split_edges(mesh: Mesh, edges: Integers, fraction: float = 0.5) -> Mesh:
    """Cut each edge at `fraction` from its first vertex.

    Every element cuts its edges in one global order, longest first, which keeps the mesh
    conforming.
    """
    if len(edges) == 0:
        return mesh
    table, numbers = reference.number_rows(edges)
    starts = np.zeros(len(table), np.int64)
    starts[numbers] = edges[:, 0]
    first_new = int(mesh.cells.max()) + 1
    cells, nodes, parents = mesh.cells, mesh.nodes, np.arange(len(mesh))

    def cuts_of(cells: Integers) -> Integers:
        pairs = np.sort(cells[:, EDGES], axis=2)
        found = np.minimum(find_rows(table, np.minimum(pairs, table.max())), len(table) - 1)
        return np.where((table[found] == pairs).all(axis=2), found, -1)

    lengths = np.zeros(len(table) + 1)
    lengths[cuts_of(cells)] = _edge_lengths(mesh)
    priority = np.argsort(np.argsort(lengths.round(12), kind="stable"))
    priority[-1] = -1

    finished = []
    while len(cells):
        cuts = cuts_of(cells)
        local = priority[cuts].argmax(axis=1)
        cut = cuts[np.arange(len(cells)), local]
        finished.append((cells[cut < 0], nodes[cut < 0], parents[cut < 0]))
        children = [(cells[:0], nodes[:0], parents[:0])]
        for index, pair in enumerate(EDGES):
            for start, end in (pair, pair[::-1]):
                chosen = (cut >= 0) & (local == index) & (cells[:, start] == starts[cut])
                for moved in (start, end) if chosen.any() else ():
                    child = cells[chosen]
                    child[:, moved] = first_new + cut[chosen]
                    corners = reference.VERTICES.copy()
                    corners[moved] = (1 - fraction) * corners[start] + fraction * corners[end]
                    at = reference.basis(1, reference.nodes_of(mesh.order)) @ corners
                    points = reference.basis(mesh.order, at) @ nodes[chosen]
                    children.append((child, points, parents[chosen]))
        cells, nodes, parents = (np.concatenate(part) for part in zip(*children, strict=True))

    cells, nodes, parents = (np.concatenate(part) for part in zip(*finished, strict=True))
    for face in (0.0, mesh.extent):
        nodes = np.where(np.abs(nodes - face) < ON_PLANE, face, nodes)
    return mesh.with_elements(cells, nodes, parents)


def _edge_lengths(mesh: Mesh) -> np.ndarray:
    return np.linalg.norm(np.diff(mesh.corners[:, EDGES], axis=2)[:, :, 0], axis=2)
