"""Repair elements that curving has folded, by bending the interior edges around them."""

from dataclasses import replace

import basix
import numpy as np

from meltcell.meshing import reference
from meltcell.meshing.curving import SIDES
from meltcell.meshing.reference import EDGES, find_rows
from meltcell.meshing.straight import StraightMesh
from meltcell.support.arrays import Floats, Integers

_SAMPLES = np.asarray(
    basix.create_lattice(
        reference.CELL, 6, basix.LatticeType.gll, True, basix.LatticeSimplexMethod.warp
    )
)
_POOR = 0.15
_WANTED = 0.35


def jacobian_ratios(nodes: Floats, handedness: Floats | None = None) -> Floats:
    """Smallest over largest Jacobian of each element: 1 if straight, below 0 if folded.

    Given the sign that each Jacobian should have, an element turned inside out is below 0 too.
    """
    determinants = reference.determinants(nodes, _SAMPLES)
    determinants *= np.sign(determinants.mean(axis=1) if handedness is None else handedness)[
        :, None
    ]
    return determinants.min(axis=1) / np.maximum(determinants.max(axis=1), 1e-300)


def split_chords(mesh: StraightMesh, nodes: Floats) -> StraightMesh | None:
    """Halve the edges of poor elements that run from interface to interface, if there are any.

    Two interface edges or facets of one element can open to 180 degrees when they are curved,
    which no bending repairs. Halving the chord between them parts them.
    """
    points, cells, tags = mesh.points, mesh.cells, mesh.tags
    edges, cell_edges = reference.number_rows(cells[:, EDGES])
    triangles = np.vstack(list(mesh.triangles.values()))
    is_chord = np.isin(edges, triangles).all(axis=1)
    is_chord[find_rows(edges, triangles[:, SIDES])] = False
    partner = _partners(points[edges].mean(axis=1) / mesh.box)
    chords = edges[is_chord & np.isin(partner, partner[cell_edges[jacobian_ratios(nodes) < _POOR]])]

    # Periodic partners must be cut in the same order.
    for start, end in chords[np.argsort(partner[find_rows(edges, chords)], kind="stable")]:
        around = (cells == start).any(axis=1) & (cells == end).any(axis=1)
        halves = [
            np.where(cells[around] == old, len(points), cells[around]) for old in (start, end)
        ]
        cells = np.vstack([cells[~around], *halves])
        tags = np.concatenate([tags[~around], tags[around], tags[around]])
        points = np.vstack([points, (points[start] + points[end]) / 2])
    if not len(chords):
        return None
    return replace(mesh, points=points, cells=np.sort(cells, axis=1), tags=tags)


def untangle(mesh: StraightMesh, nodes: Floats, planes: Floats) -> Floats:
    """Add the quadratic displacement that lifts small Jacobians. The interface stays in place."""
    if jacobian_ratios(nodes).min() >= _POOR:
        return nodes
    edges, cell_edges = reference.number_rows(mesh.cells[:, EDGES])
    # Vertices and the middles of edges are the handles. Periodic partners share one.
    places = np.vstack([mesh.points, mesh.points[edges].mean(axis=1)])
    partner = _partners(places / mesh.box)
    handles = partner[np.hstack([mesh.cells, len(mesh.points) + cell_edges])]
    freedom = np.zeros((len(places), 3, 3))
    freedom[partner] = _freedom(mesh, edges, planes)
    return bend(nodes, handles, freedom)


def bend(
    nodes: Floats, handles: Integers, freedom: Floats, handedness: Floats | None = None
) -> Floats:
    """Move the handles, which number the quadratic nodes, within their projectors of `freedom`."""
    poor = jacobian_ratios(nodes, handedness) < _POOR
    if not poor.any():
        return nodes
    near = np.isin(handles[:, :4], handles[poor, :4]).any(axis=1)
    freedom[handles[~near]] = 0
    used, local = np.unique(handles[near], return_inverse=True)

    displacement = _lift(
        nodes[near], local, freedom[used], None if handedness is None else handedness[near]
    )
    moved = nodes.copy()
    moved[near] += reference.basis(2, reference.nodes_of(reference.CURVED_ORDER)) @ displacement
    moved[:, :4] = nodes[:, :4]
    moved[near, :4] += displacement[:, :4]  # exactly, so that vertices stay on their planes
    return moved


def _lift(nodes: Floats, handles: Integers, freedom: Floats, handedness: Floats | None) -> Floats:
    """Levenberg-Marquardt on the Jacobians' shortfall; displacements (element, handle, 3)."""
    # Slow to import, and most meshes never get here.
    from scipy.sparse import csr_array, eye_array
    from scipy.sparse.linalg import cg

    straight = reference.determinants(nodes[:, :4], np.zeros((1, 3)))
    initial = reference.gradients(nodes, _SAMPLES)
    bent = np.abs(reference.cofactors(initial)[1]).mean(axis=1, keepdims=True)
    unit = np.copysign(
        np.maximum(np.abs(straight), bent), straight if handedness is None else handedness[:, None]
    )
    size = np.zeros(len(freedom))
    size[handles] = np.cbrt(np.abs(unit))
    steps = freedom * size[:, None, None]
    slopes = reference.basis_gradients(2, _SAMPLES)

    def state(unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        moves = np.einsum("hij,hj->hi", steps, unknowns.reshape(-1, 3))[handles]
        cofactor, determinant = reference.cofactors(initial + reference.gradients(moves, _SAMPLES))
        return moves, cofactor, np.maximum(_WANTED - determinant / unit, 0)

    unknowns, damping = np.zeros(3 * len(freedom)), 1.0
    moves, cofactor, shortfall = state(unknowns)
    for _ in range(25):
        if shortfall.max() < _WANTED / 3:
            break
        element, point = np.nonzero(shortfall)
        pull = np.einsum("ijs,jsh->shi", cofactor[:, :, element, point], slopes[:, point])
        pull = np.einsum("shi,shij->shj", pull, steps[handles[element]]) / unit[element, None]
        columns = 3 * handles[element][:, :, None] + np.arange(3)
        shape = (len(element), len(unknowns))
        rows = csr_array((pull.ravel(), columns.ravel(), 30 * np.arange(len(element) + 1)), shape)
        # Weighting by the shortfall makes the worst points count the most.
        weighted = rows.T * shortfall[element, point]
        normal = weighted @ rows + damping * eye_array(len(unknowns))
        jacobi = eye_array(len(unknowns)) / normal.diagonal()
        step = cg(normal, weighted @ shortfall[element, point], rtol=1e-2, M=jacobi)[0]
        trial = state(unknowns + step)
        if (trial[2] ** 3).sum() < (shortfall**3).sum():
            unknowns, damping, (moves, cofactor, shortfall) = unknowns + step, damping / 2, trial
        else:
            damping *= 6
    return moves


def _freedom(mesh: StraightMesh, edges: Integers, planes: Floats) -> Floats:
    """For every vertex, then every edge, the projector onto the directions it may move in."""
    touches = np.abs(mesh.points @ planes[:, :3].T - planes[:, 3]) < 1e-12
    freedom = np.tile(np.eye(3), (len(mesh.points) + len(edges), 1, 1))
    of_vertices, of_edges = freedom[: len(mesh.points)], freedom[len(mesh.points) :]
    of_vertices[touches.any(axis=1)] = 0
    for normal, chosen in zip(planes[:, :3], touches[edges].all(axis=1).T, strict=True):
        rest = of_edges[chosen] @ normal
        length = np.maximum((rest**2).sum(axis=1), 1e-12)[:, None, None]
        of_edges[chosen] -= rest[:, :, None] * rest[:, None, :] / length
    for triangles in mesh.triangles.values():
        of_vertices[triangles] = 0
        of_edges[find_rows(edges, triangles[:, SIDES])] = 0
    return freedom


def _partners(points: Floats) -> Integers:
    """A number for each point, in units of the cell's edges, that its periodic images share."""
    return np.unique((points * 2**22 + 0.3183).astype(int) % 2**22, axis=0, return_inverse=True)[1]
