"""Bernstein's polynomials on a box, and their integrals from the moments of a part of it.

A part's 125 moments are its integrals of t^n (1 - t)^(4 - n) in each of the three coordinates.
Every integral of two basis functions, or of their derivatives, is a fixed combination of those. In
this basis scaling by the diagonal copes with an element of which only a sliver is left, and single
precision loses nothing there.

A derivative is named by a number: 0 for the value, and 1 to 3 for the axes.
"""

from functools import cache, reduce

import numpy as np

from meltcell.support.arrays import Floats

# By degree: each function and then each derivative, in terms of t^n (1 - t)^(2 - n).
_QUADRATICS = {
    0: ([[1, 2, 1]], [[0, 0, 0]]),
    1: ([[1, 1, 0], [0, 1, 1]], [[-1, -2, -1], [1, 2, 1]]),
    2: ([[1, 0, 0], [0, 2, 0], [0, 0, 1]], [[-2, -2, 0], [2, 0, -2], [0, 2, 2]]),
}
NODES = np.array(list(np.ndindex(3, 3, 3)))
VERTICES = np.flatnonzero((NODES != 1).all(axis=1))
# The moments of the whole unit cube.
WHOLE = 1 / np.einsum("i,j,k", *[[5, 20, 30, 20, 5]] * 3).ravel()
# The combination of moments that is a part's volume.
ONE = np.einsum("i,j,k", *[[1, 4, 6, 4, 1]] * 3).ravel().astype(np.float32)
# Which moment the product of two of those quadratics is.
PRODUCT_MOMENT = (NODES[:, None] + NODES) @ np.array([25, 5, 1])


@cache
def as_quadratics(degree: int, derivative: int) -> Floats:
    """(basis function, quadratic), on the unit cube."""
    factors = [np.array(_QUADRATICS[degree][derivative == axis], float) for axis in (1, 2, 3)]
    return reduce(np.kron, factors)


@cache
def _integrals(degrees: tuple[int, int], derivatives: tuple[int, int]) -> np.ndarray:
    """(moment, trial function, test function), on the unit cube."""
    test, trial = map(as_quadratics, degrees, derivatives)
    return (trial @ (np.arange(125)[:, None, None] == PRODUCT_MOMENT) @ test.T).astype(np.float32)


def table(coefficients: Floats, degrees: tuple[int, int], widths: Floats) -> Floats:
    """What turns moments into a matrix: (moment, trial function, component, test function, ...).

    The form's `coefficients` are (test component, derivative, trial component, derivative).
    """
    lengths = np.r_[1, widths]
    pairs = [(int(k), int(m)) for k, m in np.argwhere(coefficients.any(axis=(0, 2)))] or [(0, 0)]
    factors = np.array([coefficients[:, k, :, m] / (lengths[k] * lengths[m]) for k, m in pairs])
    terms = np.array([_integrals(degrees, pair) for pair in pairs])
    return np.tensordot(terms, factors, (0, 0)).transpose(0, 1, 4, 2, 3).reshape(125, -1)


def values(degree: int, at: Floats) -> Floats:
    """(point, function), along one axis."""
    powers = np.stack([(1 - at) ** 2, at * (1 - at), at**2], axis=-1)
    return powers @ np.transpose(_QUADRATICS[degree][0])


def subdivision(coarse: int, fine: int, starts: Floats, ends: Floats) -> Floats:
    """(part, fine function, coarse function): the coarse basis on parts of the unit interval."""
    points = np.linspace(0, 1, fine + 1)
    sampled = values(coarse, starts[:, None] + np.outer(ends - starts, points))
    return (np.linalg.inv(values(fine, points)) @ sampled).round(12)
