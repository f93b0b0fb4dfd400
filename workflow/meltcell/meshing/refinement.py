"""Refine a curved mesh without changing its shape: children are pieces of their parent's map."""

from dataclasses import replace
from functools import cache

import numpy as np

from meltcell.meshing import reference
from meltcell.meshing.mesh import ON_PLANE, Mesh
from meltcell.meshing.reference import EDGES, find_rows
from meltcell.support.arrays import Floats, Integers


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
    # The elements' corners are followed in their parents' reference coordinates.
    cells, parents = mesh.cells, np.arange(len(mesh))
    corners, nodes = np.broadcast_to(reference.VERTICES, (len(mesh), 4, 3)), mesh.nodes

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
        finished.append([each[cut < 0] for each in (cells, nodes, corners, parents)])
        children = [[each[:0] for each in finished[-1]]]
        for index, pair in enumerate(EDGES.tolist()):
            for start, end in (pair, pair[::-1]):
                chosen = np.flatnonzero(
                    (cut >= 0) & (local == index) & (cells[:, start] == starts[cut])
                )
                for moved in (start, end) if len(chosen) else ():
                    child = cells[chosen]
                    child[:, moved] = first_new + cut[chosen]
                    at = _child_nodes(mesh.order, start, end, moved, fraction) @ nodes[chosen]
                    within = _child_nodes(1, start, end, moved, fraction) @ corners[chosen]
                    children.append([child, at, within, parents[chosen]])
        cells, nodes, corners, parents = map(np.concatenate, zip(*children, strict=True))

    cells, nodes, corners, parents = map(np.concatenate, zip(*finished, strict=True))
    for face in (0.0, mesh.extent):
        nodes = np.where(np.abs(nodes - face) < ON_PLANE, face, nodes)
    finer = mesh.with_elements(cells, nodes, parents)
    if (outer := finer.corners_in_ancestor) is None:
        return finer
    return replace(
        finer, corners_in_ancestor=outer[:, :1] + corners @ (outer[:, 1:] - outer[:, :1])
    )


@cache
def _child_nodes(order: int, start: int, end: int, moved: int, fraction: float) -> Floats:
    """From an element's nodes to those of the part in which one end of an edge moves to its cut."""
    corners = reference.VERTICES.copy()
    corners[moved] = (1 - fraction) * corners[start] + fraction * corners[end]
    return reference.basis(order, reference.basis(1, reference.nodes_of(order)) @ corners)


def _edge_lengths(mesh: Mesh) -> np.ndarray:
    return np.linalg.norm(np.diff(mesh.corners[:, EDGES], axis=2)[:, :, 0], axis=2)
