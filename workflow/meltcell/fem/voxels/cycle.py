"""A V-cycle over a frame's levels: Chebyshev's smoother on each, and AMG under the coarsest."""

from collections.abc import Callable, Sequence

import numpy as np

from meltcell.fem.voxels.frame import Frame
from meltcell.fem.voxels.kernels import products
from meltcell.fem.voxels.matrices import KindMatrices

Inverse = Callable[[np.ndarray], np.ndarray]


class LevelOperator:
    """The sum of some element matrices on one level."""

    def __init__(self, *parts: KindMatrices) -> None:
        self.parts, self.space = parts, parts[0].space
        self._products = [part.on() for part in parts]
        diagonal = self.space.join(np.sum([part.bounding_diagonal() for part in parts], axis=0))
        self.scales = (1 / diagonal).astype(parts[0].matrices.dtype)

    def add(self, x: np.ndarray, y: np.ndarray, factor: float = 1.0) -> None:
        for product in self._products:
            product.add(x, y, factor)


class Cycle:
    """A symmetric, positive approximation of the inverse, as MINRES needs."""

    def __init__(
        self,
        frame: Frame,
        operators: Sequence[LevelOperator],
        sweeps: int,
        coarsest: Inverse | None = None,
        first: int = 0,
    ) -> None:
        """Levels before the `first` are passed over, and that one is left to any `coarsest`."""
        self._frame, self._operators = frame, list(operators)
        self._sweeps, self._coarsest, self._first = sweeps, coarsest, first
        self._work = [frame.levels(frame.zeros()) for _ in range(3)]

    def apply(self, residual: np.ndarray, correction: np.ndarray, spare: np.ndarray) -> None:
        """Overwrite the correction, and a spare vector."""
        frame, first, (lefts, steps, shares) = self._frame, self._first, self._work
        givens, founds, taken = map(frame.levels, (residual, correction, spare))
        correction[...] = 0
        taken[-1][...] = 0
        # `taken` is this rank's share of what the finer levels' corrections take from a residual.
        for index in reversed(range(first, len(givens))):
            np.negative(taken[index], out=lefts[index])
            self._add_shares(index, givens[index], lefts[index])
            if index == first and self._coarsest:
                founds[first][...] = self._coarsest(lefts[first])
                break
            self._smooth(index, lefts[index], steps[index], founds[index])
            if index > first:
                np.copyto(shares[index], taken[index])
                self._operators[index].add(founds[index], shares[index])
                taken[index - 1][...] = 0
                frame.embeddings[index - 1].add_to_coarse(taken[index - 1], shares[index])
        total = founds[first]
        for index in range(first + 1, len(givens)):
            np.copyto(shares[index], founds[index])
            frame.embeddings[index - 1].add_to_fine(total, shares[index])
            left = np.negative(taken[index], out=lefts[index])
            self._operators[index].add(shares[index], left, -1.0)
            self._add_shares(index, givens[index], left)
            below, total = total, taken[index]
            self._smooth(index, left, steps[index], founds[index])
            if index + 1 < len(givens):
                np.copyto(total, founds[index])
                frame.embeddings[index - 1].add_to_fine(below, total)

    def _add_shares(self, index: int, whole: np.ndarray, shares: np.ndarray) -> None:
        self._frame.complete(index, shares)
        shares += whole

    def _smooth(self, index: int, left: np.ndarray, step: np.ndarray, found: np.ndarray) -> None:
        """Chebyshev's polynomials of the fourth kind (Lottes 2023), which need no lower bound."""
        operator = self._operators[index]
        rows, shared = operator.scales.size, operator.space.all_shared
        for n in range(self._sweeps):
            if n:
                # Only what is new at the nodes between slabs is to be joined.
                kept, left[shared] = left.take(shared, 0), 0
                operator.add(step, left, -1.0)
                self._frame.complete(index, left)
                left[shared] += kept
            factors = (2 * n - 1) / (2 * n + 3) * (n > 0), (8 * n + 4) / (2 * n + 3)
            arrays = operator.scales, left, step, found
            products(
                "smoothing_step", left.dtype, rows, left.size // max(rows, 1), *factors, *arrays
            )
