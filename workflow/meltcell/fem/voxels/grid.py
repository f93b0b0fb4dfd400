"""One level's cells, and their elements: one for each piece into which the wall cuts a cell.

The first level covers the slab, and each later one the cells of the last that were marked. A rank
also holds one layer of its neighbours' cells, to know which of its nodes are joined through them.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from meltcell.fem.kernels.library import Structure, members
from meltcell.fem.voxels import bernstein
from meltcell.fem.voxels.kernels import cuts, pointer
from meltcell.fem.voxels.slab import COARSEST, Slab
from meltcell.support.arrays import Flags, Floats, Integers

# Beside the six faces that it reaches, an element's flags hold these.
WHOLE, NEGATIVE = 64, 128
# Every element has this share of its whole cell added, so that no sliver's matrix is singular.
FILLING = 1e-6


class CutGrid(Structure):
    """Arrays by element are of the rank's own elements, unless their name begins with `held`."""

    _fields_ = members(
        count=int,
        stride=int,
        cell_places=np.ndarray,
        x=np.ndarray,
        y=np.ndarray,
        z=np.ndarray,
        labels=np.ndarray,
        first_elements=np.ndarray,
    )

    def __init__(self, slab: Slab, coarser: CutGrid | None = None) -> None:
        self.slab, self.coarser = slab, coarser
        self.size: float = coarser.size / 2 if coarser else COARSEST
        self.breaks = slab.breaks(self.size)
        self.shape = tuple(len(each) - 1 for each in self.breaks)
        self.layers = np.searchsorted(self.breaks[0], np.subtract(slab.own, slab.start))
        self.keys, parent_cells = self._chosen_cells()
        self.cells = np.column_stack(np.unravel_index(self.keys, self.shape)).astype(np.int32)
        blocks = [np.ceil(each[1:]) - np.floor(each[:-1]) + 1 for each in self.breaks]
        stride = int(np.prod([each.max() for each in blocks]))
        self.firsts = np.zeros(len(self.keys) + 1, np.int32)
        arrays = self.cells, *self.breaks, np.empty((len(self.keys), stride), np.int16), self.firsts
        super().__init__(len(self.keys), stride, *map(pointer, arrays))

        corners, self.held_flags = self._pieces()
        self.held_cells = np.repeat(np.arange(len(self.keys)), np.diff(self.firsts))
        self.own = self.in_layers(*self.layers)
        self.places = self.cells[self.held_cells[self.own]]
        self.flags = self.held_flags[self.own]
        self.is_leaf = np.ones(len(self), bool)
        self.marked = np.zeros(0, np.int64)
        if coarser:
            in_cells = parent_cells[self.held_cells[self.own]]
            self.parents = coarser.elements_at(in_cells, corners[self.own])
        self._sort_by_width()

    def __len__(self) -> int:
        return len(self.flags)

    def __bool__(self) -> bool:
        return True

    def in_layers(self, first: int, stop: int) -> slice:
        """The held elements in these layers along x."""
        return slice(*self.firsts[np.searchsorted(self.cells[:, 0], [first, stop])])

    def elements_at(self, cells: Integers, corners: Integers) -> Integers:
        """The own element that holds each corner of the lattice in each cell; negative if none."""
        found = np.empty(len(cells), np.int32)
        cuts("elements_at", self.slab, self, len(cells), cells, corners, found)
        return found - self.own.start

    def cells_at(self, places: Integers) -> Integers:
        """The cell in each place, or -1 where this level has none."""
        if not len(self.keys):
            return np.full(len(places), -1)
        keys = np.ravel_multi_index(tuple(places.T), self.shape, mode="wrap")
        found = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[found] == keys, found, -1)

    def neighbours(self, axis: int, way: int) -> tuple[Integers, Flags]:
        """Each cell's neighbour or -1, and whether the slab ends there."""
        places = self.cells + way * np.eye(3, dtype=np.int32)[axis]
        is_end = (places[:, axis] < 0) | (places[:, axis] == self.shape[axis])
        is_end &= axis == 0 or not self.slab.is_periodic  # along x, the margin closes the period
        return np.where(is_end, -1, self.cells_at(places)), is_end

    def mark(self, is_marked: Flags) -> None:
        """Choose the cells, by any of their elements, that the next level will divide."""
        own = self.held_cells[self.own]
        chosen = np.unique(own[is_marked])
        self.is_leaf = ~np.isin(own, chosen)
        places, (first, stop) = self.cells[chosen], self.layers
        ends = (places[places[:, 0] == layer] for layer in (first, stop - 1))
        for theirs, layer in zip(self.slab.swapped(*ends), (first - 1, stop), strict=True):
            if theirs is not None:
                theirs[:, 0] = layer
                chosen = np.r_[chosen, self.cells_at(theirs)]
        self.marked = chosen

    @cached_property
    def volumes(self) -> Floats:
        """Each kind's volume. Elements are of one kind if they are whole and equal."""
        return (self.moments @ bernstein.ONE).astype(float)

    def measure(self, with_walls: bool) -> None:
        """Find each kind's `moments`, and if asked `walls`: with both signs, those of `pairs`."""
        self.moments = np.empty((self.kind_count, 125), np.float32)
        for kinds, widths in self.groups:
            whole = bernstein.WHOLE * widths.prod()
            self.moments[kinds] = FILLING * whole
            self.moments[kinds][:2] = whole
        if not (with_walls and self.slab.both_signs):
            self.walls = np.zeros_like(self.moments) if with_walls else self.moments[:0]
            self._integrate(None, self.moments, self.walls if with_walls else None)
            return
        self._integrate(None, self.moments, None)
        room, count = 0, self.kind_count
        while count > room:
            room = count
            self.walls, pairs = np.zeros((room, 125), np.float32), np.empty((room, 2), np.int32)
            count = self._integrate(None, None, self.walls, pairs)
        self.walls, self.pairs = self.walls[:count], pairs[:count] - self.own.start

    def scaled_walls(self, scales: np.ndarray, wanted: Flags) -> np.ndarray:
        """Some elements' moments of the wall, by kind, times a factor in each of the cubes."""
        walls = np.zeros((self.kind_count, 125), np.float32)
        self._integrate(scales, None, walls, wanted=wanted)
        return walls

    def _integrate(
        self,
        scales: np.ndarray | None,
        volumes: np.ndarray | None,
        walls: np.ndarray | None,
        pairs: np.ndarray | None = None,
        wanted: Flags | bool = True,
    ) -> int:
        slots = np.full(len(self.held_flags), -1, np.int32)
        slots[self.own] = np.where((self.flags & WHOLE == 0) & wanted, self.kinds, -1)
        arguments = self.held_flags, slots, scales, volumes, walls
        room = 0 if pairs is None else len(pairs)
        return cuts("find_moments", self.slab, self, *arguments, room, pairs)

    def _chosen_cells(self) -> tuple[Integers, Integers]:
        """The cells' numbers in the slab's full grid, in order, and the cells that they divide."""
        if self.coarser is None:
            return np.arange(np.prod(self.shape)), np.zeros(0, np.int64)
        parents = self.coarser.marked
        keys = np.zeros(len(parents), np.int64)
        for axis, (coarse, fine) in enumerate(zip(self.coarser.breaks, self.breaks, strict=True)):
            starts = np.searchsorted(fine, coarse)
            if axis == 0:
                starts = starts.clip(self.layers[0] - 1, self.layers[1] + 1)
            places = self.coarser.cells[parents, axis]
            counts = np.diff(starts)[places]
            steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            keys = np.repeat(keys * self.shape[axis] + starts[places], counts) + steps
            parents = np.repeat(parents, counts)
        order = np.argsort(keys)
        return keys[order], parents[order]

    def _pieces(self) -> tuple[Integers, np.ndarray]:
        room, count = -1, 4 * len(self.keys)
        while count > room:
            room = count
            corners, flags = np.empty(room, np.int64), np.empty(room, np.uint8)
            count = cuts("find_pieces", self.slab, self, room, corners, flags)
        return corners[:count], flags[:count].copy()

    def _sort_by_width(self) -> None:
        """Group the kinds by their widths. A group opens with a whole element of each sign."""
        codes, choices = np.zeros(len(self), np.int64), []
        for axis, breaks in enumerate(self.breaks):
            widths = np.diff(self.slab.coordinates(axis, breaks)).round(9)
            distinct, which = np.unique(widths, return_inverse=True)
            codes = codes * len(distinct) + which[self.places[:, axis]]
            choices.append(distinct)
        is_negative = self.flags & NEGATIVE > 0
        self.kinds, self.groups = np.empty(len(self), np.int32), []
        signs: list[Flags] = [np.zeros(0, bool)]
        self.kind_count = 0
        for code in np.flatnonzero(np.bincount(codes)):
            first, members = self.kind_count, np.flatnonzero(codes == code)
            cut = members[self.flags[members] & WHOLE == 0]
            self.kinds[members] = first + is_negative[members]
            self.kinds[cut] = first + 2 + np.arange(len(cut))
            self.kind_count += 2 + len(cut)
            place = np.unravel_index(code, [len(each) for each in choices])
            widths = np.array([each[n] for each, n in zip(choices, place, strict=True)])
            self.groups.append((slice(first, self.kind_count), widths))
            signs += [np.array([False, True]), is_negative[cut]]
        self.is_negative_kind = np.concatenate(signs)
