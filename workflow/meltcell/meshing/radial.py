"""Fill grains whose surfaces are given as patches, in columns from each patch to the centre.

The patches' own grids grade the mesh toward the contact lines, and its elements are long along a
channel. No CAD kernel takes part, so a channel may be as thin, and a pocket's tip as sharp, as it
is in truth.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product

import basix
import numpy as np

from meltcell.geometry.family import GrainPatch, Shape
from meltcell.meshing import reference
from meltcell.meshing.curving import SIDES
from meltcell.meshing.mesh import Mesh, MeshError
from meltcell.meshing.settings import PAPER_MESH_SIZE, MeshSettings
from meltcell.meshing.straight import WEDGE_PLANES, snap
from meltcell.meshing.untangling import jacobian_ratios
from meltcell.support.arrays import Floats, Integers

# Two patches give a point of their common side with no more than this between them.
SAME_POINT = 1e-11
# The patches' grids serve tolerances down to the first of these. Each one below divides them more.
DIVIDED_BELOW = (2e-4, 1e-5)
# Over the middle of a grain, which a column crosses, and of its faces.
LONGEST_COLUMN, WIDEST_PATCH = 0.56, 0.25


@dataclass(frozen=True)
class _Triangles:
    """Those of one patch. Vertex numbers ascend in each row."""

    patch: GrainPatch
    vertices: Integers
    parameters: Floats  # (triangle, corner, 2): u and v
    # Like the parameters. Where a side of the patch is a point, the parameter along it counts for
    # nothing, and near it for little. That keeps a flat patch's triangles straight.
    weights: Floats

    def points(self, barycentric: Floats) -> Floats:
        """(triangle, point, 3) on the true surface."""
        total = barycentric @ self.weights
        plain = barycentric @ self.parameters
        weighted = barycentric @ (self.weights * self.parameters)
        at = np.divide(weighted, total, out=plain, where=total > 0).reshape(-1, 2)
        return self.patch.points(*at.T).reshape(*total.shape[:2], 3)


def mesh_of(shape: Shape, settings: MeshSettings) -> Mesh:
    """The wedge, as grains."""
    order = reference.CURVED_ORDER if settings.method == "curved" else 1
    size = settings.mesh_size or (PAPER_MESH_SIZE if order == 1 else 1.0)
    parts = 1 + sum(settings.tolerance < each for each in DIVIDED_BELOW if order > 1)
    points, surfaces = _triangulated(shape.patches, parts, size / WIDEST_PATCH)
    heights = 1 - _divided([0, *shape.layer_depths, 1], 1, size / LONGEST_COLUMN)[::-1]
    places, cells, nodes, misfit, centres = [], [], [], [], []
    for surface in surfaces:
        own_misfit = _misfit(surface, order)
        for centre in np.array(surface.patch.centres, float):
            for corners, rungs in _column(len(heights)):
                at = heights[rungs]
                places.append(
                    centre + at[:, None] * (points[surface.vertices[:, corners]] - centre)
                )
                # A grain's vertices are its own, but for those on its surface.
                grain = (rungs < len(heights) - 1) * (1 + shape.grain_centres.index(tuple(centre)))
                vertices = surface.vertices[:, corners] * (rungs > 0)
                cells.append(vertices + len(points) * (rungs + len(heights) * grain))
                nodes.append(_nodes(surface, centre, corners, at, heights[1], order))
                on_surface = (rungs == len(heights) - 1).sum() == 3
                misfit.append(own_misfit * np.array([on_surface, on_surface])[:, None])
                centres.append(np.tile(centre, (len(vertices), 1)))
    return _checked(*map(np.concatenate, (places, cells, nodes, centres)), np.hstack(misfit))


def _checked(
    corners: Floats, cells: Integers, nodes: Floats, centres: Floats, misfit: Floats
) -> Mesh:
    points = corners.reshape(-1, 3)
    snap(
        points, WEDGE_PLANES, abs(WEDGE_PLANES[:, :3] @ points.T - WEDGE_PLANES[:, 3:]) < SAME_POINT
    )
    nodes[:, :4] = corners
    if (ratios := jacobian_ratios(nodes)).min() <= 0:
        near = np.round(corners[ratios.argmin()].mean(axis=0), 4).tolist()
        raise MeshError(f"a grain's surface folds over near {near}, as seen from its centre")
    numbers = np.unique(cells, return_inverse=True)[1].reshape(-1, 4)
    share = misfit[0] / reference.volumes(nodes) + misfit[1]
    return Mesh(numbers, nodes, share, "solid", True, is_wedge=True, centres=centres)


def _divided(lines: Sequence[float], parts: int, longest: float) -> Floats:
    """Each interval in so many parts, or in more if they would be longer than that."""
    pieces = [
        np.linspace(low, high, max(parts, int(np.ceil((high - low) / longest))) + 1)[:-1]
        for low, high in pairwise(lines)
    ]
    return np.append(np.concatenate(pieces), lines[-1])


def _triangulated(
    patches: Sequence[GrainPatch], parts: int, longest: float
) -> tuple[Floats, list[_Triangles]]:
    """The points of all the grids, each once, and each patch's triangles."""
    from scipy.spatial import KDTree  # slow to import, and most shapes never get here

    lines = [[_divided(each, parts, longest) for each in (patch.u, patch.v)] for patch in patches]
    grids = [np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1) for u, v in lines]
    every = np.vstack([p.points(*g.reshape(-1, 2).T) for p, g in zip(patches, grids, strict=True)])
    # Numbered along the channel first, a narrow triangle's two near corners rise one after the
    # other, and its column is cut into elements with no obtuse angle.
    along = np.argsort(np.concatenate([grid[..., 0].ravel() for grid in grids]), kind="stable")
    first = [min(near) for near in KDTree(every[along]).query_ball_point(every, SAME_POINT)]
    kept, numbers = np.unique(first, return_inverse=True)
    by_patch = np.split(numbers, np.cumsum([grid[..., 0].size for grid in grids])[:-1])
    return every[along][kept], list(map(_triangles, patches, grids, by_patch))


def _triangles(patch: GrainPatch, grid: Floats, numbers: Integers) -> _Triangles:
    places = np.arange(len(numbers)).reshape(grid.shape[:2])
    rings = np.dstack([places[:-1, :-1], places[1:, :-1], places[1:, 1:], places[:-1, 1:]])
    rings = rings.reshape(-1, 4)
    # Each quadrilateral is cut from its lowest vertex.
    turned = (numbers[rings].argmin(axis=1)[:, None] + [0, 1, 2, 0, 2, 3]) % 4
    corners = np.take_along_axis(rings, turned, axis=1).reshape(-1, 3)
    corners = np.take_along_axis(corners, numbers[corners].argsort(axis=1), axis=1)
    corners = corners[np.diff(numbers[corners], axis=1).all(axis=1)]

    weights = np.ones_like(grid)
    for axis, end in product((0, 1), (0, -1)):
        if np.ptp(numbers[places.take(end, axis)]) == 0:
            weights[..., 1 - axis] = np.abs(grid[..., axis] - grid.take(end, axis)[0, axis])
    parameters, weights = (each.reshape(-1, 2)[corners] for each in (grid, weights))
    return _Triangles(patch, numbers[corners], parameters, weights)


def _column(rung_count: int) -> Iterator[tuple[Integers, Integers]]:
    """For each element under a triangle, the triangle's corner and the rung of each vertex.

    Raising one corner a rung sweeps out one element. Rung 0 is the grain's centre.
    """
    yield np.array([0, 0, 1, 2]), np.array([0, 1, 1, 1])
    for rung, raised in product(range(2, rung_count), range(3)):
        yield np.array([0, 1, 2, raised]), np.append(rung - (np.arange(3) >= raised), rung)


def _nodes(
    surface: _Triangles, centre: Floats, corners: Integers, heights: Floats, core: float, order: int
) -> Floats:
    """(triangle, node, 3). Below the height `core` the surface's curvature fades out."""
    lattice = _even_lattice(order, reference.CELL)
    shares = lattice.barycentric * heights @ np.eye(3)[corners]
    height = shares.sum(axis=1, keepdims=True)
    barycentric = np.divide(shares, height, out=np.full_like(shares, 1 / 3), where=height > 0)
    flat = barycentric @ surface.points(np.eye(3))
    curved = flat + np.minimum(height / core, 1) * (surface.points(barycentric) - flat)
    return lattice.table(reference.nodes_of(order))[0] @ (centre + height * (curved - centre))


def _misfit(surface: _Triangles, order: int) -> Floats:
    """(2, triangle): the volume between it and the true surface, and the share of its area that
    lies between its sides and the true ones."""
    lattice = _even_lattice(order, basix.CellType.triangle)
    drawn = surface.points(lattice.barycentric)

    def gaps(at: Floats) -> tuple[Floats, Floats]:
        """From the drawn triangle to the true one, and the drawn one's two tangents."""
        true = surface.points(np.column_stack([1 - at.sum(axis=1), at]))
        found = lattice.table(at)[:, None] @ drawn
        return true - found[0], found[1:]

    at, weights = reference.quadrature(8, basix.CellType.triangle)
    gap, tangents = gaps(at)
    normals = np.cross(*tangents)
    volume = np.abs((gap * normals).sum(axis=2)) @ weights
    area, lost = np.linalg.norm(normals, axis=2) @ weights, np.zeros(len(drawn))
    along, weights = reference.quadrature(7, basix.CellType.interval)
    for start, end in np.eye(3)[SIDES][:, :, 1:] if not surface.patch.is_interface else ():
        gap, tangents = gaps(start + along * (end - start))
        swept = np.cross(gap, np.tensordot(end - start, tangents, 1))
        lost += np.linalg.norm(swept, axis=2) @ weights
    return np.array([volume, lost / area])


class _EvenLattice:
    """Interpolation at evenly spaced points. Unlike the elements' own nodes, these keep a function
    of the distance along a needle a function of that alone, so its two sides cannot cross."""

    def __init__(self, order: int, cell: basix.CellType) -> None:
        variant = basix.LagrangeVariant.equispaced
        self._element = basix.create_element(basix.ElementFamily.P, cell, order, variant)
        points = np.asarray(self._element.points)
        self.barycentric = np.column_stack([1 - points.sum(axis=1), points])

    def table(self, at: Floats) -> Floats:
        """(1 + dimension, point, function): the basis, and then its derivatives."""
        return np.asarray(self._element.tabulate(1, np.ascontiguousarray(at)))[..., 0]


_even_lattice = cache(_EvenLattice)
