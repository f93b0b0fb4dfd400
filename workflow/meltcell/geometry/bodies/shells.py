"""Join loose triangles into closed shells, and the shells into solids with their cavities."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from meltcell.geometry.bodies.fit import BodyError
from meltcell.support.arrays import Floats, Integers

# Corners this close, as a share of the largest coordinate, differ by the file's rounding alone.
ROUNDING = 1e-6
# A shell whose thickness is less than this share of its length is two sides of one sheet.
FLAT = 2e-7
# Weights of a triangle's corners, for a point that lines up with no other triangle's side.
_OFF_CENTRE = np.array([0.2871, 0.3319, 0.3810])


class Shell(NamedTuple):
    triangles: Floats  # (triangle, corner, axis), anticlockwise as seen from outside the body
    volume: float  # negative for a cavity
    area: float
    low: Floats
    high: Floats

    @property
    def length(self) -> float:
        return float((self.high - self.low).max())

    @property
    def is_flat(self) -> bool:
        return abs(self.volume) <= FLAT * self.length * self.area


class StlSurface(NamedTuple):
    solids: list[list[Shell]]  # each an outer shell, and then its cavities
    has_filled_cavity: bool
    has_shared_edges: bool  # as where two solids lie face to face, and so make one shell


def surface_of(triangles: Floats) -> StlSurface:
    """The solids that the triangles enclose, or a BodyError."""
    points, corners = _welded(triangles)
    sides = np.stack([corners, np.roll(corners, -1, axis=1)], axis=-1).reshape(-1, 2)
    keys = sides.min(axis=1) * len(points) + sides.max(axis=1)
    _, first, edge, uses = np.unique(keys, True, True, True)
    # Neighbours that face alike run along their common edge in opposite directions.
    imbalance = np.bincount(edge, np.sign(sides[:, 1] - sides[:, 0]))
    for is_faulty, what in (
        (uses % 2 == 1, "is not a closed surface: a triangle lacks its neighbour"),
        (imbalance != 0, "has triangles that face inconsistently: one faces in and one out"),
    ):
        if is_faulty.any():
            place = _in_words(points[sides[first[is_faulty][0]]].mean(axis=0))
            raise BodyError(f"{what} along {is_faulty.sum()} of its edges, such as at {place}")

    labels = _components(len(corners), np.arange(len(sides)) // 3, first[edge] // 3)
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    shells = [shell_of(points[corners[group]]) for group in groups if len(group)]
    if all(shell.is_flat for shell in shells):
        raise BodyError("holds no solid; its surfaces enclose no volume")
    # The largest shell is no cavity, so if it faces inwards the whole file is inside out.
    if max((shell.volume for shell in shells), key=abs) < 0:
        shells = [shell_of(shell.triangles[:, ::-1]) for shell in shells]
    return _nested(shells, has_shared_edges=bool(uses.max() > 2))


def area_vectors(triangles: Floats) -> Floats:
    """Outward normals, each as long as its triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def _welded(triangles: Floats) -> tuple[Floats, Integers]:
    """The distinct points, and the three of each triangle that still has three."""
    every = triangles.reshape(-1, 3)
    order = np.lexsort(every.T)
    is_new = np.r_[True, np.diff(every[order], axis=0).any(axis=1)]
    points, numbers = every[order[is_new]], np.empty_like(order)
    numbers[order] = np.cumsum(is_new) - 1
    # Far from the origin the rounding is coarse, but whole triangles must not melt together.
    reach = ROUNDING * min(np.abs(points).max(), 10 * np.ptp(points, axis=0).max())
    labels = _components(len(points), *KDTree(points).query_pairs(reach, output_type="ndarray").T)
    corners = labels[numbers].reshape(-1, 3)
    is_whole = (corners != np.roll(corners, 1, axis=1)).all(axis=1)
    return points[np.unique(labels, return_index=True)[1]], corners[is_whole]


def _components(count: int, one: Integers, other: Integers) -> Integers:
    links = coo_array((np.ones(len(one), bool), (one, other)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def shell_of(triangles: Floats) -> Shell:
    vectors = area_vectors(triangles)
    volume = float(np.sum(vectors * (triangles[:, 0] - triangles[0, 0]))) / 3
    area = float(np.linalg.norm(vectors, axis=1).sum())
    return Shell(triangles, volume, area, triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1)))


def _nested(shells: list[Shell], has_shared_edges: bool) -> StlSurface:
    """Give each cavity to the smallest solid around it."""
    outer = [shell for shell in shells if shell.volume > 0 and not shell.is_flat]
    solids = [[shell] for shell in sorted(outer, key=lambda shell: shell.volume)]
    has_filled_cavity = False
    for shell in (shell for shell in shells if shell.volume < 0 or shell.is_flat):
        around = next((solid for solid in solids if _encloses(solid[0], shell)), None)
        if shell.is_flat:  # a cavity and what fills it share their corners, and cancel
            has_filled_cavity |= around is not None
        elif around:
            around.append(shell)
        else:
            raise BodyError(
                "has shells that face inconsistently: the one around "
                f"{_in_words((shell.low + shell.high) / 2)} faces inwards like a cavity, but lies "
                "inside no other"
            )
    return StlSurface(solids, has_filled_cavity, has_shared_edges)


def _encloses(outer: Shell, inner: Shell) -> bool:
    """Judged by their bounds, and by a ray along z from one point of the inner shell."""
    if (inner.low < outer.low).any() or (inner.high > outer.high).any():
        return False
    point = _OFF_CENTRE @ inner.triangles[len(inner.triangles) // 2]
    is_left = outer.triangles[..., 0] < point[0]
    x, y, z = (outer.triangles[is_left.any(axis=1) & ~is_left.all(axis=1)] - point).T
    # Where the ray passes, as unscaled weights of each triangle's corners.
    weights = np.roll(x, -1, 0) * np.roll(y, 1, 0) - np.roll(x, 1, 0) * np.roll(y, -1, 0)
    leaves = (weights > 0).all(axis=0).astype(int) - (weights < 0).all(axis=0)
    is_ahead = leaves * (weights * z).sum(axis=0) > 0
    return bool(leaves @ is_ahead > 0)


def _in_words(point: Floats) -> str:
    return "({:.6g}, {:.6g}, {:.6g})".format(*point)
