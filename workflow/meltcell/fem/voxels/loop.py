"""Solve on finer and finer levels, where they are needed, until the error meets the tolerance."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meltcell.fem.accuracy import YardstickOf
from meltcell.fem.cost import Cost
from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.settings import SolveSettings
from meltcell.fem.voxels.batch import Batch
from meltcell.fem.voxels.density import Density, mirrors_of
from meltcell.fem.voxels.estimate import LevelEstimate
from meltcell.fem.voxels.evaluation import Solutions, mutual_energies
from meltcell.fem.voxels.hierarchy import COARSEST_LEAF, Hierarchy
from meltcell.fem.voxels.mobility import local_mobility
from meltcell.fem.voxels.slab import Slab
from meltcell.support.arrays import Floats

# The finest elements in voxels, for a unit of tolerance, and their range. What needs finer ones is
# far smaller than a voxel, and the image says little of it.
FINEST, FINEST_RANGE = 7.0, (1 / 32, 1 / 4)
# What is left of the springs' effect once its first order is removed, over the square of that.
SLIP_ERROR = 0.2
# Between fixed walls, stiff elements lower the energy about as much as leaky ones raise it. In
# benchmarks/scan_refinement.py its error stays under this share of the two together.
OPPOSED_SHARE = 0.3
# All of a scalar's error in the energy norm shows in the energy, so its bar needs a margin.
SCALAR_MARGIN = 1.4
ITERATION_SHARE = 0.15  # of the tolerance
# Rounding moves an energy by about this share of itself, in single precision.
ROUNDING = 1e-6
# By how many components are coupled: the loads that fit the registers, and how many times
# max_unknowns is allowed. Its default then stands for about 16 GB.
MOST_LOADS, UNKNOWNS_FOR_ONE = {1: 3, 3: 4}, {1: 3.0, 3: 2.0}


@dataclass(frozen=True)
class VoxelOutcome:
    """Energies and their errors are in a unit volume of the cell, as is the region's `volume`."""

    energies: Floats
    errors: Floats
    wall_errors: Floats
    volume: float
    shortfall: str
    cost: Cost
    solutions: Solutions
    # (load, kind): what a unit of error in a load takes of its kind's tolerance.
    prices: Floats

    def spent(self, errors: Floats) -> float:
        return float((errors @ self.prices).max())


class Refinement:
    """The adaptive loop. Energies are those of the whole lattice, with lengths in voxels."""

    def __init__(
        self,
        slab: Slab,
        equations: Equations,
        problems: list[CellProblem],
        yardstick: YardstickOf,
        settings: SolveSettings,
    ) -> None:
        self._hierarchy = hierarchy = Hierarchy(slab, equations)
        self._problems, self._yardstick, self._settings = problems, yardstick, settings
        self._volume = slab.volume
        self._density = Density.of(equations, problems, slab.mesh.voxel)
        count = -(-len(problems) // MOST_LOADS[hierarchy.coupled])
        self._groups = [slice(n[0], n[-1] + 1) for n in np.array_split(range(len(problems)), count)]
        self._batches = [
            Batch(hierarchy, problems[own], self._density.of_loads(own), settings.amg)
            for own in self._groups
        ]
        names = np.array([problem.kind for problem in problems])
        self._kinds = (names[:, None] == np.unique(names)).astype(float)
        share = SCALAR_MARGIN if equations.components == 1 else 1.0
        share = OPPOSED_SHARE if equations.absorbs_force else share
        self._estimate = LevelEstimate(self._kinds, share, slab.comm)
        # The last is the springs' share of each energy, were the last level everywhere.
        self._energies, self._unsolved, self._slipping = np.zeros((3, len(problems)))
        self._cost = Cost(degree=2)

    def run(self, report: Callable[[str], None], largest: float = COARSEST_LEAF) -> VoxelOutcome:
        """No element is left larger than `largest` voxels."""
        hierarchy, settings = self._hierarchy, self._settings
        most = UNKNOWNS_FOR_ONE[hierarchy.coupled] * settings.max_unknowns
        finest = np.clip(FINEST * settings.tolerance, *FINEST_RANGE)
        while True:
            self._solve_level()
            grid, budgets = hierarchy.grids[-1], settings.tolerance * self._scales() @ self._kinds
            errors = self._estimate.errors + self._unsolved
            spent = (errors @ self._kinds / budgets).max()
            report(
                f"elements of {grid.size:g} voxels, {hierarchy.unknowns:,} unknowns, estimated "
                f"error {spent * settings.tolerance:.1e}"
            )
            is_coarse = grid.size > min(largest, COARSEST_LEAF)
            room = (most / hierarchy.unknowns - 1) * hierarchy.leaves / 7
            if is_coarse:
                marks = np.full(len(grid), room > hierarchy.leaves)
            else:
                left = np.maximum(budgets - 0.3 * self._unsolved @ self._kinds, 0.3 * budgets)
                marks = self._estimate.marks(grid, left, room) & (spent > 1) & (grid.size > finest)
            if not hierarchy.slab.comm.allreduce(int(marks.sum())):
                break
            grid.mark(marks)
        why = f" at max_unknowns, {settings.max_unknowns:,}" if room < hierarchy.leaves else ""
        is_short = spent > 1 or is_coarse
        return self._outcome(errors, f"stopped short of the tolerance{why}" if is_short else "")

    def _outcome(self, errors: Floats, shortfall: str) -> VoxelOutcome:
        hierarchy, batches = self._hierarchy, self._batches
        energies = mutual_energies(batches, self._density)
        hierarchy.forget_matrices()
        solutions = Solutions(batches, self._density, [batch.solution for batch in batches])
        # The springs' energy is the slip times the derivative by it, so this is the value at none.
        springs = sum(solutions.spring_energies(n).sum(axis=0) for n in range(len(hierarchy.grids)))
        energies += hierarchy.slab.comm.allreduce(springs)
        mirrors = mirrors_of(self._problems, 1, hierarchy.slab.is_periodic)
        energies[mirrors != mirrors.T] = 0  # they cancel between the mirror images
        return VoxelOutcome(
            energies / self._volume,
            (errors + ROUNDING * np.abs(np.diag(energies))) / self._volume,
            solutions.wall_effects() / self._volume,
            hierarchy.volumes[0] / self._volume,
            shortfall,
            replace(self._cost, unknowns=hierarchy.unknowns, elements=hierarchy.leaves),
            solutions,
            self._volume * self._kinds / (self._settings.tolerance * self._scales() @ self._kinds),
        )

    def _scales(self) -> Floats:
        pairs = zip(self._problems, np.abs(self._energies) / self._volume, strict=True)
        return np.array([self._yardstick(*pair).scale for pair in pairs]) * self._volume + 1e-300

    def _solve_level(self) -> None:
        hierarchy, started = self._hierarchy, time.perf_counter()
        hierarchy.add_level()
        if hierarchy.equations.absorbs_force:
            hierarchy.add_mobility(local_mobility(hierarchy))
        level, assembled = len(hierarchy.grids) - 1, time.perf_counter()
        at_rest = np.diag(self._density.at_rest(*hierarchy.volumes))
        means = self._kinds @ (self._scales() @ self._kinds / self._kinds.sum(axis=0))
        allowances = ITERATION_SHARE * self._settings.tolerance * means
        is_in_doubt = self._estimate.errors + self._unsolved > 2 * self._scales()
        changes, springs, iterations = [], [], [self._cost.iterations]
        for own, batch in zip(self._groups, self._batches, strict=True):
            step = batch.improve(allowances[own] if level else None, any(is_in_doubt[own]))
            self._energies[own], self._unsolved[own] = at_rest[own] + step.energies, step.unsolved
            # Each level slips less. That is the springs' part of the change, and is no error.
            changes.append(np.abs(step.local_energies - _in_springs(batch, step.change)))
            springs.append(_in_springs(batch, batch.solution))
            iterations.append(step.iterations)
            del step  # before the next batch needs the memory
        held = np.hstack(springs)
        if hierarchy.first_needed == level + 1:
            self._slipping = hierarchy.slab.comm.allreduce(held.sum(axis=0)) / self._scales()
        else:
            self._slipping /= 2
        self._estimate.update(
            hierarchy.field.spaces[-1], np.hstack(changes), SLIP_ERROR * self._slipping * held
        )
        self._cost = replace(
            self._cost,
            iterations=max(iterations),
            assemble_seconds=self._cost.assemble_seconds + assembled - started,
            solve_seconds=self._cost.solve_seconds + time.perf_counter() - assembled,
        )


def _in_springs(batch: Batch, vector: np.ndarray) -> Floats:
    """(element, load): the energy of the last level's springs."""
    grids = batch.hierarchy.grids
    if not batch.hierarchy.has_springs:
        return np.zeros((len(grids[-1]), len(batch.problems)))
    energies = Solutions([batch], batch.density, [vector]).spring_energies(len(grids) - 1)
    return np.einsum("eii->ei", energies)
