"""Coble creep by flat, linear triangles on the octant, without meltcell's mesh or solver."""

from itertools import pairwise, permutations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

STRAIN_RATES = {
    "bulk": np.eye(3),
    "shear": np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 0]]),
    "axial": np.diag([1.0, -1, 0]),
}


def coble_viscosities(patches, parts, melt="on the interface"):
    """Extrapolated from two grids. `melt` may also be "on every edge" or "nowhere"."""
    coarse, fine = (_viscosities(patches, count, melt) for count in (parts, 2 * parts))
    return {name: (4 * fine[name] - coarse[name]) / 3 for name in fine}


def _viscosities(patches, parts, melt):
    corners, separations, shares, wet = [], [], [], [np.empty((0, 3))]
    for patch in patches:
        u, v = (_lines(each, parts) for each in (patch.u, patch.v))
        grid = patch.points(np.repeat(u, len(v)), np.tile(v, len(u))).reshape(len(u), len(v), 3)
        for axes in permutations(range(3)):
            image, centres = grid[..., axes], np.array(patch.centres, float)[:, axes]
            if patch.is_interface or melt == "on every edge":
                wet.append(image.reshape(-1, 3) if patch.is_interface else image[:, -1])
            if not patch.is_interface:
                a, b, c, d = image[:-1, :-1], image[1:, :-1], image[1:, 1:], image[:-1, 1:]
                own = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
                corners.append(own)
                separations.append(np.tile(_separation(centres, own[-1]), (len(own), 1)))
                shares.append(np.full(len(own), len(centres) / 2))
    corners, separations, shares, wet = map(np.concatenate, (corners, separations, shares, wet))
    places = np.vstack([corners.reshape(-1, 3), wet])
    points, numbers = np.unique((places + 1 / 7).round(10), axis=0, return_inverse=True)
    points, triangles = points - 1 / 7, numbers[: 3 * len(corners)].reshape(-1, 3)
    kept = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    corners, triangles, separations, shares = (
        each[kept] for each in (corners, triangles, separations, shares)
    )

    sides = np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1)
    areas = np.cross(sides[:, 0], sides[:, 1]) / 2
    areas *= np.sign((areas * separations).sum(axis=1))[:, None]
    blocks = (
        sides @ sides.swapaxes(1, 2) * (shares / 4 / np.linalg.norm(areas, axis=1))[:, None, None]
    )
    rows, columns = np.repeat(triangles, 3, axis=1), np.tile(triangles, 3)
    matrix = coo_array(
        (blocks.ravel(), (rows.ravel(), columns.ravel())), (len(points),) * 2
    ).tocsr()
    is_free = matrix.diagonal() > 0
    is_free[numbers[len(places) - len(wet) :]] = False

    found = {}
    for name, strain_rate in STRAIN_RATES.items():
        if name == "bulk" and melt == "nowhere":
            continue
        sources = shares * (areas @ strain_rate * separations).sum(axis=1) / 3
        load = np.bincount(triangles.ravel(), np.repeat(sources, 3), len(points))
        free = is_free.copy()
        if name == "shear":  # odd in x and in y
            free &= (np.abs(np.abs(points[:, :2] - 0.25) - 0.25) > 1e-9).all(axis=1)
        elif melt == "nowhere":  # any constant may be added
            free[free.argmax()] = False
        dissipation = 8 * load[free] @ spsolve(matrix[free][:, free].tocsc(), load[free])
        found[name] = dissipation / (9 if name == "bulk" else 4)
    return found


def _lines(lines, parts):
    """Closer toward u = 1, where a pocket has its tip, and toward v = 1, the face's edge."""
    shares, pieces = np.arange(parts) / parts, []
    for low, high in pairwise(lines):
        own = 1 - (1 - shares) ** 3 if high == 1 else shares**3 if low == 1 else shares
        pieces.append(low + (high - low) * own)
    return np.append(np.concatenate(pieces), lines[-1])


def _separation(centres, triangle):
    """To the other grain, which is the first one's mirror image if only one is given."""
    if len(centres) == 2:
        return centres[1] - centres[0]
    normal = np.cross(triangle[1] - triangle[0], triangle[2] - triangle[0])
    return 2 * normal * (normal @ (triangle[0] - centres[0])) / (normal @ normal)
