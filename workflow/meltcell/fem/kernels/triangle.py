"""The lower triangle of a symmetric matrix, assembled from one rank's elements."""

from typing import NamedTuple

import numpy as np

from meltcell.fem.kernels.integrator import Coefficients, Form, Integrator, Nodal
from meltcell.fem.kernels.library import call, doubles, ints, longs, singles
from meltcell.support.arrays import Floats, Integers


class Entries(NamedTuple):
    """Entries of a sparse matrix, which may repeat. A number is node * components + component."""

    rows: Integers
    columns: Integers
    values: Floats

    def transposed(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values)


class Triangle:
    """Rows of blocks, each of which ends on the diagonal. A block is stored column by column.

    Without a stiffness this is the mass matrix. Components that do not interact share one number
    in place of a block. A sweep needs only single precision, which halves its time and memory.
    """

    def __init__(
        self,
        integrator: Integrator,
        coefficients: Coefficients,
        cell_nodes: np.ndarray,
        rows: int,
        is_rounded: bool = False,
    ) -> None:
        stiffness, self.components = coefficients.stiffness, 1
        if stiffness is not None:
            self.components, of_first = len(stiffness), stiffness[:1, :, :1]
            if np.array_equal(stiffness, np.eye(self.components)[:, None, :, None] * of_first):
                coefficients = coefficients._replace(stiffness=of_first)
        form, nodal = Form(coefficients), Nodal(cell_nodes, np.empty(0))
        basis = integrator.values(nodal) if stiffness is None else integrator.gradients(nodal)
        self.size = form.components

        holders = np.empty(cell_nodes.size, np.int64)
        first_holder = np.append(0, np.cumsum(np.bincount(cell_nodes.ravel(), minlength=rows)))
        call("list_holders", len(cell_nodes), basis, longs(first_holder.copy()), longs(holders))

        def find_pattern(ends: Integers, columns: np.ndarray | None) -> Integers:
            arrays = longs(first_holder), longs(holders), ints(np.full(rows, -1, np.int32))
            call("find_pattern", rows, basis, *arrays, longs(ends), ints(columns))
            return ends

        self.starts = np.append(0, np.cumsum(find_pattern(np.zeros(rows, np.int64), None)))
        self.columns = np.empty(self.starts[-1], np.int32)
        find_pattern(self.starts[:-1].copy(), self.columns)
        # A sweep reads one number past the last block.
        shape = len(self.columns) + 1, self.size, self.size
        self.blocks = np.zeros(shape, np.float32 if is_rounded else np.float64)
        target = (None, singles(self.blocks)) if is_rounded else (doubles(self.blocks), None)
        pattern = longs(self.starts), ints(self.columns), longs(np.zeros(rows, np.int64))
        call("assemble", integrator.rule, form, basis, *pattern, *target)

    def diagonal_blocks(self) -> Floats:
        return self.blocks[self.starts[1:] - 1].astype(float)

    def entries(self) -> list[Entries]:
        """Those of the whole symmetric matrix."""
        down = np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))
        each = np.arange(self.components, dtype=np.int32)
        inner_rows, inner_columns = (
            (each, each) if self.size == 1 else (np.tile(each, 3), each.repeat(3))
        )
        lower = np.broadcast_arrays(
            self.components * down[:, None] + inner_rows,
            self.components * self.columns[:, None] + inner_columns,
            self.blocks[:-1].reshape(len(down), self.size**2),
        )
        off_diagonal = Entries(*(part[down != self.columns].ravel() for part in lower))
        return [Entries(*(part.ravel() for part in lower)), off_diagonal.transposed()]
