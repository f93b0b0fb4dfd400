"""Continuous Lagrange spaces on a distributed mesh."""

from __future__ import annotations

from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

from mpi4py import MPI  # isort: skip # noqa: F401

import basix.ufl
import dolfinx
import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from meltcell.fem.discrete.matrices import OwnedRows
from meltcell.fem.equations import CellProblem, Equations
from meltcell.meshing import reference
from meltcell.meshing.reference import FACETS
from meltcell.support.arrays import Flags, Floats, Integers

if TYPE_CHECKING:
    from meltcell.fem.discrete.domain import Domain

# The part of the boundary that comes after the three mirror axes.
INTERFACE = 3


class Space:
    """Arrays over a space hold the owned nodes, with the components of a node side by side."""

    def __init__(self, domain: Domain, degree: int, components: int) -> None:
        self.domain, self.degree, self.components = domain, degree, components
        shape = (components,) if components > 1 else None
        self.functions = dolfinx.fem.functionspace(
            domain.dolfinx_mesh, lagrange_element(degree, shape)
        )
        self.index_map = self.functions.dofmap.index_map
        self.cell_nodes = self.functions.dofmap.list
        self.owned = self.index_map.size_local
        self.size = self.owned * components
        self.global_size = self.index_map.size_global * components

    def by_element(self, values: Floats) -> Floats:
        """Values (element, node, component), fetching those that other ranks own."""
        self._ghosted.array[: self.size] = values
        self._ghosted.scatter_forward()
        return self._ghosted.array.reshape(-1, self.components).take(self.cell_nodes, axis=0)

    def summed(self, shares: Floats) -> Floats:
        """The transpose of `by_element`: what all elements, on any rank, give each unknown."""
        ghosted = self._ghosted
        ghosted.array[:] = np.bincount(self._cell_unknowns, shares.ravel(), len(ghosted.array))
        ghosted.scatter_reverse(dolfinx.la.InsertMode.add)
        return ghosted.array[: self.size].copy()

    def gathered(self, by_element: Floats) -> Floats:
        """For each unknown, the sum of a number over the elements that hold it."""
        return self.summed(np.repeat(by_element, self.cell_nodes.shape[1] * self.components))

    def from_elements(self, values: np.ndarray) -> np.ndarray:
        """Owned nodes' values (node, ...) from any one element's (element, node, ...)."""
        return values[self._first_seen]

    def points(self) -> Floats:
        at = reference.basis(self.domain.mesh.order, reference.nodes_of(self.degree))
        return self.from_elements(at @ self.domain.nodes)

    def pieces(self) -> Integers:
        """The connected piece of each owned node."""
        return self.domain.pieces[0][self._first_seen[0]]

    @cached_property
    def on_boundary(self) -> Flags:
        """(node, part): on a mirror plane across each axis, and on the interface."""
        barycentric = reference.basis(1, reference.nodes_of(self.degree))
        marks = dolfinx.la.vector(self.index_map, 4)
        for facet in range(len(FACETS)):
            element, part = np.nonzero(self.domain.boundary[:, facet])
            nodes = self.cell_nodes[element][:, np.abs(barycentric[:, facet]) < 1e-12]
            marks.array[4 * nodes + part[:, None]] = 1
        # A rank may own a boundary node without holding any of its boundary facets.
        marks.scatter_reverse(dolfinx.la.InsertMode.add)
        return marks.array[: 4 * self.owned].reshape(-1, 4) > 0

    def fixed(self, equations: Equations, problem: CellProblem) -> Flags:
        """The field's unknowns that the walls or the symmetry conditions hold at zero."""
        fixed = np.zeros((self.owned, self.components), bool)
        if equations.is_fixed_on_walls:
            fixed |= self.on_boundary[:, [INTERFACE]]
        for axis in range(3):
            is_along = (np.arange(self.components) == axis) & (self.components > 1)
            fixed |= self.on_boundary[:, [axis]] & (is_along == (problem.parity(axis) > 0))
        return fixed.ravel()

    def interpolation_from(self, coarse: Space) -> PETSc.Mat:
        """The embedding of a space of lower degree."""
        element, node = self._first_seen
        weights = reference.basis(coarse.degree, reference.nodes_of(self.degree))[node]
        kept = np.abs(weights) > 1e-12
        starts = np.append(0, np.cumsum(kept.sum(axis=1)))
        arrays = weights[kept], coarse.cell_nodes[element][kept], starts.astype(np.int32)
        shape = self.owned, coarse.owned + coarse.index_map.num_ghosts
        rows = OwnedRows(csr_array(arrays, shape), coarse.index_map).componentwise(self.components)
        return rows.to_petsc(self.domain.comm, self.components)

    @cached_property
    def _ghosted(self) -> dolfinx.la.Vector:
        return dolfinx.la.vector(self.index_map, self.components)

    @cached_property
    def _cell_unknowns(self) -> Integers:
        return (self.components * self.cell_nodes[:, :, None] + np.arange(self.components)).ravel()

    @cached_property
    def _first_seen(self) -> tuple[Integers, Integers]:
        place = np.zeros(self.owned + self.index_map.num_ghosts, np.int64)
        place[self.cell_nodes.ravel()] = np.arange(self.cell_nodes.size)
        return np.divmod(place[: self.owned], self.cell_nodes.shape[1])


@cache
def lagrange_element(degree: int, shape: tuple[int] | None) -> Any:
    return basix.ufl.element("Lagrange", reference.CELL, degree, reference.VARIANT, shape=shape)
