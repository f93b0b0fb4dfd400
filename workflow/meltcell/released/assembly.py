"""Bilinear forms, integrated with one matrix product an element.

FFCx's kernel for a bilinear form loops over every pair of basis functions at every point, several
times slower at degree 4. Here its kernels evaluate the two factors, and BLAS multiplies them.
"""

from collections.abc import Iterator
from typing import NamedTuple

from mpi4py import MPI  # isort: skip # noqa: F401

import dolfinx
import dolfinx.cpp
import numpy as np
from petsc4py import PETSc
from scipy.sparse import bsr_array
from ufl.core.expr import Expr

from meltcell.fem.discrete.space import Space
from meltcell.fem.errors import SolveError
from meltcell.meshing import reference
from meltcell.released.compiling import compiled_expression
from meltcell.released.matrices import OwnedRows
from meltcell.support.arrays import Flags, Floats

# The products of one batch of elements have about so many entries, and stay in cache.
BATCH_ENTRIES = 2**16
# A rank numbers its entries in 32 bits.
MOST_ENTRIES = 2**31 - 1


class Factor(NamedTuple):
    """A UFL expression of the scalar basis function of a space."""

    space: Space
    expression: Expr


class ElementMatrices:
    """An operator applied element by element. For a rectangular one that is as quick as CSR."""

    def __init__(self, rows: Space, columns: Space, matrices: Floats) -> None:
        self.rows, self.columns, self._matrices = rows, columns, matrices

    def times(self, values: Floats) -> Floats:
        return self.rows.summed(self._matrices @ self.columns.by_element(values))

    def transpose_times(self, values: Floats) -> Floats:
        count, size, _ = self._matrices.shape
        local = self.rows.by_element(values).reshape(count, 1, size)
        return self.columns.summed(local @ self._matrices)

    def submatrix(self, rows: Flags, columns: Flags) -> PETSc.Mat:
        """The operator as a sparse matrix, on the chosen unknowns alone."""
        comm = self.rows.domain.comm
        numbers = []
        for space, chosen in ((self.rows, rows), (self.columns, columns)):
            first = comm.scan(chosen.sum()) - chosen.sum()
            own = np.where(chosen, first + np.cumsum(chosen) - 1, -1)
            numbers.append(space.by_element(own).astype(PETSc.IntType))
        touched = np.flatnonzero((numbers[1] >= 0).any(axis=(1, 2)))
        _, height, width = self._matrices.shape
        down, across = np.broadcast_arrays(
            numbers[0][touched].reshape(-1, height, 1), numbers[1][touched].reshape(-1, 1, width)
        )
        kept = (down >= 0) & (across >= 0)
        sizes = (rows.sum(), None), (columns.sum(), None)
        matrix = PETSc.Mat().createAIJ(sizes, comm=comm)
        matrix.setPreallocationCOO(down[kept], across[kept])
        matrix.setValuesCOO(self._matrices[touched][kept])
        return matrix


class Integral:
    """Integrals of products of factors, by a rule of that degree and with a weight an element."""

    def __init__(self, space: Space, degree: int, weight: Floats | None = None) -> None:
        self._domain = space.domain
        self._points, weights = self._domain.quadrature(degree)
        self._weights = weights if weight is None else weights * weight[:, None]

    def inner(self, factor: Factor) -> OwnedRows:
        """The factor's dot product with itself: one number for each pair of nodes."""
        return self._assembled(factor, 1)

    def outer(self, factor: Factor) -> OwnedRows:
        """The factor's outer product with itself: a block for each pair of nodes."""
        return self._assembled(factor, *factor.expression.ufl_shape)

    def mixed(self, vector: Factor, scalar: Factor) -> ElementMatrices:
        """The product of a scalar factor with one that has as many components as its space."""
        rows, columns = vector.space, scalar.space
        shape = rows.components * rows.cell_nodes.shape[1], columns.cell_nodes.shape[1]
        matrices = np.empty((len(self._weights), *shape))
        for part, products in self._products(vector, scalar, contracted=False):
            matrices[part] = products
        return ElementMatrices(rows, columns, matrices)

    def _assembled(self, factor: Factor, size: int) -> OwnedRows:
        space = factor.space
        maps, sizes = [space.index_map] * 2, [size] * 2
        pattern = dolfinx.cpp.la.SparsityPattern(self._domain.comm, maps, sizes)
        for nodes in space.cell_nodes:
            pattern.insert(nodes, nodes)
        pattern.finalize()
        # A scalar matrix may yet be repeated for three components.
        if 3 * size * pattern.num_nonzeros > MOST_ENTRIES:
            raise SolveError(
                f"the matrix of degree {space.degree} is too large for {self._domain.comm.size} "
                "rank(s); lower jobs.unknowns_per_rank or raise jobs.max_ranks"
            )
        total = dolfinx.la.matrix_csr(pattern)
        del pattern
        for part, products in self._products(factor, factor, contracted=size == 1):
            for nodes, values in zip(space.cell_nodes[part], products, strict=True):
                total.add(values.ravel(), nodes, nodes, size)
        total.scatter_reverse()

        starts, across = total.indptr[: space.owned + 1].astype(np.int32), total.index_map(1)
        blocks = total.data.reshape(-1, size, size)[: starts[-1]]
        shape = size * space.owned, size * (across.size_local + across.num_ghosts)
        columns = total.indices[: starts[-1]].copy()  # DOLFINx lends them read-only
        return OwnedRows(bsr_array((blocks, columns, starts), shape), across)

    def _products(
        self, test: Factor, trial: Factor, contracted: bool
    ) -> Iterator[tuple[slice, Floats]]:
        """Element matrices, batch by batch. A node's components are summed, or lie side by side."""
        kernels = [
            compiled_expression(factor.expression, self._points, self._domain.comm)
            for factor in ([test] if test is trial else [test, trial])
        ]
        elements = np.arange(len(self._weights), dtype=np.int32)
        batch = max(BATCH_ENTRIES // (3 * len(self._points) * test.space.cell_nodes.shape[1]), 4)
        for part in reference.chunks(len(elements), batch) if len(elements) else []:
            weights = self._weights[part, :, None, None]
            # (element, point, component, node)
            tables = [kernel.eval(self._domain.dolfinx_mesh, elements[part]) for kernel in kernels]
            tables = [table.reshape(*weights.shape[:2], -1, table.shape[-1]) for table in tables]
            if not contracted:
                tables = [table.swapaxes(2, 3).reshape(*weights.shape[:3], -1) for table in tables]
            left, right = (
                table.reshape(len(table), -1, table.shape[-1])
                for table in (tables[0], weights * tables[-1])
            )
            yield part, left.swapaxes(1, 2) @ right
