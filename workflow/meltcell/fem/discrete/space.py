"""Continuous Lagrange spaces on a distributed mesh."""

from __future__ import annotations

from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

from mpi4py import MPI  # isort: skip # noqa: F401

import basix.ufl
import dolfinx
import dolfinx.cpp
import numpy as np

from meltcell.fem.discrete.ghosts import Ghosts
from meltcell.fem.kernels.integrator import Nodal
from meltcell.fem.kernels.library import call, doubles, longs
from meltcell.meshing import reference
from meltcell.meshing.mesh import MIRROR_NORMALS
from meltcell.meshing.reference import FACETS
from meltcell.support.arrays import Flags, Floats, Integers

if TYPE_CHECKING:
    from meltcell.fem.discrete.domain import Domain

# The part of the boundary that comes after the mirror planes.
INTERFACE = len(MIRROR_NORMALS)


class Space:
    """Arrays over a space hold the owned nodes, with the components of a node side by side.

    All the spaces of one degree number their nodes alike.
    """

    def __init__(self, domain: Domain, degree: int, components: int) -> None:
        self.domain, self.degree, self.components = domain, degree, components
        self.scalar: Space = self if components == 1 else domain.space(degree)
        self.index_map, self.cell_nodes = self.scalar.dofmap.index_map, self.scalar.dofmap.list
        self.owned = self.index_map.size_local
        self.held = self.owned + self.index_map.num_ghosts
        self.size = self.owned * components
        self.global_size = self.index_map.size_global * components

    @cached_property
    def dofmap(self) -> dolfinx.fem.DofMap:
        # `functionspace` spends longer in UFL than on a small mesh's numbering. The public
        # `create_dofmaps` does not orient the nodes on shared edges and faces.
        parts = self.domain.topology._cpp_object, _finite_element(self.degree)._cpp_object
        return dolfinx.fem.DofMap(dolfinx.cpp.fem.create_dofmap(self.domain.comm, *parts))

    @cached_property
    def functions(self) -> dolfinx.fem.FunctionSpace:
        """The same space for forms that DOLFINx itself assembles."""
        shape = (self.components,) if self.components > 1 else None
        element = lagrange_element(self.degree, shape)
        return dolfinx.fem.functionspace(self.domain.dolfinx_mesh, element)

    def with_ghosts(self, values: Floats) -> Floats:
        """The values, followed by those of the nodes that other ranks own."""
        if self.domain.comm.size == 1:
            return values
        return self._ghosts.appended(values)

    def to_owners(self, shares: Floats) -> Floats:
        """The transpose of `with_ghosts`: what all ranks give each unknown, in place."""
        if self.domain.comm.size == 1:
            return shares
        return self._ghosts.added_to_owners(shares)

    def nodal(self, values: Floats) -> Nodal:
        return Nodal(self.cell_nodes, self.with_ghosts(values))

    def zeros(self) -> Nodal:
        """A function for a kernel to add to, which `to_owners` then completes."""
        return Nodal(self.cell_nodes, np.zeros(self.held * self.components))

    def by_element(self, values: Floats) -> Floats:
        """Values (element, node, component)."""
        held = np.asarray(self.with_ghosts(values), float).reshape(-1, self.components)
        return held.take(self.cell_nodes, axis=0)

    def summed(self, shares: Floats, elements: Integers | slice = slice(None)) -> Floats:
        """The transpose of `by_element`, from all of this rank's elements or from some."""
        nodes, total = self.cell_nodes[elements].ravel(), np.empty((self.held, self.components))
        for n, column in enumerate(shares.reshape(len(nodes), self.components).T):
            total[:, n] = np.bincount(nodes, column, self.held)
        return self.to_owners(total.ravel())

    def gathered(self, by_element: Floats) -> Floats:
        """For each unknown, the sum of a number over the elements that hold it."""
        by_node = self.scalar.summed(np.repeat(by_element, self.cell_nodes.shape[1]))
        return np.repeat(by_node, self.components)

    def from_elements(self, values: np.ndarray) -> np.ndarray:
        """Owned nodes' values (node, ...) from any one element's (element, node, ...)."""
        return values[self.scalar.first_seen]

    def points(self) -> Floats:
        at = reference.basis(self.domain.mesh.order, reference.nodes_of(self.degree))
        return self.from_elements(at @ self.domain.nodes)

    def pieces(self) -> Integers:
        """The connected piece of each owned node."""
        return self.domain.pieces[0][self.scalar.first_seen[0]]

    @cached_property
    def on_boundary(self) -> Flags:
        """(node, part): on each mirror plane, and on the interface."""
        if self is not self.scalar:
            return self.scalar.on_boundary
        barycentric = reference.basis(1, reference.nodes_of(self.degree))
        marks = np.zeros((self.held, INTERFACE + 1))
        for facet in range(len(FACETS)):
            element, part = np.nonzero(self.domain.boundary[:, facet])
            nodes = self.cell_nodes[element][:, np.abs(barycentric[:, facet]) < 1e-12]
            marks[nodes, part[:, None]] = 1
        # A rank may own a boundary node without holding any of its boundary facets.
        parts = self.domain.space(self.degree, INTERFACE + 1)
        return parts.to_owners(marks.ravel()).reshape(-1, INTERFACE + 1) > 0

    def add_embedded(self, values: Floats, coarse: Space, function: Nodal) -> Floats:
        """Add to the values, in place, a function from a space of lower degree."""
        self._transfer(values, coarse, function, is_transposed=False)
        return values

    def add_restricted(self, residual: Floats, coarse: Space, function: Nodal) -> None:
        """The transpose: add to the function what the residual gives the coarse basis."""
        self._transfer(residual, coarse, function, is_transposed=True)

    def _transfer(self, fine: Floats, coarse: Space, function: Nodal, is_transposed: bool) -> None:
        seen, table = map(longs, self.scalar.first_seen), _embedding(coarse.degree, self.degree)
        sizes = self.owned, self.components
        call("transfer", *sizes, *seen, function.in_c(table), doubles(fine), is_transposed)

    @cached_property
    def _ghosts(self) -> Ghosts:
        return Ghosts(self.index_map, self.components, self.domain.comm)

    @cached_property
    def first_seen(self) -> tuple[Integers, Integers]:
        """For each owned node, an element that holds it and its place in that element."""
        place = np.zeros(self.held, np.int64)
        place[self.cell_nodes.ravel()] = np.arange(self.cell_nodes.size)
        return np.divmod(place[: self.owned], self.cell_nodes.shape[1])


@cache
def lagrange_element(degree: int, shape: tuple[int] | None) -> Any:
    return basix.ufl.element("Lagrange", reference.CELL, degree, reference.VARIANT, shape=shape)


@cache
def _finite_element(degree: int) -> dolfinx.fem.FiniteElement:
    tetrahedron = dolfinx.mesh.CellType.tetrahedron
    return dolfinx.fem.finiteelement(tetrahedron, lagrange_element(degree, None), np.float64)


@cache
def _embedding(low: int, high: int) -> Floats:
    weights = reference.basis(low, reference.nodes_of(high))
    return np.ascontiguousarray(np.where(np.abs(weights) > 1e-12, weights, 0))
