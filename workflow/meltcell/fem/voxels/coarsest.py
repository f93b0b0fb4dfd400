"""PETSc's algebraic multigrid on the linear elements of a level that covers the lattice."""

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from meltcell.fem.linear.amg import algebraic_multigrid, inverted
from meltcell.fem.voxels.cycle import LevelOperator
from meltcell.fem.voxels.frame import Frame
from meltcell.fem.voxels.nodes import Nodes
from meltcell.support.arrays import Flags, Floats, Integers

# A piece may be free to drift or turn. Its loads are balanced, so it is enough to add this share
# of the smoother's diagonal, which lies above the rounding of each precision.
SHIFTS = {np.dtype(np.float32): 1e-5, np.dtype(np.float64): 1e-12}
# A scalar's matrix is a small part of the solve, so a quick set-up is worth a weaker cycle.
SCALAR = {"pc_gamg_coarse_eq_limit": 200, "mg_levels_ksp_max_it": 1}
# Darcy's operator varies by decades from a pore to its throat, and no aggregate may span that.
DARCY = SCALAR | {
    "pc_gamg_threshold": 0.02,
    "pc_gamg_threshold_scale": 0.3,
    "pc_gamg_aggressive_coarsening": 2,
}


class CoarsestInverse:
    """One cycle for each set of conditions on the mirrors, which loads and components may share."""

    def __init__(
        self, frame: Frame, index: int, operator: LevelOperator, package: str, prefix: str = ""
    ) -> None:
        self._space = space = operator.space
        self._coupled = coupled = operator.parts[0].components
        self._owned = np.setdiff1d(np.arange(space.count), space.shared[0])
        is_free = np.ones((space.count, *frame.mirrors.shape), bool)
        is_free.reshape(-1)[frame.fixed[index]] = False
        self._is_free = is_free.reshape(space.count * coupled, frame.mirrors.size // coupled)
        numbers, comm = np.zeros(space.count, PETSc.IntType), space.grid.slab.comm
        numbers[self._owned] = np.arange(len(self._owned)) + (comm.exscan(len(self._owned)) or 0)
        unknowns = (space.join(numbers)[:, None] * coupled + np.arange(coupled)).ravel()

        shifts = sparse.diags_array(SHIFTS[frame.precision] / operator.scales.ravel().astype(float))
        entries = (_assembled(operator) + shifts).tocoo()
        conditions = list(map(tuple, frame.mirrors.reshape(coupled, -1).T))
        has_contrast, cycles = bool(space.grid.slab.both_signs), {}
        tuning = DARCY if index else SCALAR if coupled == 1 else {}
        for key in dict.fromkeys(conditions):
            free = self._is_free[:, conditions.index(key)]
            factors = (free[entries.row] & free[entries.col]) | (entries.row == entries.col)
            matrix = self._matrix(unknowns.astype(PETSc.IntType), entries, factors)
            cycles[key] = algebraic_multigrid(matrix, package, prefix, has_contrast, tuning)
        self._cycles = [cycles[key] for key in conditions]

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        owned = residual[self._owned].reshape(len(self._owned) * self._coupled, len(self._cycles))
        lanes = zip(self._cycles, np.ascontiguousarray(owned.T, float), strict=True)
        solved = np.column_stack([inverted(cycle, lane) for cycle, lane in lanes])
        found = np.zeros(residual.shape)
        found[self._owned] = solved.reshape(len(self._owned), *residual.shape[1:])
        return self._space.join(found) * self._is_free.reshape(found.shape)

    def _matrix(self, unknowns: np.ndarray, entries: sparse.coo_array, factors: Flags) -> PETSc.Mat:
        matrix = PETSc.Mat().create(self._space.grid.slab.comm)
        matrix.setSizes([(len(self._owned) * self._coupled, None)] * 2, bsize=self._coupled)
        matrix.setType("aij")
        matrix.setPreallocationCOO(unknowns[entries.row], unknowns[entries.col])
        matrix.setValuesCOO(entries.data * factors)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        if self._coupled == 3:
            points = matrix.createVecLeft()
            points.array[:] = _points(self._space)[self._owned].ravel()
            matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(points))
        return matrix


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
