"""Bend straight tetrahedra onto the true interface.

Edges and faces on the interface get polynomial bubbles that carry them onto it. Every element
that shares one inherits the bubble, which extends the displacement smoothly into the volume.
"""

import basix
import numpy as np

from meltcell.meshing import reference
from meltcell.meshing.projection import project
from meltcell.meshing.reference import CURVED_ORDER, EDGES, FACETS, find_rows
from meltcell.meshing.straight import StraightMesh
from meltcell.support.arrays import Floats

SIDES = np.array([[0, 1], [0, 2], [1, 2]])  # of a triangle
_GLL = np.sqrt(3 / 7)
_EDGE_POINTS = np.array([[1 + _GLL, 1 - _GLL], [1, 1], [1 - _GLL, 1 + _GLL]]) / 2
_FACE_POINTS = 0.22 + 0.34 * np.eye(3)


def curved_nodes(mesh: StraightMesh) -> Floats:
    """Points (element, node, 3) of the curved elements."""
    edges, cell_edges = reference.number_rows(mesh.cells[:, EDGES])
    faces, cell_faces = reference.number_rows(mesh.cells[:, FACETS])
    edge_modes = np.zeros((len(edges), 3, 3))
    face_modes = np.zeros((len(faces), 3, 3))

    for surface, triangles in mesh.triangles.items():
        own = np.unique(find_rows(edges, triangles[:, SIDES]))
        edge_modes[own] = _edge_modes(mesh.points[edges[own]], 2, surface)
    for curve, segments in mesh.segments.items():
        if len(segments):
            edge_modes[find_rows(edges, segments)] = _edge_modes(mesh.points[segments], 1, curve)
    for surface, triangles in mesh.triangles.items():
        points = _FACE_POINTS @ mesh.points[triangles]
        for side in SIDES:
            modes = edge_modes[find_rows(edges, triangles[:, side])]
            points += _edge_bubbles(_FACE_POINTS[:, side]) @ modes
        gap = _project(points, 2, surface) - points
        face_modes[find_rows(faces, triangles)] = np.linalg.inv(_face_bubbles(_FACE_POINTS)) @ gap

    barycentric = reference.basis(1, reference.nodes_of(CURVED_ORDER))
    nodes = barycentric @ mesh.points[mesh.cells]
    for local, edge in enumerate(EDGES):
        nodes += _edge_bubbles(barycentric[:, edge]) @ edge_modes[cell_edges[:, local]]
    for local, facet in enumerate(FACETS):
        nodes += _face_bubbles(barycentric[:, facet]) @ face_modes[cell_faces[:, local]]
    nodes[:, :4] = mesh.points[mesh.cells]
    return nodes


def missing_volume(mesh: StraightMesh, nodes: Floats) -> Floats:
    """(element, facet): the signed volume between an interface facet and the true surface."""
    faces, cell_faces = reference.number_rows(mesh.cells[:, FACETS])
    surface_of = np.zeros(len(faces), np.int64)
    for surface, triangles in mesh.triangles.items():
        surface_of[find_rows(faces, triangles)] = surface
    flat_points, weights = reference.quadrature(6, basix.CellType.triangle)
    shares = np.column_stack([1 - flat_points.sum(axis=1), flat_points])
    inward = reference.basis_gradients(1, np.zeros((1, 3)))[:, 0]
    order = reference.degree_of(nodes.shape[1])

    missing = np.zeros(cell_faces.shape)
    for local, facet in enumerate(FACETS):
        at = shares @ reference.VERTICES[facet]
        for surface in mesh.triangles:
            chosen = surface_of[cell_faces[:, local]] == surface
            if chosen.any():
                points = reference.basis(order, at) @ nodes[chosen]
                cofactor, determinant = reference.cofactors(reference.gradients(nodes[chosen], at))
                area = np.einsum("ijeq,j->eqi", cofactor * np.sign(determinant), -inward[:, local])
                gap = _project(points, 2, surface) - points
                missing[chosen, local] = (gap * area).sum(axis=2) @ weights
    return missing


def curve_misfit(mesh: StraightMesh, nodes: Floats) -> Floats:
    """How far each element's edges lie from the curves that they follow, over its least height."""
    edges, cell_edges = reference.number_rows(mesh.cells[:, EDGES])
    along, weights = reference.quadrature(7, basix.CellType.interval)
    at = np.column_stack([1 - along, along]) @ reference.VERTICES[EDGES]
    table = reference.basis(reference.degree_of(nodes.shape[1]), at.reshape(-1, 3))
    holder, gaps = np.zeros(len(edges), np.int64), np.zeros(len(edges))
    holder[cell_edges.ravel()] = np.arange(cell_edges.size)
    for curve, segments in mesh.segments.items():
        if len(segments):
            own = find_rows(edges, segments)
            element, edge = np.divmod(holder[own], len(EDGES))
            points = table.reshape(len(EDGES), len(along), -1)[edge] @ nodes[element]
            gaps[own] = np.linalg.norm(_project(points, 1, curve) - points, axis=2) @ weights
    sides = np.diff(nodes[:, FACETS], axis=2)
    widest = np.linalg.norm(np.cross(sides[:, :, 0], sides[:, :, 1]), axis=2).max(axis=1) / 2
    return gaps[cell_edges].sum(axis=1) * widest / (3 * reference.volumes(nodes))


def _edge_modes(ends: Floats, dim: int, tag: int) -> Floats:
    # Projecting from a parabola, not the chord, spaces the nodes nearly by arc length.
    middle = ends.mean(axis=1, keepdims=True)
    sag = _project(middle, dim, tag) - middle
    chord = _EDGE_POINTS @ ends
    parabola = chord + 4 * _EDGE_POINTS.prod(axis=1)[:, None] * sag
    return np.linalg.inv(_edge_bubbles(_EDGE_POINTS)) @ (_project(parabola, dim, tag) - chord)


def _edge_bubbles(barycentric: Floats) -> Floats:
    start, end = barycentric.T
    return (start * end)[:, None] * (end - start)[:, None] ** np.arange(3)


def _face_bubbles(barycentric: Floats) -> Floats:
    return barycentric.prod(axis=1)[:, None] * barycentric


def _project(points: Floats, dim: int, tag: int) -> Floats:
    return project(dim, tag, points.reshape(-1, 3))[0].reshape(points.shape)
