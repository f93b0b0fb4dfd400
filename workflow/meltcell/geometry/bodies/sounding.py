"""Measure a closed surface within the cell, by rays along each axis, and compare opposite faces."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from meltcell.geometry.bodies import fit
from meltcell.geometry.bodies.rays import Target
from meltcell.geometry.bodies.shells import area_vectors
from meltcell.geometry.family import Point
from meltcell.support.arrays import Flags, Floats

# Along the longest edge, at least along any, and how many rows are cast at once.
RAYS, FEWEST_RAYS, ROWS_AT_ONCE = 512, 16, 32
# The faces are looked at this far inside the cell, beyond any wall that lies on them.
DEPTH = 1e-8
# Two faces may approximate one curve by different chords. A strip between their outlines is
# forgiven if it is thinner than the first number of rays. So it is if thinner than the second, and
# its patch of either phase differs by less than the share.
THIN, THICK, FORGIVEN_SHARE = 2, 10, 0.06


class Sounding(NamedTuple):
    share: float  # of the cell
    wall_area: float  # per unit of the cell's volume
    difference: str | None  # between two opposite faces


class _View(NamedTuple):
    """What the rays along one axis find."""

    share: float
    wall_area: float
    near: Flags
    far: Flags


def sounded(triangles: Floats, edges: Point) -> Sounding:
    views = [_view(np.roll(triangles, 2 - k, axis=2), np.roll(edges, 2 - k)) for k in range(3)]
    differences = (
        fit.difference_in_words(axis, view.near.mean(), view.far.mean())
        for axis, view in enumerate(views)
        if _differ(view.near, view.far)
    )
    share = sum(view.share for view in views) / 3
    return Sounding(share, sum(view.wall_area for view in views), next(differences, None))


def _view(triangles: Floats, edges: Floats) -> _View:
    rows = ROWS_AT_ONCE * math.ceil(RAYS * edges[0] / ROWS_AT_ONCE)
    columns = max(round(RAYS * edges[1]), FEWEST_RAYS)
    target = Target(triangles * ((rows, columns, 1) / edges), columns)
    # The three views see a triangle's three shadows, and each counts for its part of their sum.
    vectors = area_vectors(triangles)
    areas = np.linalg.norm(vectors, axis=1) / np.abs(vectors).sum(axis=1).clip(1e-300)
    length, area, faces = 0.0, 0.0, []
    for first in range(0, rows, ROWS_AT_ONCE):
        rays, heights, steps, hit = target.walls(first, np.full(ROWS_AT_ONCE, 0.5))
        below = [heights < level for level in (DEPTH, 1 - DEPTH)]
        length -= steps @ heights.clip(0, 1)
        area += areas[hit[below[1] & ~below[0]]].sum()
        faces.append([np.bincount(rays, steps * each, ROWS_AT_ONCE * columns) for each in below])
    near, far = np.hstack(faces).reshape(2, rows, columns) > 0
    area += np.sum(near != far)  # a wall on the face itself
    return _View(float(length / near.size), float(area / near.size / edges[2]), near, far)


def _differ(near: Flags, far: Flags) -> bool:
    strips = near != far
    # A slit may lie against a face: its wall is then the face itself.
    if not strips.any() or (strips.all() and near.min() == near.max()):
        return False
    if ndimage.minimum_filter(strips, THICK, mode="wrap").any():
        return True
    is_wide = ndimage.minimum_filter(strips, THIN, mode="wrap")
    for either in (near | far, ~(near & far)):
        patches = ndimage.label(either)[0]
        labels = patches.ravel()
        differing = np.bincount(labels, strips.ravel()) / np.bincount(labels).clip(1)
        if (differing[patches[is_wide]] > FORGIVEN_SHARE).any():
            return True
    return False
