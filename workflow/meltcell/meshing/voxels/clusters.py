"""Which voxels of a phase span the medium, and in which directions. They join by faces alone."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from meltcell.meshing.connectivity import projector, unwrapped
from meltcell.support.arrays import Flags, Floats, Integers


class Clusters(NamedTuple):
    spanning: Flags  # the voxels of the clusters that span
    directions: Floats  # the projector onto the directions in which any does
    islands: int  # how many clusters do not


def clusters_of(inside: Flags, box: Floats, is_periodic: bool) -> Clusters:
    labels, count = ndimage.label(inside)
    ends = [[labels.take(end, axis).ravel() for end in (-1, 0)] for axis in range(3)]
    roots, owners, periods = (_periodic if is_periodic else _mirrored)(ends, count + 1)
    spans = np.isin(roots, owners)
    directions = projector(np.unique(np.r_[periods * box, np.zeros((1, 3))], axis=0))
    return Clusters(spans[labels], directions, len(np.unique(roots[~spans])) - 1)


def _mirrored(ends: list[list[Integers]], count: int) -> tuple[Integers, Integers, Floats]:
    """Each label's cluster; and clusters with their periods. One on two opposite faces has one."""
    through = [np.setdiff1d(np.intersect1d(high, low), [0]) for high, low in ends]
    periods = np.repeat(np.eye(3), [len(each) for each in through], axis=0)
    return np.arange(count), np.concatenate(through), periods


def _periodic(ends: list[list[Integers]], count: int) -> tuple[Integers, Integers, Floats]:
    pairs = [np.unique(np.column_stack(pair)[np.all(pair, axis=0)], axis=0) for pair in ends]
    edges = np.concatenate(pairs).astype(np.int64)
    roots, loops = unwrapped(edges, np.repeat(np.eye(3), [*map(len, pairs)], axis=0), count)
    closes = loops.any(axis=1)
    return roots, roots[edges[closes, 0]], loops[closes]
