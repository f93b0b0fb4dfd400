"""From a rank's rows to a PETSc matrix, in place: the largest takes most of a job's memory."""

from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI  # isort: skip

import numpy as np
from petsc4py import PETSc
from scipy.sparse import bsr_array, csr_array

from meltcell.meshing.reference import chunks
from meltcell.support.arrays import Flags, Floats

ROWS_AT_ONCE = 512


@dataclass(frozen=True)
class OwnedRows:
    """Columns follow the DOLFINx index map `across`: this rank's nodes, then its ghosts.

    Each method uses the matrix up.
    """

    matrix: bsr_array | csr_array
    across: Any

    def coupled(self, tensor: Floats) -> "OwnedRows":
        """The matrix with every block M replaced by tensor[i, j, k, l] M[k, l]."""
        whole = self.matrix
        size, starts = whole.blocksize[0], whole.indptr
        values = whole.data.reshape(-1)
        columns = np.empty(len(values), PETSc.IntType)
        # A row of blocks fills the same stretch of memory as its rows of entries will.
        for part in chunks(len(starts) - 1, ROWS_AT_ONCE):
            ends = starts[part.start : part.stop + 1]
            old = whole.data[ends[0] : ends[-1]]
            new = (old.reshape(-1, size**2) @ tensor.reshape(size**2, -1).T).reshape(old.shape)
            arrays = new, whole.indices[ends[0] : ends[-1]], ends - ends[0]
            rows = bsr_array(arrays, (size * (len(ends) - 1), whole.shape[1])).tocsr()
            stretch = slice(size**2 * ends[0], size**2 * ends[-1])
            values[stretch], columns[stretch] = rows.data, rows.indices
        lengths = np.repeat(size * np.diff(starts), size)
        starts = np.append(0, np.cumsum(lengths)).astype(PETSc.IntType)
        return replace(self, matrix=csr_array((values, columns, starts), whole.shape))

    def componentwise(self, size: int) -> "OwnedRows":
        """The matrix that acts on each of so many components alike, without stored zeros."""
        count, width = self.matrix.shape
        scalar = self._entries()
        repeated = scalar[np.repeat(np.arange(count), size)]
        components = np.tile(np.arange(size, dtype=np.int8), count)
        repeated.indices *= size
        repeated.indices += np.repeat(components, np.diff(repeated.indptr))
        arrays = repeated.data, repeated.indices, repeated.indptr
        return replace(self, matrix=csr_array(arrays, (size * count, size * width)))

    def to_petsc(self, comm: MPI.Intracomm, components: int = 1) -> PETSc.Mat:
        matrix, size = self._entries(), components
        owned = size * self.across.size_local
        sizes = (matrix.shape[0], None), (owned, size * self.across.size_global)
        arrays: tuple[Any, ...] = _petsc_arrays(matrix)
        if comm.size > 1:
            # PETSc keeps other ranks' columns apart, by their global numbers.
            ghosts = (size * self.across.ghosts[:, None] + np.arange(size)).ravel()
            outside = matrix[:, owned:]
            renumbered = outside.data, ghosts[outside.indices], outside.indptr
            outside = csr_array(renumbered, (matrix.shape[0], sizes[1][1])).sorted_indices()
            starts, columns, values = arrays
            inside = columns < owned
            kept = starts - outside.indptr, _compact(columns, inside), _compact(values, inside)
            arrays = (kept[0].astype(PETSc.IntType), *kept[1:]), _petsc_arrays(outside)
        result = PETSc.Mat().createAIJWithArrays(sizes, arrays, comm=comm)
        result.setBlockSizes(size, size)
        return result

    def _entries(self) -> csr_array:
        matrix = self.matrix
        entries = csr_array((matrix.data.reshape(-1), matrix.indices, matrix.indptr), matrix.shape)
        entries.sort_indices()
        return entries


def _petsc_arrays(matrix: csr_array) -> tuple[np.ndarray, ...]:
    indices = (each.astype(PETSc.IntType, copy=False) for each in (matrix.indptr, matrix.indices))
    return (*indices, matrix.data)


def _compact(array: np.ndarray, kept: Flags) -> np.ndarray:
    """`array[kept]`, in the array's own memory."""
    end = 0
    for part in chunks(len(array), 2**16):
        chosen = array[part][kept[part]]
        array[end : end + len(chosen)] = chosen
        end += len(chosen)
    return array[:end]
