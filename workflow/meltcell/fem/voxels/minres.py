"""MINRES (Paige and Saunders 1975), which keeps six vectors where GMRES would keep dozens."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from meltcell.fem.errors import SolveError
from meltcell.fem.voxels.kernels import products


class SymmetricSystem(Protocol):
    def multiply(self, x: np.ndarray, out: np.ndarray) -> None: ...

    def precondition(self, residual: np.ndarray, out: np.ndarray) -> None: ...

    def dot(self, x: np.ndarray, y: np.ndarray) -> float: ...


def minres(system: SymmetricSystem, load: np.ndarray, solution: np.ndarray) -> Iterator[float]:
    """Improve a solution of zeros, and yield each residual's squared norm. Uses the load up."""

    def combine(a: float, x: np.ndarray, b: float, y: np.ndarray, c: float, z: np.ndarray) -> None:
        products("combine", x.dtype, x.size, float(a), x, float(b), y, float(c), z)

    def norm(v: np.ndarray, z: np.ndarray) -> float:
        system.precondition(v, z)
        if not math.isfinite(square := system.dot(v, z)):
            raise SolveError("the linear solver broke down")
        return math.sqrt(abs(square))

    v, (v_before, z, spare, w, w_before) = load, (np.zeros_like(load) for _ in range(5))
    left = size = norm(v, z)
    size_before, (c_before, c), (s_before, s) = 1.0, (1.0, 1.0), (0.0, 0.0)
    yield left**2
    while size > 0:
        system.multiply(z, spare)
        along = system.dot(spare, z) / size**2
        combine(-size / size_before, v_before, 1 / size, spare, -along / size, v)
        v, v_before = v_before, v
        size_next = norm(v, spare)
        pivot = c * along - c_before * s * size
        diagonal, above = math.hypot(pivot, size_next), s * along + c_before * c * size
        if not diagonal:
            return
        combine(
            -s_before * size / diagonal, w_before, 1 / (size * diagonal), z, -above / diagonal, w
        )
        (w, w_before), (z, spare) = (w_before, w), (spare, z)
        (c_before, c), (s_before, s) = (c, pivot / diagonal), (s, size_next / diagonal)
        combine(1.0, solution, c * left, w, 0.0, w)
        left, size_before, size = -s * left, size, size_next
        yield left**2
