"""Where rays along z enter and leave a closed surface, and the share of each voxel inside it.

Counting entries against exits (the winding number) unites shells that overlap, and leaves cavities
empty. Two triangles work out their common edge from the same numbers in the same order, so no ray
slips between them, and none meets both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meltcell.geometry.family import Point
from meltcell.support.arrays import Floats, Integers

# Rays through a voxel, and the stride between their rows. Fibonacci numbers spread them evenly.
LATTICES = ((144, 89), (89, 55), (55, 34))
# The densest of those is used that makes no more rows of rays than this.
MOST_ROWS = 12_000
# Of two faces that coincide, the ray enters one before it leaves the other, and so stays inside.
_OVERLAP = 1e-7


class Walls(NamedTuple):
    """Where the rays pass into or out of the union of the shells."""

    rays: Integers  # row * columns + column, in which rows count from the first that was asked for
    heights: Floats
    steps: Integers  # 1 on the way in, -1 on the way out
    triangles: Integers


class Target:
    """Triangles in units in which row r of the rays lies at x = r + 1/2, and columns 1 apart."""

    def __init__(self, triangles: Floats, columns: int) -> None:
        order = np.argsort(triangles[..., 0], axis=1)
        # (axis, corner, triangle), with each triangle's corners in the order of their x
        self._corners = np.take_along_axis(triangles, order[..., None], axis=1).T.copy()
        self._turns = np.where((order[:, 1] - order[:, 0]) % 3 == 1, 1, -1)
        self._rows = np.ceil(self._corners[0] - 0.5).astype(int)  # the first beyond each corner
        self._columns = columns
        y = self._corners[1]
        self._rows[:, (y.max(axis=0) < 0) | (y.min(axis=0) > columns)] = 0  # no ray meets these

    def walls(self, first_row: int, offsets: Floats) -> Walls:
        """For one row an offset, whose rays lie at y = column + offset."""
        rays, heights, steps, triangles = self._crossings(first_row, offsets)
        span = 2 * np.abs(heights).max(initial=0) + 1
        order = np.argsort(rays * span + heights - _OVERLAP * steps)
        # Each ray leaves as often as it enters, so one running sum serves them all.
        changes = np.diff(np.cumsum(steps[order]) > 0, prepend=0)
        kept = order[changes != 0]
        return Walls(rays[kept], heights[kept], steps[kept], triangles[kept])

    def _crossings(self, first_row: int, offsets: Floats) -> Walls:
        """The same for every triangle, even one that lies inside another shell."""
        starts, middles, ends = self._rows
        near = np.flatnonzero((starts < first_row + len(offsets)) & (ends > first_row))
        index, rows = _ranges(*(self._rows[::2, near] - first_row).clip(0, len(offsets)))
        triangles, x = near[index], (first_row + rows).astype(float) + 0.5
        # A row cuts the side from the first corner to the last, and one of the other two.
        corner = (first_row + rows >= middles[triangles]).astype(int)
        y0, z0 = self._on_side(triangles, 0, 2, x)
        y1, z1 = self._on_side(triangles, corner, corner + 1, x)
        limits = (
            np.ceil([y0 - offsets[rows], y1 - offsets[rows]]).clip(0, self._columns).astype(int)
        )
        cut, columns = _ranges(limits.min(axis=0), limits.max(axis=0))
        along = (columns + offsets[rows[cut]] - y0[cut]) / (y1 - y0)[cut]
        heights = z0[cut] + along.clip(0, 1) * (z1 - z0)[cut]
        steps = np.where(y1 > y0, 1, -1) * self._turns[triangles]
        return Walls(rows[cut] * self._columns + columns, heights, steps[cut], triangles[cut])

    def _on_side(
        self, triangles: Integers, start: Integers | int, end: Integers | int, x: Floats
    ) -> Floats:
        """The y and z at which the side between two corners has that x."""
        count, points = len(self._turns), self._corners.reshape(3, -1)
        a, b = (points.take(corner * count + triangles, axis=1) for corner in (start, end))
        return a[1:] + (x - a[0]) / (b[0] - a[0]) * (b[1:] - a[1:])


def shares_inside(triangles: Floats, edges: Point, counts: Sequence[int]) -> NDArray[np.float32]:
    """(x, y, z): the share of each voxel of the cell that the surface encloses."""
    nx, ny, nz = counts
    rays, stride = next((each for each in LATTICES if each[0] * nx <= MOST_ROWS), LATTICES[-1])
    target = Target(triangles * np.divide((nx * rays, ny, nz), edges), ny)
    shares = np.empty(counts, np.float32)
    # Were the lattice the same in every slab, a wall along its lines would err the same way in all.
    for slab, shift in enumerate(np.random.default_rng(0).permutation(nx)):
        offsets = ((np.arange(rays) * stride + shift) % rays + 0.5) / rays
        walls = target.walls(slab * rays, offsets)
        voxel, below = np.divmod(walls.heights.clip(0, nz), 1)
        places = walls.rays % ny * (nz + 2) + voxel.astype(int)
        # A wall changes its own voxel by the part above it, and all higher voxels in full.
        rises = np.bincount(places, walls.steps * (1 - below), ny * (nz + 2))
        rises += np.bincount(places + 1, walls.steps * below, ny * (nz + 2))
        shares[slab] = (rises.reshape(ny, -1).cumsum(axis=1)[:, :nz] / rays).round(6).clip(0, 1)
    return shares


def _ranges(starts: Integers, ends: Integers) -> tuple[Integers, Integers]:
    """For all whole numbers in all the ranges: which range each is in, and the number."""
    lengths = ends - starts
    which = np.repeat(np.arange(len(starts)), lengths)
    return which, np.arange(len(which)) + (ends - np.cumsum(lengths))[which]
