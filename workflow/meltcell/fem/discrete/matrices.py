"""PETSc matrices for what is solved exactly or by AMG, with their conditions built in."""

from typing import NamedTuple

from mpi4py import MPI  # isort: skip

import numpy as np
from petsc4py import PETSc

from meltcell.fem.discrete.conditions import Conditions
from meltcell.fem.discrete.operators import Operator
from meltcell.fem.discrete.space import Space
from meltcell.fem.errors import SolveError
from meltcell.fem.kernels.integrator import Coefficients, Form, Integrator, Nodal
from meltcell.fem.kernels.tangents import Tangents
from meltcell.fem.kernels.triangle import Entries, Triangle
from meltcell.support.arrays import Flags, Floats, Integers

# A rank numbers its entries in 32 bits.
MOST_ENTRIES = 2**31 - 1


class Block(NamedTuple):
    """Entries that act on each field alike, or on one `field`, from one of the spaces onto one."""

    entries: Entries
    row_space: int = 0
    column_space: int = 0
    field: int | None = None


def stiffness_blocks(
    operator: Operator,
    space: Space,
    integrator: Integrator,
    elements: Flags | slice,
    strengths: Floats | None = None,
) -> list[Block]:
    """What the integrator's elements give the stiffness, with any weights (element, field)."""
    by_field = (
        {None: operator.coefficients.strengths}
        if strengths is None
        else dict(enumerate(strengths.T))
    )
    blocks = []
    for field, weights in by_field.items():
        coefficients = Coefficients(operator.equations.stiffness, weights[elements])
        triangle = Triangle(integrator, coefficients, space.cell_nodes[elements], space.held)
        blocks += [Block(entries, field=field) for entries in triangle.entries()]
    return blocks


def tangent_blocks(
    operator: Operator, tangents: Tangents, space: Space, integrator: Integrator, elements: Flags
) -> list[Block]:
    """The same for a linearised flux, which is applied to each of an element's bases in turn."""
    own, nodes = Tangents(tangents.values[:, elements], tangents.degree), space.cell_nodes[elements]
    (count, size), fields = nodes.shape, own.values.shape[2]
    form = Form(Coefficients(operator.equations.stiffness, np.ones(count), tangents=own), fields)
    alike = np.tile(np.arange(size, dtype=np.int32), (count, 1))
    matrices = np.empty((fields, count, 3 * size, size, 3))
    for column, unit in enumerate(np.eye(3 * size).reshape(-1, size, 1, 3)):
        found = Nodal.by_element(np.zeros((count, size, fields, 3)))
        integrator.apply(form, (Nodal(alike, unit.repeat(fields, axis=1)), None), (found, None))
        matrices[:, :, column] = np.moveaxis(found.values, 2, 0)
    numbers = (3 * nodes[:, :, None] + np.arange(3, dtype=np.int32)).reshape(count, 3 * size)
    rows, columns = (a.ravel() for a in np.broadcast_arrays(numbers[:, None], numbers[:, :, None]))
    return [Block(Entries(rows, columns, each.ravel()), field=n) for n, each in enumerate(matrices)]


def for_each_unknown(values: np.ndarray, space: Space) -> np.ndarray:
    """From values (node), or (node, field)."""
    return np.repeat(values, space.components // np.prod(values.shape[1:], dtype=int))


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
        _kept(numbers[down][field, rows], numbers[across][field, columns], values)
        for (rows, columns, values), down, across, only in blocks
        for field in (range(fields) if only is None else [only])
    ]
    projections = [
        _projection(each, part.astype(PETSc.IntType))
        for each, part in zip(conditions, by_space, strict=True)
    ]
    if not comm.allreduce(sum(int((each.values != 1).any()) for each in projections)):
        # The conditions forbid nothing, which saves two copies of the matrix.
        places = own[chosen].astype(PETSc.IntType)
        parts.append(Entries(places, places, shift * diagonal[chosen]))
        return _from_entries(parts, count, comm)
    free, projector = (_from_entries(each, count, comm) for each in (parts, projections))
    matrix, weights = free.ptap(projector), free.createVecLeft()
    free.destroy()
    projector.scale(-1)
    projector.shift(1 + shift)
    weights.array[:] = diagonal[chosen]
    projector.diagonalScale(weights)
    matrix.axpy(1, projector, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    projector.destroy()
    return matrix


def _kept(rows: Integers, columns: Integers, values: Floats) -> Entries:
    """Those between chosen unknowns; the others have negative numbers."""
    kept = (rows >= 0) & (columns >= 0)
    return Entries(rows[kept], columns[kept], values[kept])


def _projection(conditions: Conditions, numbers: Integers) -> Entries:
    width = conditions.space.components
    is_stored = (conditions.projectors != 0) | np.eye(width, dtype=bool)
    node, row, column = np.nonzero(is_stored[conditions.kinds])
    values = conditions.projectors[conditions.kinds[node], row, column]
    return _kept(numbers[width * node + row], numbers[width * node + column], values)


def _from_entries(parts: list[Entries], rows: int, comm: MPI.Intracomm) -> PETSc.Mat:
    """This empties the list, and drops what PETSc keeps to assemble again: both are large."""
    if sum(len(part.values) for part in parts) > MOST_ENTRIES:
        raise SolveError(
            f"a matrix is too large for {comm.size} rank(s); "
            "lower jobs.unknowns_per_rank or raise jobs.max_ranks"
        )
    down, across, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    parts.clear()
    listed = PETSc.Mat().createAIJ(((rows, None),) * 2, comm=comm)
    listed.setPreallocationCOO(down, across)
    del down, across
    listed.setValuesCOO(values)
    del values
    matrix = listed.duplicate(copy=True)
    listed.destroy()
    return matrix
