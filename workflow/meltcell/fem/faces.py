"""Integrals over a mesh's tagged faces, in the traces of the elements' own Lagrange bases.

A face is listed from each side and each listing counts for half. So one in a mirror plane, whose
other side belongs to the mirror image, counts for half in all.
"""

from functools import cache

import basix
import numpy as np

from meltcell.fem.equations import CellProblem
from meltcell.meshing import reference
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.reference import EDGES, FACETS
from meltcell.support.arrays import Flags, Floats, Integers

# A source under this share of its tensor, on every face, is the CAD kernel's rounding of a zero.
ROUNDED_SOURCE = 1e-3


class Faces:
    """The tagged faces of some elements, with a rule that serves fields up to `degree`."""

    def __init__(self, mesh: Mesh, elements: Integers, degree: int) -> None:
        places = np.full(len(mesh), -1)
        places[elements] = np.arange(len(elements))
        tagged = mesh.grain_boundaries
        own = places[tagged.elements] >= 0
        # Each face's place among the elements that were given.
        self.holders, self._facets = places[tagged.elements[own]], tagged.facets[own]
        self._separations, self._rule = tagged.separations[own], 2 * degree + 4

        nodes = mesh.nodes[tagged.elements[own, None], _on_facets(mesh.order)[self._facets]]
        first, second = _tables(mesh.order, self._rule)[1:, None] @ nodes
        normals = np.cross(first, second)
        normals *= np.sign(np.einsum("fqi,fi->f", normals, self._separations))[:, None, None]
        shares = reference.quadrature(self._rule, basix.CellType.triangle)[1] / 2
        self._areas = normals * shares[:, None]
        # The inverse of the metric, times the area.
        arms = np.stack([second, -first], axis=2)
        spread = shares / np.linalg.norm(normals, axis=2)
        self._metric = arms @ arms.swapaxes(2, 3) * spread[:, :, None, None]

    def places(self, degree: int) -> Integers:
        """(face, node): which of its element's nodes lie on it."""
        return _on_facets(degree)[self._facets]

    def traces(self, by_element: np.ndarray, degree: int) -> np.ndarray:
        """(face, node, ...) from (element, node, ...)."""
        return by_element[self.holders[:, None], self.places(degree)]

    def stiffness(self, degree: int) -> Floats:
        """(face, node, node): the products of the gradients along it."""
        slopes = _tables(degree, self._rule)[1:]
        return np.tensordot(self._metric, np.einsum("aqm,bqn->qabmn", slopes, slopes), 3)

    def sources(self, loads: list[CellProblem], degree: int) -> Floats:
        """(face, node, load): the work of each load's source on the basis."""
        tensors = np.array([load.face_source for load in loads])
        pulls = np.einsum("lij,fj->fil", tensors, self._separations)
        return _tables(degree, self._rule)[0].T @ (self._areas @ pulls)

    def areas(self) -> Floats:
        return np.linalg.norm(self._areas, axis=2).sum(axis=1)


def source_shares(
    mesh: Mesh, elements: Integers, loads: list[CellProblem], degree: int
) -> tuple[Integers, Floats]:
    """For each tagged face, its element among those given, and the work (face, node, load)."""
    faces = Faces(mesh, elements, degree)
    shares = np.zeros((len(faces.holders), len(reference.nodes_of(degree)), len(loads)))
    shares[np.arange(len(shares))[:, None], faces.places(degree)] = faces.sources(loads, degree)
    return faces.holders, shares


def has_no_source(mesh: Mesh, problem: CellProblem) -> bool:
    """Whether only the tagged faces could drive the problem, and they all lie so that none does."""
    in_volume = problem.force, problem.prestress, problem.divergence, problem.mean_gradient
    if any(np.any(each) for each in in_volume):
        return False
    faces = Faces(mesh, np.arange(len(mesh)), 1)
    means = faces.sources([problem], 1).sum(axis=(1, 2)) / faces.areas()
    return bool((np.abs(means) < ROUNDED_SOURCE * np.abs(problem.face_source).max()).all())


def tagged_edges(mesh: Mesh) -> Flags:
    """(element, edge): whether it is a side of one of that element's tagged faces."""
    found, (element, facet, _) = np.zeros((len(mesh), len(EDGES)), bool), mesh.grain_boundaries
    np.logical_or.at(found, element, (facet[:, None, None] != EDGES).all(axis=2))
    return found


@cache
def _on_facets(degree: int) -> Integers:
    """(facet, node). Basix lists the nodes of every facet in the same order."""
    barycentric = reference.basis(1, reference.nodes_of(degree))
    return np.nonzero(np.abs(barycentric.T) < 1e-12)[1].reshape(len(FACETS), -1)


@cache
def _tables(degree: int, rule: int) -> Floats:
    """(3, point, node): the basis on the last facet, and its derivatives along that."""
    flat = reference.quadrature(rule, basix.CellType.triangle)[0]
    points = np.column_stack([flat, np.zeros(len(flat))])
    tables = [reference.basis(degree, points), *reference.basis_gradients(degree, points)[:2]]
    return np.array(tables)[:, :, _on_facets(degree)[-1]]
