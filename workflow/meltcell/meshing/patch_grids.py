"""Cut the patches of the grains' surfaces into triangles, and draw those with polynomials."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product

import basix
import numpy as np

from meltcell.geometry.family import GrainPatch
from meltcell.meshing import reference
from meltcell.meshing.curving import SIDES
from meltcell.support.arrays import Floats, Integers

# Two patches give a point of their common side with no more than this between them.
SAME_POINT = 1e-11


@dataclass(frozen=True)
class PatchTriangles:
    """Those of one patch. Vertex numbers ascend in each row."""

    patch: GrainPatch
    vertices: Integers
    parameters: Floats  # (triangle, corner, 2): u and v
    # One for each parameter. Where a side of the patch is a point, the parameter along it counts
    # for nothing there.
    weights: Floats

    def chosen(self, rows: Integers) -> "PatchTriangles":
        return PatchTriangles(
            self.patch, self.vertices[rows], self.parameters[rows], self.weights[rows]
        )

    def points(self, barycentric: Floats) -> Floats:
        """(triangle, point, 3) on the true surface."""
        total, plain = barycentric @ self.weights, barycentric @ self.parameters
        weighted = barycentric @ (self.weights * self.parameters)
        at = np.divide(weighted, total, out=plain, where=total > 0).reshape(-1, 2)
        return self.patch.points(*at.T).reshape(*total.shape[:2], 3)

    def misfit(self, order: int) -> Floats:
        """(triangle, 2): how far a polynomial of that order lies from the true surface.

        First the volume between the two. Then, on a grain boundary, the share of the area that
        lies between their sides.
        """
        lattice = even_lattice(order, basix.CellType.triangle)
        drawn = self.points(lattice.barycentric)

        def gaps_and_tangents(at: Floats) -> tuple[Floats, Floats]:
            found = lattice.table(at)[:, None] @ drawn
            return self.points(np.column_stack([1 - at.sum(axis=1), at])) - found[0], found[1:]

        at, weights = reference.quadrature(8, basix.CellType.triangle)
        gaps, tangents = gaps_and_tangents(at)
        normals = np.cross(*tangents)
        volume = np.abs((gaps * normals).sum(axis=2)) @ weights
        area, lost = np.linalg.norm(normals, axis=2) @ weights, np.zeros(len(drawn))
        along, weights = reference.quadrature(7, basix.CellType.interval)
        for start, end in () if self.patch.is_interface else np.eye(3)[SIDES][:, :, 1:]:
            gaps, tangents = gaps_and_tangents(start + along * (end - start))
            swept = np.cross(gaps, np.tensordot(end - start, tangents, 1))
            lost += np.linalg.norm(swept, axis=2) @ weights
        return np.column_stack([volume, lost / area])


class EvenLattice:
    """Interpolation at evenly spaced points of a simplex.

    Unlike an element's own nodes, these keep a function of the distance along a needle a function
    of that alone, so the needle's two sides cannot cross.
    """

    def __init__(self, order: int, cell: basix.CellType) -> None:
        variant = basix.LagrangeVariant.equispaced
        self._element = basix.create_element(basix.ElementFamily.P, cell, order, variant)
        points = np.asarray(self._element.points)
        self.barycentric = np.column_stack([1 - points.sum(axis=1), points])

    def table(self, at: Floats) -> Floats:
        """(1 + dimension, point, function): the basis, and then its derivatives."""
        return np.asarray(self._element.tabulate(1, np.ascontiguousarray(at)))[..., 0]


even_lattice = cache(EvenLattice)


def divided(lines: Sequence[float], parts: int, longest: float) -> Floats:
    """Each interval in so many parts, or in more if they would be longer than that."""
    pieces = [
        np.linspace(low, high, max(parts, int(np.ceil((high - low) / longest))) + 1)[:-1]
        for low, high in pairwise(lines)
    ]
    return np.append(np.concatenate(pieces), lines[-1])


def triangulated(
    patches: Sequence[GrainPatch], parts: int, longest: float
) -> tuple[Floats, list[PatchTriangles]]:
    """The points of all the grids, each once, and each patch's triangles."""
    from scipy.spatial import KDTree  # slow to import, and most shapes never get here

    lines = [[divided(each, parts, longest) for each in (patch.u, patch.v)] for patch in patches]
    grids = [np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1) for u, v in lines]
    every = np.vstack([p.points(*g.reshape(-1, 2).T) for p, g in zip(patches, grids, strict=True)])
    # Numbered along the channel first, a narrow triangle's two near corners follow each other.
    # The column under it is then cut into elements with no obtuse angle.
    along = np.argsort(np.concatenate([grid[..., 0].ravel() for grid in grids]), kind="stable")
    first = [min(near) for near in KDTree(every[along]).query_ball_point(every, SAME_POINT)]
    kept, numbers = np.unique(first, return_inverse=True)
    by_patch = np.split(numbers, np.cumsum([grid[..., 0].size for grid in grids])[:-1])
    return every[along][kept], list(map(_triangles, patches, grids, by_patch))


def _triangles(patch: GrainPatch, grid: Floats, numbers: Integers) -> PatchTriangles:
    places = np.arange(len(numbers)).reshape(grid.shape[:2])
    around = places[:-1, :-1], places[1:, :-1], places[1:, 1:], places[:-1, 1:]
    rings = np.dstack(around).reshape(-1, 4)
    # Each quadrilateral is cut from its lowest vertex.
    turned = (numbers[rings].argmin(axis=1)[:, None] + np.array([0, 1, 2, 0, 2, 3])) % 4
    corners = np.take_along_axis(rings, turned, axis=1).reshape(-1, 3)
    corners = np.take_along_axis(corners, numbers[corners].argsort(axis=1), axis=1)
    corners = corners[np.diff(numbers[corners], axis=1).all(axis=1)]

    weights = np.ones_like(grid)
    for axis, end in product((0, 1), (0, -1)):
        if np.ptp(numbers[places.take(end, axis)]) == 0:
            weights[..., 1 - axis] = grid[..., axis] != grid[end, end, axis]
    parameters, weights = (each.reshape(-1, 2)[corners] for each in (grid, weights))
    return PatchTriangles(patch, numbers[corners], parameters, weights)
