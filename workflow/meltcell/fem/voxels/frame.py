"""A function as a sum over levels, each of which adds detail where the last one was marked.

No node hangs, since a level's share vanishes on its rim. The shares are not unique, which Krylov's
methods do not mind, and a residual comes with its restriction to every level.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from meltcell.fem.voxels.nodes import ON_RIM, Embedding, Nodes
from meltcell.support.arrays import Integers


class Tiers:
    """Nested spaces from the coarsest on, and the embedding of each in the next."""

    def __init__(self) -> None:
        self.spaces: list[Nodes] = []
        self.embeddings: list[Embedding] = []

    def append(self, space: Nodes) -> None:
        if self.spaces:
            self.embeddings.append(Embedding(self.spaces[-1], space))
        self.spaces.append(space)


class Frame:
    """The vectors (node, component, load) of some loads, with all the levels' nodes in a row.

    `mirrors` (component, load) has a bit for each axis on whose two faces the value is zero.
    """

    def __init__(self, tiers: Tiers, mirrors: Integers, precision: np.dtype) -> None:
        self.spaces, self.embeddings = list(tiers.spaces), list(tiers.embeddings)
        self.mirrors, self.precision = mirrors, precision
        self.starts = np.cumsum([0, *(space.count for space in self.spaces)]).tolist()
        self.shape = (int(self.starts[-1]), *mirrors.shape)
        self.size = int(np.prod(self.shape))
        self.fixed = [self._fixed_in(space) for space in self.spaces]
        # The nodes that a lower rank counts.
        self.doubles = np.concatenate(
            [
                space.shared[0] + start
                for space, start in zip(self.spaces, self.starts, strict=False)
            ]
        )

    def zeros(self) -> np.ndarray:
        return np.zeros(self.shape, self.precision)

    def levels(self, vector: np.ndarray) -> Sequence[np.ndarray]:
        whole = vector.reshape(self.shape)
        return [whole[start:stop] for start, stop in pairwise(self.starts)]

    def totals(self, shares: np.ndarray, out: np.ndarray | None = None) -> Sequence[np.ndarray]:
        """On each level, the sum of its share and the coarser ones."""
        out = np.empty_like(shares) if out is None else out
        out[...] = shares.reshape(out.shape)
        totals = self.levels(out)
        for embedding, coarse, fine in zip(self.embeddings, totals, totals[1:], strict=False):
            embedding.add_to_fine(coarse, fine)
        return totals

    def assemble(self, vector: np.ndarray) -> None:
        """Turn this rank's shares from each level's leaves into the whole on every level."""
        levels = self.levels(vector)
        for index in reversed(range(len(levels))):
            if index:
                self.embeddings[index - 1].add_to_coarse(levels[index - 1], levels[index])
            self.complete(index, levels[index])

    def complete(self, index: int, shares: np.ndarray) -> None:
        """Join one level's shares with the neighbours', and impose its conditions."""
        self.spaces[index].join(shares).reshape(-1)[self.fixed[index]] = 0

    def _fixed_in(self, space: Nodes) -> Integers:
        flagged = np.flatnonzero(space.flags)
        rows, lanes = np.nonzero(space.flags[flagged, None] & (self.mirrors.ravel() | ON_RIM))
        return flagged[rows] * self.mirrors.size + lanes
