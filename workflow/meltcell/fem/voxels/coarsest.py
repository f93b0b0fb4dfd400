"""PETSc's algebraic multigrid on the linear elements of a level that covers the lattice."""

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from meltcell.fem.linear.multigrid import algebraic_multigrid, inverted
from meltcell.fem.voxels.cycle import LevelOperator
from meltcell.fem.voxels.frame import Frame
from meltcell.fem.voxels.nodes import Nodes
from meltcell.support.arrays import Floats, Integers

# A piece may be free to drift or turn. Its loads are balanced, so it is enough to add this share
# of the diagonal, which lies above the rounding of each precision.
SHIFTS = {np.dtype(np.float32): 1e-6, np.dtype(np.float64): 1e-12}


class CoarsestInverse:
    """All loads make one matrix, since each has its own conditions on the mirrors.

    To AMG each load at a node is a node, with the components that the equations couple.
    """

    def __init__(
        self, frame: Frame, index: int, operator: LevelOperator, package: str, prefix: str = ""
    ) -> None:
        self._space = space = operator.space
        self._is_owned = np.ones(space.count, bool)
        self._is_owned[space.shared[0]] = False
        self._is_free = np.ones((space.count, *frame.mirrors.shape), bool)
        self._is_free.reshape(-1)[frame.fixed[index]] = False
        comm, width = space.grid.slab.comm, frame.mirrors.size
        owned, coupled = int(self._is_owned.sum()), operator.parts[0].components
        numbers = (np.cumsum(self._is_owned) - 1 + (comm.exscan(owned) or 0)) * self._is_owned
        places = np.arange(width).reshape(frame.mirrors.shape[::-1]).T
        unknowns = space.join(numbers)[:, None, None] * width + places

        entries = _assembled(operator).tocoo()
        (rows, columns), (free_rows, free_columns) = (
            [each.reshape(space.count * coupled, width // coupled)[at] for at in entries.coords]
            for each in (unknowns, self._is_free)
        )
        values = entries.data[:, None] * np.where(
            rows == columns, 1 + SHIFTS[frame.precision], free_rows & free_columns
        )
        matrix = PETSc.Mat().create(comm)
        matrix.setSizes([(owned * width, None)] * 2, bsize=coupled)
        matrix.setType("aij")
        matrix.setPreallocationCOO(
            *(each.astype(PETSc.IntType).ravel() for each in (rows, columns))
        )
        matrix.setValuesCOO(values.ravel())
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        if coupled == 3:
            points = matrix.createVecLeft()
            points.array[:] = np.repeat(_points(space)[self._is_owned], width // 3, axis=0).ravel()
            matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(points))
        # Darcy's operator varies by decades from a pore to its throat.
        has_contrast = bool(space.grid.slab.both_signs or index)
        self._cycle = algebraic_multigrid(
            matrix, package, prefix, has_contrast, is_small=coupled == 1
        )

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        owned = np.ascontiguousarray(residual[self._is_owned].transpose(0, 2, 1), float)
        found = np.zeros(residual.shape)
        found[self._is_owned] = inverted(self._cycle, owned.ravel()).reshape(owned.shape).mT
        return self._space.join(found) * self._is_free


def _assembled(operator: LevelOperator) -> sparse.csr_array:
    """This rank's share of the level's matrix."""
    coupled = operator.parts[0].components
    size = operator.space.count * coupled

    def picking(nodes: Integers) -> sparse.csr_array:
        columns = (nodes[:, :, None] * coupled + np.arange(coupled)).ravel()
        rows = np.arange(len(columns) + 1)
        return sparse.csr_array((np.ones(len(columns)), columns, rows), (len(columns), size))

    total = sparse.csr_array((size, size))
    for part in operator.parts:
        if count := len(part.kinds):
            picks = picking(part.nodes) - (0 if part.others is None else picking(part.others))
            blocks = part.matrices[part.kinds].astype(float), np.arange(count), np.arange(count + 1)
            total += picks.T @ sparse.bsr_array(blocks).tocsr() @ picks
    return total


def _points(space: Nodes) -> Floats:
    grid, (elements, corners) = space.grid, space.holders()
    places = (grid.places[elements] + corners).T
    return np.column_stack([grid.slab.coordinates(a, grid.breaks[a][places[a]]) for a in range(3)])
