"""The error that is left after a level, from what that level changed, and where to refine next.

If each level removes all but a share r of the error, what is left is r / (1 - r) times the last
change. That change is measured in the energy norm, in which errors of opposite sign do not cancel.
"""

from mpi4py import MPI  # isort: skip


import numpy as np

from meltcell.fem.voxels.grid import CutGrid
from meltcell.fem.voxels.nodes import ON_RIM, Nodes
from meltcell.support.arrays import Flags, Floats

# The measured r is held in this range. Smooth fields give 1/16, and a crack's tip gives 1/2.
LEAST_RATE, GREATEST_RATE = 0.25, 0.6
# From the first r to the second, a fin or a throat is still unresolved, and errors stop cancelling.
UNSETTLED_RATES = 0.38, 0.55
# A level cannot act freely on its rim. An element keeps this share of its parent's error, times
# the share of its nodes that lie there.
KEPT_ON_RIM = 0.4
# Refinement aims at this share of the error that is still allowed, and expects this rate. What
# stays coarse may use the last share even if the next level will not be enough.
AIM, EXPECTED_RATE, LEAST_LEFT = 0.7, 0.25, 0.3
_BINS = np.geomspace(1e-14, 1e2, 400)


class LevelEstimate:
    """Errors of the loads' energies. `kinds` (load, kind) says which loads share a budget.

    `share` is how much of an error in the energy norm shows in the energy.
    """

    def __init__(self, kinds: Floats, share: float, comm: MPI.Intracomm) -> None:
        self._kinds, self._share, self._comm = kinds, share, comm
        self.settled = np.zeros(len(kinds))  # in the leaves of earlier levels
        self._changes = self._local = np.zeros((0, len(kinds)))

    @property
    def errors(self) -> Floats:
        return self.settled + self._comm.allreduce(self._local.sum(axis=0))

    def update(self, space: Nodes, changes: Floats, others: Floats) -> None:
        """Take a new level's changes (element, load), and other errors that refining will cut."""
        grid, rates = space.grid, np.full(len(self._kinds), GREATEST_RATE)
        if grid.coarser:
            is_leaf = grid.coarser.is_leaf
            self.settled = self.settled + self._comm.allreduce(self._local[is_leaf].sum(axis=0))
            sums = np.array([changes.sum(axis=0), self._changes[~is_leaf].sum(axis=0)])
            now, before = self._comm.allreduce(sums)
            if grid.coarser.coarser:  # the first level's change is the whole solution
                rates = np.clip(now / np.maximum(before, 1e-300), LEAST_RATE, GREATEST_RATE)
            on_rim = (space.flags[space.of_elements] & ON_RIM > 0).mean(axis=1)
            kept = KEPT_ON_RIM * on_rim / np.bincount(grid.parents)[grid.parents]
            others = others + self._local[grid.parents] * kept[:, None]
        self._changes, shares = (
            changes,
            np.interp(rates, UNSETTLED_RATES, (self._share, max(self._share, 1))),
        )
        self._local = changes * (shares * rates / (1 - rates)) + others

    def marks(self, grid: CutGrid, budgets: Floats, room: float) -> Flags:
        """The fewest elements whose refinement may meet each kind's budget, and at most `room`.

        None are marked if that would not remove a twentieth of the error.
        """
        shares, settled = self._local @ self._kinds / budgets, self.settled @ self._kinds / budgets
        cells = grid.held_cells[grid.own]
        bins = np.searchsorted(_BINS, np.bincount(cells, shares.max(axis=1))[cells])
        counted = [np.bincount(bins, each, len(_BINS) + 1) for each in (*shares.T, None)]
        sums = np.cumsum(self._comm.allreduce(np.array(counted, float)), axis=1).T
        below, counts, left = sums[:, :-1], sums[:, -1], np.maximum(1 - settled, 0.1)
        allowed = (AIM * left - EXPECTED_RATE * below[-1]) / (1 - EXPECTED_RATE)
        enough = (below <= np.maximum(allowed, LEAST_LEFT * left)).all(axis=1).sum()
        # A level costs a whole solve, so it takes a good share of the error however little is due.
        worst = (settled + below[-1]).argmax()
        enough = min(enough, (below[:, worst] < 0.7 * below[-1, worst]).sum())
        first = min(max(enough, 1 + (counts[-1] - counts > room).sum()), len(below))
        is_worthwhile = (below[-1] - below[first - 1])[worst] > 0.05 * (settled + below[-1])[worst]
        return (bins >= first) & is_worthwhile
