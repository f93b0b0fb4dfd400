"""Filters and measures on voxels that continue periodically, or as their mirror images."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import ndimage

from meltcell.meshing.reference import chunks


@dataclass(frozen=True)
class Continuation:
    """A cube lies between eight voxels' centres. Mirrored, those on the faces are half outside."""

    is_periodic: bool

    @property
    def mode(self) -> str:
        return "wrap" if self.is_periodic else "reflect"

    def blurred(self, values: np.ndarray, variance: float) -> np.ndarray:
        return ndimage.gaussian_filter(values, variance**0.5, output=np.float32, mode=self.mode)

    def widened(self, values: np.ndarray, width: int = 1) -> np.ndarray:
        return np.pad(values, width, "wrap" if self.is_periodic else "symmetric")

    def corners(self, values: np.ndarray) -> np.ndarray:
        """The values at the corners of all the cubes."""
        return np.pad(values, (0, 1), "wrap") if self.is_periodic else np.pad(values, 1, "edge")

    def at_voxels(self, of_cubes: np.ndarray) -> np.ndarray:
        """The mean of the eight cubes around each voxel's centre."""
        return in_cubes(np.pad(of_cubes, (1, 0), "wrap") if self.is_periodic else of_cubes)

    def laplacian(self, values: np.ndarray) -> np.ndarray:
        wide, inner = self.widened(values), slice(1, -1)
        total = -6 * values
        for side in (slice(2, None), slice(-2)):
            total += wide[side, inner, inner] + wide[inner, side, inner] + wide[inner, inner, side]
        return total


def in_cubes(corners: np.ndarray) -> np.ndarray:
    return _sums(corners) / np.float32(8)


def _sums(corners: np.ndarray) -> np.ndarray:
    corners = corners[1:] + corners[:-1]
    corners = corners[:, 1:] + corners[:, :-1]
    return corners[:, :, 1:] + corners[:, :, :-1]


class CutCubes:
    """The cubes that the zero of a trilinear function passes through."""

    def __init__(self, heights: np.ndarray) -> None:
        self._positive = _sums((heights > 0).view(np.uint8))
        self.places = np.nonzero((self._positive > 0) & (self._positive < 8))
        self._lowest = np.ravel_multi_index(self.places, heights.shape)
        self._steps = np.ravel_multi_index(tuple(_CORNERS.T), heights.shape)
        self._heights = self.values(heights)

    def values(self, corners: np.ndarray) -> np.ndarray:
        """(corner, cube)"""
        return corners.ravel()[self._steps[:, None] + self._lowest]

    def gradients(self) -> np.ndarray:
        """(axis, cube), at the centres."""
        return _SLOPES @ self._heights

    def distances(self, corners: np.ndarray) -> np.ndarray:
        """From each one's centre to the zero of another function, to first order and with sign."""
        values = self.values(corners)
        return values.mean(axis=0) / np.maximum(np.linalg.norm(_SLOPES @ values, axis=0), 1e-6)

    def shares(self) -> np.ndarray:
        """The share of every cube, cut or not, in which the function is positive."""
        found = np.empty(len(self._lowest), np.float32)
        steepest = np.abs(self.gradients()).argmax(axis=0)
        for axis in range(3):
            for part in chunks(len(own := np.flatnonzero(steepest == axis)), 4096):
                low, high = _LINE_ENDS[axis] @ self._heights[:, own[part]]
                inside = np.maximum(low, 0) + np.maximum(high, 0)
                found[own[part]] = _LINE_WEIGHTS @ (inside / (np.abs(low) + np.abs(high) + 1e-30))
        shares = (self._positive == 8).astype(np.float32)
        shares[self.places] = found
        return shares


def _lines(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's lines through a cube: (axis, end, line, corner) gives the heights at their ends."""
    points, weights = leggauss(count)
    across = np.column_stack([1 - points, 1 + points]) / 2
    face = np.kron(across, across).reshape(-1, 2, 2)
    ends = np.einsum("ek,lij->elkij", np.eye(2), face)
    tables = [np.moveaxis(ends, 2, 2 + axis).reshape(2, -1, 8) for axis in range(3)]
    return np.array(tables, np.float32), np.kron(weights, weights).astype(np.float32) / 4


_CORNERS = np.array(list(np.ndindex(2, 2, 2)))
_SLOPES = ((2 * _CORNERS.T - 1) / 4).astype(np.float32)
_LINE_ENDS, _LINE_WEIGHTS = _lines(4)
