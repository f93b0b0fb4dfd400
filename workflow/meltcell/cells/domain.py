"""A mesh spread over the ranks, and continuous Lagrange spaces on it."""

from functools import cache, cached_property
from typing import Any

from mpi4py import MPI  # isort: skip

import basix.ufl
import dolfinx
import dolfinx.cpp
import numpy as np
import ufl
from petsc4py import PETSc
from scipy.sparse import csr_array

from meltcell.cells.matrices import OwnedRows
from meltcell.cells.problems import CellProblem
from meltcell.meshing import connectivity, layers, reference
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.reference import FACETS, Flags, Floats, Integers
from meltcell.meshing.slenderness import slenderness

# Columns of Domain.boundary after the three mirror axes.
INTERFACE = 3


class Domain:
    """`elements` are this rank's rows of the mesh, which every rank holds whole."""

    def __init__(self, mesh: Mesh, comm: MPI.Intracomm) -> None:
        self.mesh, self.comm = mesh, comm
        topology = _distribute(mesh.cells, comm)
        self.elements = np.array(topology.original_cell_index)
        self.nodes = mesh.nodes[self.elements]

        # Geometry is given element by element, so a periodic topology needs no constraints.
        count = self.nodes.shape[0] * self.nodes.shape[1]
        geometry = dolfinx.mesh.create_geometry(
            dolfinx.common.IndexMap(comm, count),
            np.arange(count, dtype=np.int32).reshape(self.nodes.shape[:2]),
            dolfinx.fem.coordinate_element(reference.lagrange(mesh.order)),  # type: ignore[call-arg]
            self.nodes.reshape(-1, 3),
            np.arange(count, dtype=np.int64),
        )
        self.dolfinx_mesh = dolfinx.mesh.Mesh(
            dolfinx.cpp.mesh.Mesh_float64(comm, topology._cpp_object, geometry._cpp_object),
            ufl.Mesh(_element(mesh.order, (3,))),
        )
        boundary = np.zeros((len(mesh), 4, 4), bool)
        boundary[:, :, :3] = mesh.mirror_facets()
        boundary[(*mesh.interface_facets(), INTERFACE)] = True
        self.boundary = boundary[self.elements]
        self._spaces: dict[tuple[int, int], Space] = {}
        self._rules: dict[int, tuple[Floats, Floats]] = {}

    def space(self, degree: int, components: int = 1) -> "Space":
        if (degree, components) not in self._spaces:
            self._spaces[degree, components] = Space(self, degree, components)
        return self._spaces[degree, components]

    def quadrature(self, degree: int) -> tuple[Floats, Floats]:
        """Reference points, and their weights (element, point)."""
        if degree not in self._rules:
            points, weights = reference.quadrature(degree)
            self._rules[degree] = points, abs(reference.determinants(self.nodes, points)) * weights
        return self._rules[degree]

    @cached_property
    def pieces(self) -> tuple[Integers, int]:
        """The connected piece of each local element, and how many pieces there are."""
        labels, periods = connectivity.pieces(self.mesh)
        return labels[self.elements], len(periods)

    @cached_property
    def at_reentrant_edge(self) -> Flags:
        sharp = layers.reentrant_vertices(self.mesh)
        return np.isin(self.mesh.cells[self.elements], sharp).any(axis=1)

    @cached_property
    def slenderness(self) -> Floats:
        return slenderness(self.mesh)[self.elements]

    def conditions_of(self, problem: CellProblem) -> tuple[int, ...]:
        """Equal for problems whose fixed unknowns are the same."""
        return problem.odd_axes if self.mesh.octant else ()

    def total(self, local: Floats) -> Floats:
        return self.comm.allreduce(local)


class Space:
    """Arrays over a space hold the owned nodes, with the components of a node side by side."""

    def __init__(self, domain: Domain, degree: int, components: int) -> None:
        self.domain, self.degree, self.components = domain, degree, components
        shape = (components,) if components > 1 else None
        self.functions = dolfinx.fem.functionspace(domain.dolfinx_mesh, _element(degree, shape))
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

    def fixed(self, problem: CellProblem) -> Flags:
        """Velocity unknowns that no slip or the symmetry conditions hold at zero."""
        fixed = np.zeros((self.owned, 3), bool)
        if self.domain.mesh.phase == "melt":
            fixed |= self.on_boundary[:, [INTERFACE]]
        for axis in range(3):
            changes_sign = (np.arange(3) == axis) == (problem.parity(axis) > 0)
            fixed |= self.on_boundary[:, [axis]] & changes_sign
        return fixed.ravel()

    def interpolation_from(self, coarse: "Space") -> PETSc.Mat:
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
def _element(degree: int, shape: tuple[int] | None) -> Any:
    return basix.ufl.element("Lagrange", reference.CELL, degree, reference.VARIANT, shape=shape)


def _distribute(cells: Integers, comm: MPI.Intracomm) -> dolfinx.mesh.Topology:
    """Partition the connectivity alone; the coordinates passed here are never used."""
    mine = cells if comm.rank == 0 else cells[:0]
    points = np.zeros((cells.max() + 1 if comm.rank == 0 else 0, 3))
    return dolfinx.mesh.create_mesh(comm, mine, _element(1, (3,)), points).topology
