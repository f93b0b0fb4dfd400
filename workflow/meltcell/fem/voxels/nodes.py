"""The nodes of a level's linear and quadratic elements, and how coarser ones embed in them."""

from __future__ import annotations

from typing import Any

import numpy as np

from meltcell.fem.kernels.library import Structure, members
from meltcell.fem.voxels import bernstein
from meltcell.fem.voxels.grid import CutGrid
from meltcell.fem.voxels.kernels import cuts, pointer, products
from meltcell.support.arrays import Integers

# Beside one bit for each axis, for the lattice's faces, a node's flags hold this.
ON_RIM = 8
_SINGLE = np.dtype(np.float32)


def nodes_of(grid: CutGrid, degrees: set[int]) -> dict[int, Nodes]:
    held = np.empty((len(grid.held_flags), 27), np.int32)
    sides = {(axis, way): grid.neighbours(axis, way) for axis in range(3) for way in (-1, 1)}
    following = np.column_stack([sides[axis, 1][0] for axis in range(3)]).astype(np.int32)
    flags = np.zeros(cuts("number_nodes", grid, grid.held_flags, following, held), np.uint8)
    for (axis, way), (neighbours, is_end) in sides.items():
        reaches = grid.held_flags >> (2 * axis + (way > 0)) & 1 > 0
        face = np.flatnonzero(bernstein.NODES[:, axis] == way + 1)
        for cells, flag in ((is_end, 1 << axis), ((neighbours < 0) & ~is_end, ON_RIM)):
            flags[held[np.flatnonzero(reaches & cells[grid.held_cells])[:, None], face]] |= flag
    local: dict[int, Any] = {1: bernstein.VERTICES, 2: slice(None)}
    return {degree: Nodes(grid, degree, held[:, local[degree]], flags) for degree in degrees}


class Nodes:
    """Both ranks hold a node between two slabs. In a sum over nodes, the lower one counts it.

    A level that covers only part of the lattice is held at zero on the rim of that part.
    """

    def __init__(self, grid: CutGrid, degree: int, held: np.ndarray, flags: np.ndarray) -> None:
        self.grid, self.degree = grid, degree
        is_own = np.zeros(len(flags), bool)
        is_own[held[grid.own]] = True
        numbers = np.cumsum(is_own, dtype=np.int32) - 1
        self.of_elements, self.flags = np.ascontiguousarray(numbers[held[grid.own]]), flags[is_own]
        self.count, face = len(self.flags), (degree + 1) ** 2
        self.shared: list[Integers] = []
        for layer in grid.layers:
            # Both ranks see these two layers alike, and so list their nodes in one order.
            lower = held[grid.in_layers(layer - 1, layer), -face:].ravel()
            upper = held[grid.in_layers(layer, layer + 1), :face]
            common, firsts = np.unique(lower, return_index=True)
            self.shared.append(numbers[lower[np.sort(firsts[np.isin(common, upper)])]])
        self.all_shared = np.concatenate(self.shared)

    def join(self, shares: np.ndarray) -> np.ndarray:
        """Add the neighbours' shares (node, ...) to this rank's, in place."""
        slab = self.grid.slab
        if slab.is_periodic or slab.comm.size > 1:
            own = [shares.take(nodes, 0) for nodes in self.shared]
            theirs = [np.empty_like(each) for each in own]
            for side in (0, 1):
                to, source = slab.neighbours[side], slab.neighbours[1 - side]
                slab.comm.Sendrecv(own[side], to, recvbuf=theirs[1 - side], source=source)
            for nodes, *sides in zip(self.shared, own, theirs, strict=True):
                shares[nodes] = np.add(*sides)
        return shares

    def summed(self, by_kind: np.ndarray, kinds: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """This rank's share (node, component) of element vectors (kind, node, component)."""
        shares = np.zeros((self.count, by_kind.shape[2]))
        sizes = len(kinds), *by_kind.shape[1:]
        arrays = kinds.astype(np.int32), nodes, np.ascontiguousarray(by_kind, np.float64), shares
        products("add_vectors", _SINGLE, *sizes, *arrays)
        return shares

    def holders(self) -> tuple[np.ndarray, np.ndarray]:
        """For each node an element that has it, and its place (node, axis) in that element."""
        found = np.empty(self.count, np.int32)
        found[self.of_elements.ravel()] = np.arange(self.of_elements.size, dtype=np.int32)
        elements, local = np.divmod(found, (self.degree + 1) ** 3)
        return elements, np.array(list(np.ndindex(*[self.degree + 1] * 3)), np.int32)[local]


class Embedding(Structure):
    """The coarse space as a part of the fine one, on the same grid or the next."""

    _fields_ = members(rows=int, starts=np.ndarray, columns=np.ndarray, weights=np.ndarray)

    def __init__(self, coarse: Nodes, fine: Nodes) -> None:
        grid, (elements, rows) = fine.grid, fine.holders()
        tables: list[np.ndarray] = []
        for axis, (wide, narrow) in enumerate(zip(coarse.grid.breaks, grid.breaks, strict=True)):
            within = np.searchsorted(wide, narrow[:-1], "right") - 1
            outer, inner = (grid.slab.coordinates(axis, each) for each in (wide, narrow))
            ends = ((at - outer[within]) / np.diff(outer)[within] for at in (inner[:-1], inner[1:]))
            rows[:, axis] += (fine.degree + 1) * grid.places[elements, axis] + sum(map(len, tables))
            tables.append(np.concatenate(bernstein.subdivision(coarse.degree, fine.degree, *ends)))
        parents = (elements if grid is coarse.grid else grid.parents[elements]).astype(np.int32)
        starts = np.empty(fine.count + 1, np.int64)
        weights = np.concatenate(tables, dtype=np.float32)
        given = fine.count, parents, rows, weights, coarse.degree + 1, coarse.of_elements, starts
        count = products("list_embedding", _SINGLE, *given, None, None)
        entries = np.empty(count, np.int32), np.empty(count, np.float32)
        products("list_embedding", _SINGLE, *given, *entries)
        super().__init__(fine.count, *map(pointer, (starts, *entries)))

    def add_to_fine(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        products("transfer", fine.dtype, self, fine.shape[1] * fine.shape[2], 0, coarse, fine)

    def add_to_coarse(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        products("transfer", fine.dtype, self, fine.shape[1] * fine.shape[2], 1, coarse, fine)
