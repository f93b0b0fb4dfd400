"""PETSc matrices for what is solved exactly or by AMG, with their conditions built in."""

from typing import NamedTuple

from mpi4py import MPI  # isort: skip

import numpy as np
from petsc4py import PETSc

from meltcell.fem.discrete.conditions import Conditions
from meltcell.fem.errors import SolveError
from meltcell.fem.kernels.triangle import Entries
from meltcell.support.arrays import Flags, Floats, Integers

# A rank numbers its entries in 32 bits.
MOST_ENTRIES = 2**31 - 1


class Block(NamedTuple):
    """Entries that act on each field alike, from one of the spaces onto one."""

    entries: Entries
    row_space: int = 0
    column_space: int = 0


def constrained_matrix(
    blocks: list[Block],
    conditions: list[Conditions],
    fields: int,
    diagonal: Floats,
    shift: float,
    chosen: Flags | None = None,
) -> PETSc.Mat:
    """P M P + D (1 + shift - P), for the blocks M, the conditions' projector P and the diagonal D.

    The second term gives the values that the conditions forbid an equation of their own.
    `diagonal` and `chosen` list the unknowns of one space after the other's.
    """
    spaces = [each.space for each in conditions]
    comm, chosen = spaces[0].domain.comm, np.ones(len(diagonal), bool) if chosen is None else chosen
    count = int(chosen.sum())
    own = np.where(chosen, comm.scan(count) - count + np.cumsum(chosen) - 1.0, -1)
    by_space = np.split(own, np.cumsum([space.size for space in spaces])[:-1])
    # (field, node * component): the global number of each unknown that this rank holds.
    numbers = [
        space.with_ghosts(part)
        .astype(PETSc.IntType)
        .reshape(space.held, fields, space.components // fields)
        .swapaxes(0, 1)
        .reshape(fields, -1)
        for space, part in zip(spaces, by_space, strict=True)
    ]
    parts = [
        Entries(
            numbers[down][field, entries.rows],
            numbers[across][field, entries.columns],
            entries.values,
        )
        for entries, down, across in blocks
        for field in range(fields)
    ]
    matrix = _from_entries(parts, count, comm)
    projections = [
        _projection(each, part.astype(PETSc.IntType))
        for each, part in zip(conditions, by_space, strict=True)
    ]
    projector, weights = _from_entries(projections, count, comm), matrix.createVecLeft()
    if comm.allreduce(any(each.kinds.any() for each in conditions), MPI.LOR):
        free, matrix = matrix, matrix.ptap(projector)
        free.destroy()
    projector.scale(-1)
    projector.shift(1 + shift)
    weights.array[:] = diagonal[chosen]
    projector.diagonalScale(weights)
    matrix.axpy(1, projector, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    projector.destroy()
    return matrix


def _projection(conditions: Conditions, numbers: Integers) -> Entries:
    width = conditions.space.components
    is_stored = (conditions.projectors != 0) | np.eye(width, dtype=bool)
    node, row, column = np.nonzero(is_stored[conditions.kinds])
    values = conditions.projectors[conditions.kinds[node], row, column]
    return Entries(numbers[width * node + row], numbers[width * node + column], values)


def _from_entries(parts: list[Entries], rows: int, comm: MPI.Intracomm) -> PETSc.Mat:
    """Entries with a negative row or column are left out."""
    if sum(len(part.values) for part in parts) > MOST_ENTRIES:
        raise SolveError(
            f"a matrix is too large for {comm.size} rank(s); "
            "lower jobs.unknowns_per_rank or raise jobs.max_ranks"
        )
    down, across, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    kept = (down >= 0) & (across >= 0)
    matrix = PETSc.Mat().createAIJ(((rows, None),) * 2, comm=comm)
    matrix.setPreallocationCOO(down[kept], across[kept])
    matrix.setValuesCOO(values[kept])
    return matrix
