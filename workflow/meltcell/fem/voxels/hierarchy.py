"""The equations' element matrices on every level, which all loads share.

A fixed wall is a stiff spring: the field slips along it by a length times its normal derivative. A
wall between the two signs has a resistance, like a layer that thick of the weaker side. Either
keeps the matrices positive however the wall cuts them, and `loop` removes its effect.
"""

from functools import cached_property

import numpy as np

from meltcell.fem.equations import Equations
from meltcell.fem.voxels.cycle import LevelOperator
from meltcell.fem.voxels.frame import Tiers
from meltcell.fem.voxels.grid import CutGrid
from meltcell.fem.voxels.matrices import (
    KindMatrices,
    Term,
    integrated,
    of_gradients,
    of_values,
    padded,
)
from meltcell.fem.voxels.nodes import Nodes, nodes_of
from meltcell.fem.voxels.slab import Slab
from meltcell.support.arrays import Floats

# Of an element's edge. Less would take more iterations, and more would leave a larger error.
SLIP = 1 / 16
# In voxels. Coarser elements may not see a narrow channel at all, so none stays coarser.
COARSEST_LEAF = 2.0


class Hierarchy:
    """The first grid comes twice, with linear elements and then with quadratic ones.

    Lists by level, like the frames, have the linear one in front. It has no leaves.
    """

    def __init__(self, slab: Slab, equations: Equations) -> None:
        self.slab, self.equations = slab, equations
        size, stiffness = equations.components, equations.stiffness
        # A scalar is the small difference of large numbers where little gets through.
        self.precision = np.dtype(np.float64 if size == 1 else np.float32)
        apart = np.einsum("ij,kl->ikjl", np.eye(size), stiffness[0, :, 0])
        self.coupled = 1 if np.allclose(stiffness, apart) else size
        self.has_springs = equations.is_fixed_on_walls or bool(slab.both_signs)
        self.weights = equations.weights[list(slab.mesh.tags)]
        self.grids: list[CutGrid] = []
        self.field, self.pressure = Tiers(), Tiers()
        self.stiffnesses: list[LevelOperator] = []
        self.couplings: list[KindMatrices] = []
        self.masses: list[LevelOperator] = []
        self.mobilities: list[LevelOperator] = []
        self.compliances: list[KindMatrices] = []

    def spring(self, grid: CutGrid) -> float:
        return float(self.weights.min()) / (SLIP * grid.size)

    @property
    def unknowns(self) -> int:
        """Those of one load, without the nodes that a finer level covers."""
        per_leaf = 8 * self.equations.components + self.equations.has_pressure
        return per_leaf * self.leaves

    @property
    def leaves(self) -> int:
        return self.slab.comm.allreduce(sum(int(grid.is_leaf.sum()) for grid in self.grids))

    @property
    def first_needed(self) -> int:
        """The place in lists by level of the last one that is sure to cover the whole lattice."""
        return sum(grid.size >= COARSEST_LEAF for grid in self.grids)

    @cached_property
    def volumes(self) -> Floats:
        """Of all the elements: as it is, and weighted by their stiffness."""
        grid = self.grids[0]
        own = [(grid.volumes * each)[grid.kinds].sum() for each in (1, self.strengths(grid))]
        return self.slab.comm.allreduce(np.array(own))

    @property
    def empty_volume(self) -> float:
        return max(self.slab.volume - self.volumes[0], 1e-6 * self.slab.volume)

    def forget_matrices(self) -> None:
        for each in (self.stiffnesses, self.couplings, self.masses, self.mobilities):
            each.clear()

    def strengths(self, grid: CutGrid) -> Floats:
        """The factor on each kind's stiffness."""
        return np.where(grid.is_negative_kind, self.weights[-1], self.weights[0])

    def add_level(self) -> None:
        is_first, has_pressure = not self.grids, self.equations.has_pressure
        grid = CutGrid(self.slab, None if is_first else self.grids[-1])
        self.grids.append(grid)
        grid.measure(self.has_springs)
        spaces = nodes_of(grid, {1, 2} if is_first or has_pressure else {2})
        for degree in (1, 2) if is_first else (2,):
            self.field.append(spaces[degree])
            self.stiffnesses.append(self._stiffness(spaces[degree]))
            if has_pressure:
                self.pressure.append(spaces[1])
                self.masses.append(self._pressure_mass(spaces[1]))
        if has_pressure:
            self.couplings.append(self._coupling(spaces[2], spaces[1]))
        if has_pressure and self.equations.compliance:
            term = grid.moments, -self.equations.compliance * of_values()
            self.compliances.append(self._matrices(spaces[1], [term]))

    def add_mobility(self, mobility: Floats) -> None:
        """Give the last level Darcy's operator, from its elements' flows under a unit force."""
        grid, space = self.grids[-1], self.pressure.spaces[-1]
        unit = self._matrices(space, [(grid.moments, of_gradients(np.eye(3)[None, :, None]))])
        matrices = padded((len(grid), 8, 8), self.precision)
        np.multiply(unit.matrices[grid.kinds], mobility[:, None, None], out=matrices)
        kinds = np.arange(len(grid), dtype=np.int32)
        darcy = LevelOperator(KindMatrices(space, matrices, kinds, space.of_elements))
        self.mobilities += [darcy] * (len(self.masses) - len(self.mobilities))

    def _matrices(self, space: Nodes, terms: list[Term]) -> KindMatrices:
        matrices = integrated(space.grid.groups, terms, (space.degree,) * 2, self.precision)
        return KindMatrices(space, matrices, space.grid.kinds, space.of_elements)

    def _stiffness(self, space: Nodes) -> LevelOperator:
        grid, size = space.grid, self.coupled
        moments: np.ndarray = grid.moments
        if self.slab.both_signs:
            moments = moments * self.strengths(grid)[:, None]
        bulk = moments, of_gradients(self.equations.stiffness[:size, :, :size])
        spring = grid.walls, self.spring(grid) * of_values(size)
        if not self.slab.both_signs:
            return LevelOperator(self._matrices(space, [bulk, spring][: 1 + self.has_springs]))
        degrees, everywhere = (space.degree,) * 2, [(slice(None), np.ones(3))]
        jumps = KindMatrices(
            space,
            integrated(everywhere, [spring], degrees, self.precision),
            np.arange(len(grid.pairs), dtype=np.int32),
            nodes=space.of_elements[grid.pairs[:, 0]],
            others=space.of_elements[grid.pairs[:, 1]],
            owners=grid.pairs[:, 0],
        )
        return LevelOperator(self._matrices(space, [bulk]), jumps)

    def _coupling(self, space: Nodes, pressures: Nodes) -> KindMatrices:
        coefficients, axes = np.zeros((3, 4, 1, 4)), np.arange(3)
        if self.equations.is_fixed_on_walls:  # v . grad p, with which nothing crosses the wall
            coefficients[axes, 0, 0, axes + 1] = 1
        else:  # -p div v
            coefficients[axes, axes + 1, 0, 0] = -1
        grid = space.grid
        matrices = integrated(grid.groups, [(grid.moments, coefficients)], (2, 1), self.precision)
        return KindMatrices(space, matrices, grid.kinds, space.of_elements, pressures.of_elements)

    def _pressure_mass(self, space: Nodes) -> LevelOperator:
        """The Schur complement for short waves. A sliver can also give way by slipping."""
        mass = of_values() / self.equations.pressure_modulus
        terms = [(space.grid.moments, mass), (space.grid.walls, SLIP * space.grid.size * mass)]
        return LevelOperator(self._matrices(space, terms[: 1 + self.equations.is_fixed_on_walls]))
