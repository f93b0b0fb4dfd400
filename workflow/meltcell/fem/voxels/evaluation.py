"""What solutions give: their mutual energies, and integrals over the wall."""

from collections.abc import Iterator

import numpy as np

from meltcell.fem.voxels import bernstein
from meltcell.fem.voxels.batch import Batch
from meltcell.fem.voxels.density import Density
from meltcell.fem.voxels.grid import NEGATIVE, WHOLE, CutGrid
from meltcell.fem.voxels.hierarchy import SLIP
from meltcell.meshing.reference import chunks
from meltcell.support.arrays import Floats, Integers


def mutual_energies(batches: list[Batch], density: Density) -> Floats:
    """As in `fem.energies`, but over the whole lattice, and with the springs' energy."""
    rows = []
    for batch in batches:
        with batch.working():
            batch.multiply(batch.solution, half := np.empty_like(batch.solution))
        half -= 2 * batch.load()
        rows.append(np.hstack([batch.work(half, other, other.solution) for other in batches]))
    halves = np.vstack(rows) / 2
    return halves + halves.T + density.at_rest(*batches[0].hierarchy.volumes)


class Solutions:
    """All the loads' fields and pressures on each grid: (node, component, load)."""

    def __init__(self, batches: list[Batch], density: Density, vectors: list[np.ndarray]) -> None:
        self.hierarchy, self._density = batches[0].hierarchy, density
        self.count = density.loads.shape[1]
        self._totals = [batch.totals(x) for batch, x in zip(batches, vectors, strict=True)]

    def at_nodes(self, level: int, elements: Integers, unknown: int = 0) -> np.ndarray:
        """(element, node, component, load) of the field, or with `unknown` 1 of the pressure."""
        tiers = self.hierarchy.pressure if unknown else self.hierarchy.field
        nodes = tiers.spaces[level + 1].of_elements[elements]
        return np.concatenate([each[unknown][level].take(nodes, 0) for each in self._totals], 3)

    def spring_energies(self, level: int) -> Floats:
        """(element, load, load): the share of the mutual energies that its leaves' springs hold."""
        grid = self.hierarchy.grids[level]
        found = np.zeros((len(grid), self.count, self.count))
        walls: np.ndarray
        if self.hierarchy.slab.both_signs:
            walls, pairs = np.arange(len(grid.pairs)), grid.pairs.T
        else:
            walls, pairs = grid.kinds, np.arange(len(grid))[None]
        for own in _in_chunks(grid, pairs[0]) if self.hierarchy.has_springs else []:
            near, *far = (self.at_nodes(level, side[own]) for side in pairs)
            jumps = _as_quadratics(near - sum(far), 2, 0)
            np.add.at(found, pairs[0, own], _products(grid.walls[walls[own]], jumps, jumps))
        return self.hierarchy.spring(grid) * found

    def wall_effects(self) -> Floats:
        """How far each load's energy moves if the wall moves by its doubt, the worst way.

        This is the derivative with respect to the shape, which needs no second solve.
        """
        hierarchy, slab, total = self.hierarchy, self.hierarchy.slab, np.zeros(self.count)
        doubts = np.ascontiguousarray(slab.mesh.doubts[slab.indices], np.float32)
        for level, grid in enumerate(hierarchy.grids):
            walls = grid.scaled_walls(doubts, grid.is_leaf)
            for own in _in_chunks(grid, np.arange(len(grid))):
                if hierarchy.equations.is_fixed_on_walls:  # the normal derivative, from the slip
                    left = right = _as_quadratics(self.at_nodes(level, own), 2, 0) / (
                        SLIP * grid.size
                    )
                else:
                    left, right = self._states_and_fluxes(level, grid, own)
                energies = _products(walls[grid.kinds[own]], left, right)
                total += np.abs(np.einsum("eii->ei", energies)).sum(axis=0)
        # Where one side takes the other's place, their energies are exchanged and not lost.
        weights = hierarchy.weights
        contrast = np.ptp(weights) / weights.sum() if slab.both_signs else 1
        return contrast * slab.comm.allreduce(total)

    def _states_and_fluxes(self, level: int, grid: CutGrid, own: Integers) -> tuple[Floats, Floats]:
        """Two arrays (element, quadratic, state, load) whose product is the energy's density."""
        hierarchy, (hessian, loads, imposed) = self.hierarchy, self._density
        field = self.at_nodes(level, own)
        jets = [_as_quadratics(field, 2, derivative) for derivative in range(4)]
        for axis, breaks in enumerate(grid.breaks):
            widths = np.diff(grid.slab.coordinates(axis, breaks))[grid.places[own, axis]]
            jets[axis + 1] /= widths[:, None, None, None]
        states = np.zeros((len(own), 27, *loads.shape), field.dtype)
        for derivative, jet in enumerate(jets):
            states[:, :, derivative:-1:4] = jet
        if hierarchy.equations.has_pressure:
            states[:, :, -1:] = _as_quadratics(self.at_nodes(level, own, 1), 1, 0)
        one = bernstein.as_quadratics(0, 0)[0, :, None, None]
        states += (one * imposed).astype(field.dtype)
        fluxes = hessian.astype(field.dtype) @ states
        if hierarchy.slab.both_signs:
            fluxes *= hierarchy.weights[grid.flags[own] // NEGATIVE, None, None, None]
        return states, fluxes - (2 * one * loads).astype(field.dtype)


def _in_chunks(grid: CutGrid, elements: Integers) -> Iterator[Integers]:
    """The places in a list of elements of those leaves that the wall cuts."""
    chosen = np.flatnonzero(grid.is_leaf[elements] & (grid.flags[elements] & WHOLE == 0))
    return (chosen[part] for part in chunks(len(chosen), 128) if len(chosen))


def _as_quadratics(values: np.ndarray, degree: int, derivative: int) -> np.ndarray:
    table = bernstein.as_quadratics(degree, derivative).T.astype(values.dtype)
    return (table @ values.reshape(*values.shape[:2], -1)).reshape(-1, 27, *values.shape[2:])


def _products(moments: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(element, load, load): integrals of products of arrays (element, quadratic, term, load)."""
    masses = moments.astype(right.dtype).take(bernstein.PRODUCT_MOMENT, 1)
    shape = len(moments), -1, right.shape[3]
    return left.reshape(shape).mT @ (masses @ right.reshape(len(moments), 27, -1)).reshape(shape)
