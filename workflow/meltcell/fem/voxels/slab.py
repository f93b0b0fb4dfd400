"""One rank's share of a lattice: some layers along x, and a margin of its neighbours'."""

import ctypes
from typing import Any

from mpi4py import MPI  # isort: skip

import numpy as np

from meltcell.fem.kernels.library import Structure, members
from meltcell.fem.voxels.kernels import pointer
from meltcell.meshing.voxels.lattice import VoxelMesh
from meltcell.support.arrays import Floats

# The edge of the first level's cells, in voxels. Ranks share out whole layers of them.
COARSEST = 8.0


def breaks_along(mesh: VoxelMesh, axis: int, size: float) -> Floats:
    """Where cells of about this size begin and end, in units of the corners' index."""
    planes, edge = mesh.planes(axis), mesh.spacing[axis]
    step, last = 2.0 ** round(np.log2(size / edge) + 1e-9), len(planes) - 1
    inner = np.arange(step, last, step)
    room = planes[-1] - np.interp(inner, np.arange(last + 1), planes)
    return np.r_[0, inner[room > 0.499 * step * edge], last]


def layer_count(mesh: VoxelMesh) -> int:
    """The most ranks that can share the lattice."""
    return len(breaks_along(mesh, 0, COARSEST)) - 1


class Slab(Structure):
    """Lengths are in the shortest edge of a voxel."""

    _fields_ = members(
        heights=np.ndarray,
        rows=int,
        columns=int,
        x=np.ndarray,
        y=np.ndarray,
        z=np.ndarray,
        both_signs=int,
    )

    def __init__(self, mesh: VoxelMesh, comm: MPI.Intracomm) -> None:
        self.mesh, self.comm, self.is_periodic = mesh, comm, mesh.is_periodic
        first, stop = _share(mesh, comm)
        breaks, last = breaks_along(mesh, 0, COARSEST), mesh.heights.shape[0] - 1
        self.own = int(breaks[first]), int(breaks[stop])
        reach = self._continued(breaks)
        below, above = reach[reach < self.own[0]], reach[reach > self.own[1]]
        self.start = int(below[-1]) if len(below) else 0
        indices = np.arange(self.start, int(above[0] if len(above) else last) + 1)
        periods, self.indices = np.divmod(indices, last if self.is_periodic else last + 1)
        self.volume = float(np.prod(np.multiply(mesh.counts, mesh.spacing)))  # of the whole lattice
        self.planes = [mesh.planes(axis) for axis in range(3)]
        self.planes[0] = self.planes[0][self.indices] + periods * self.planes[0][-1]
        self.values = np.ascontiguousarray(mesh.heights[self.indices], np.float32)
        self.neighbours = (
            (comm.rank - 1) % comm.size if len(below) else MPI.PROC_NULL,
            (comm.rank + 1) % comm.size if len(above) else MPI.PROC_NULL,
        )
        super().__init__(
            pointer(self.values),
            *self.values.shape[1:],
            *map(pointer, self.planes),
            ctypes.c_long(mesh.has_both_signs),
        )

    def breaks(self, size: float) -> list[Floats]:
        """`breaks_along` each axis, in this slab's own indices."""
        found = [breaks_along(self.mesh, axis, size) for axis in range(3)]
        along = self._continued(found[0]) - self.start
        return [along[(along >= 0) & (along < len(self.indices) - 1 + 1e-9)], *found[1:]]

    def coordinates(self, axis: int, indices: Floats) -> Floats:
        return np.interp(indices, np.arange(len(self.planes[axis])), self.planes[axis])

    def swapped(self, to_below: Any, to_above: Any) -> tuple[Any, Any]:
        """What the ranks below and above send in return; None where there is no such rank."""
        below, above = self.neighbours
        from_above = self.comm.sendrecv(to_below, below, source=above)
        return self.comm.sendrecv(to_above, above, source=below), from_above

    def _continued(self, breaks: Floats) -> Floats:
        shifts = (-breaks[-1], 0, breaks[-1]) if self.is_periodic else (0,)
        return np.unique([breaks + shift for shift in shifts])


def _share(mesh: VoxelMesh, comm: MPI.Intracomm) -> tuple[int, int]:
    """The first of this rank's layers, and the one after its last. Each rank has some."""
    breaks = breaks_along(mesh, 0, COARSEST).astype(int)
    work = np.r_[0, np.cumsum(np.array(mesh.workload) + 1.0)][breaks]
    ends = [0]
    for rank in range(1, comm.size):
        even = int(np.abs(work - work[-1] * rank / comm.size).argmin())
        ends.append(min(max(even, ends[-1] + 1), len(breaks) - 1 - (comm.size - rank)))
    ends.append(len(breaks) - 1)
    return ends[comm.rank], ends[comm.rank + 1]
