"""The shapes that a patchwork can take with polynomial patches of given degrees.

A point of a patch is its place in the starting shape plus a sum of modes. A mode is an amplitude,
times a polynomial in u, times one in v, times a fixed direction. Raising a degree only adds
modes.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial import legendre

from meltcell.geometry.equilibrium.patchwork import (
    HALF_TURN,
    TURNED,
    Floats,
    Patch,
    Patchwork,
    turned,
)
from meltcell.geometry.family import Point

# What a mode belongs to (a vertex, an edge or a patch), its degrees, and its direction's number.
Key = tuple[object, ...]
Degrees = tuple[int, int]  # along the channel (u) and across it (v)


def polynomials(degree: int, at: Floats, derivative: int = 0) -> Floats:
    """(point, polynomial): 1 - t, t, then integrated Legendre polynomials, zero at 0 and 1."""
    series = _legendre_series(degree, derivative)
    return legendre.legvander(2 * at - 1, len(series) - 1) @ series


@cache
def _legendre_series(degree: int, derivative: int) -> Floats:
    series = np.zeros((degree + 1, degree + 1))
    series[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]
    for k in range(2, degree + 1):
        series[[k - 2, k], k] = np.array([1, -1]) / np.sqrt(8 * k - 4)
    return np.asarray(legendre.legder(series, derivative, scl=2), float)


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


class PatchModes:
    """The modes that move one patch."""

    def __init__(
        self, patchwork: Patchwork, patch: Patch, degrees: Degrees, numbers: dict[Key, int]
    ) -> None:
        self.patch, self.degrees = patch, degrees
        corners = np.array([_start(patchwork, name) for name in patch.corners])
        self._corners = corners.reshape(2, 2, 3).swapaxes(0, 1)
        normal = np.cross(corners[3] - corners[0], corners[2] - corners[1])
        # +1 for each grain that the normal X_u x X_v points out of.
        self.signs = np.sign((corners.mean(axis=0) - patch.grains) @ normal)

        modes = [*_vertex_modes(patchwork, patch), *_edge_modes(patchwork, patch, degrees)]
        if patch.kind != "square":  # which lies in a mirror plane
            bubbles = product(*(range(2, degree + 1) for degree in degrees))
            modes += [((patch, i, j), i, j, normal / np.linalg.norm(normal)) for i, j in bubbles]
        keys, in_u, in_v, directions = zip(*modes, strict=True)
        self.numbers = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        self.in_u, self.in_v, self.directions = np.array(in_u), np.array(in_v), np.array(directions)

    def points(self, amplitudes: Floats, u: Floats, v: Floats, du: int = 0, dv: int = 0) -> Floats:
        """(point, 3): the patch, or a derivative of it, at the pairs (u, v)."""
        along, across = polynomials(self.degrees[0], u, du), polynomials(self.degrees[1], v, dv)
        return (across[:, None] @ np.tensordot(along, self.series(amplitudes), 1))[:, 0]

    def series(self, amplitudes: Floats) -> Floats:
        """(polynomial in u, polynomial in v, 3)."""
        series = np.zeros((self.degrees[0] + 1, self.degrees[1] + 1, 3))
        series[:2, :2] = self._corners
        np.add.at(series, (self.in_u, self.in_v), amplitudes[self.numbers, None] * self.directions)
        return series


class ShapeSpace:
    def __init__(self, patchwork: Patchwork, degrees: Degrees) -> None:
        self.patchwork, self.degrees = patchwork, degrees
        self.numbers: dict[Key, int] = {}
        self.patches = [PatchModes(patchwork, p, degrees, self.numbers) for p in patchwork.patches]

    def __len__(self) -> int:
        return len(self.numbers)

    def vertex(self, name: str) -> tuple[Floats, Floats]:
        """The vertex lies at start + amplitudes @ motion."""
        motion = np.zeros((len(self), 3))
        for key, direction in _vertex_directions(self.patchwork, name):
            motion[self.numbers[key]] = direction
        return _start(self.patchwork, name), motion

    def embed(self, coarser: "ShapeSpace", amplitudes: Floats) -> Floats:
        """The same shape's amplitudes in this space."""
        raised = np.zeros(len(self))
        raised[[self.numbers[key] for key in coarser.numbers]] = amplitudes
        return raised


def _start(patchwork: Patchwork, name: str) -> Floats:
    point = np.array(patchwork.vertices[name.removeprefix(TURNED)][0])
    return turned(point) if name.startswith(TURNED) else point


def _vertex_directions(patchwork: Patchwork, name: str) -> Iterator[tuple[Key, Floats]]:
    original = name.removeprefix(TURNED)
    for number, direction in enumerate(_perpendiculars(*patchwork.vertices[original][1])):
        yield (original, number), direction if name == original else direction @ HALF_TURN


def _vertex_modes(patchwork: Patchwork, patch: Patch) -> Iterator[tuple[Key, int, int, Floats]]:
    for corner, name in enumerate(patch.corners):
        for key, direction in _vertex_directions(patchwork, name):
            yield key, corner % 2, corner // 2, direction


def _edge_modes(
    patchwork: Patchwork, patch: Patch, degrees: Degrees
) -> Iterator[tuple[Key, int, int, Floats]]:
    for first, last in ((0, 1), (2, 3), (0, 2), (1, 3)):
        start, end, turn = patch.corners[first], patch.corners[last], np.eye(3)
        if end == "hexagon corner" and start.startswith(TURNED):
            # B's interface is cut along the image of the curve that cuts A's.
            start, turn = start.removeprefix(TURNED), HALF_TURN
        if (start, end) in patchwork.edges:
            chord = tuple(_start(patchwork, end) - _start(patchwork, start))
            directions = _perpendiculars(chord, *patchwork.edges[start, end]) @ turn
            across = last == first + 2
            for k, (n, direction) in product(range(2, degrees[across] + 1), enumerate(directions)):
                i, j = (first, k) if across else (k, first // 2)
                yield (start, end, k, n), i, j, direction


@cache
def _perpendiculars(*vectors: Point) -> Floats:
    """Orthonormal rows, perpendicular to the given independent vectors."""
    return np.linalg.svd(np.array(vectors, float))[2][len(vectors) :]
