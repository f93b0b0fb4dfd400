"""A mesh spread over the ranks."""

from functools import cached_property

from mpi4py import MPI  # isort: skip

import dolfinx
import dolfinx.cpp
import numpy as np
import ufl
from numpy.typing import ArrayLike

from meltcell.fem.discrete.space import INTERFACE, Space, lagrange_element
from meltcell.meshing import connectivity, layers, reference
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.slenderness import slenderness
from meltcell.support.arrays import Flags, Floats, Integers

# Elements this many times longer than the body is thick are solved exactly.
SLENDER = 8.0


class Domain:
    """`elements` are this rank's rows of the mesh, which every rank holds whole."""

    def __init__(self, mesh: Mesh, comm: MPI.Intracomm) -> None:
        self.mesh, self.comm = mesh, comm
        self.topology = topology = _distribute(mesh.cells, comm)
        self.elements = np.array(topology.original_cell_index)
        self.tags = mesh.tags[self.elements]

        boundary, mirrored = np.zeros((len(mesh), 4, INTERFACE + 1), bool), mesh.mirror_facets()
        boundary[:, :, : mirrored.shape[2]] = mirrored
        boundary[(*mesh.interface_facets(), INTERFACE)] = True
        self.boundary = boundary[self.elements]
        self._spaces: dict[tuple[int, int], Space] = {}
        self._rules: dict[int, tuple[Floats, Floats]] = {}

    @property
    def nodes(self) -> Floats:
        return self.mesh.nodes[self.elements]

    @cached_property
    def dolfinx_mesh(self) -> dolfinx.mesh.Mesh:
        """Geometry is given element by element, so a periodic topology needs no constraints."""
        mesh, comm, topology = self.mesh, self.comm, self.topology
        count = self.nodes.shape[0] * self.nodes.shape[1]
        geometry = dolfinx.mesh.create_geometry(
            dolfinx.common.IndexMap(comm, count),
            np.arange(count, dtype=np.int32).reshape(self.nodes.shape[:2]),
            dolfinx.fem.coordinate_element(reference.lagrange(mesh.order)),  # type: ignore[call-arg]
            self.nodes.reshape(-1, 3),
            np.arange(count, dtype=np.int64),
        )
        return dolfinx.mesh.Mesh(
            dolfinx.cpp.mesh.Mesh_float64(comm, topology._cpp_object, geometry._cpp_object),
            ufl.Mesh(lagrange_element(mesh.order, (3,))),
        )

    def space(self, degree: int, components: int = 1) -> Space:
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

    @cached_property
    def is_slender(self) -> Flags:
        return self.slenderness > SLENDER

    @cached_property
    def has_slender_elements(self) -> bool:
        """Whether any rank has one."""
        return bool(self.total(self.is_slender.sum()))

    def total(self, local: ArrayLike) -> Floats:
        """The sum over the ranks."""
        summed = np.array(local, float)
        self.comm.Allreduce(MPI.IN_PLACE, summed)
        return summed


def _distribute(cells: Integers, comm: MPI.Intracomm) -> dolfinx.mesh.Topology:
    """Partition the connectivity alone; the coordinates passed here are never used."""
    mine = cells if comm.rank == 0 else cells[:0]
    points = np.zeros((cells.max() + 1 if comm.rank == 0 else 0, 3))
    return dolfinx.mesh.create_mesh(comm, mine, lagrange_element(1, (3,)), points).topology
