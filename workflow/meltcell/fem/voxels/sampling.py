"""The solutions at the voxels' centres, for pictures and ParaView."""

import numpy as np

from meltcell.fem.voxels import bernstein
from meltcell.fem.voxels.evaluation import Solutions
from meltcell.meshing.reference import chunks
from meltcell.support.arrays import Integers


def sampled(solutions: Solutions, step: int) -> tuple[Integers, np.ndarray]:
    """Every so many of this rank's voxels in the region: (voxel, axis), and their values.

    Those are (voxel, component, load), in voxels' lengths, with any pressure as a last component.
    """
    hierarchy, slab = solutions.hierarchy, solutions.hierarchy.slab
    margin = 0 if slab.is_periodic else 1  # a mirrored lattice starts on the sample's face
    wanted = [np.arange(0, count, step) + margin for count in slab.mesh.counts]
    wanted[0] = wanted[0][(wanted[0] >= slab.own[0]) & (wanted[0] < slab.own[1])] - slab.start
    inside = np.nonzero((slab.values[np.ix_(*wanted)] > 0) | bool(slab.both_signs))
    corners = np.column_stack([each[n] for each, n in zip(wanted, inside, strict=True)])
    unknowns = [(0, 2), (1, 1)][: 1 + hierarchy.equations.has_pressure]
    size = hierarchy.equations.components + hierarchy.equations.has_pressure
    values, is_left = (
        np.zeros((len(corners), size, solutions.count), np.float32),
        np.ones(len(corners), bool),
    )
    for level, grid in reversed(list(enumerate(hierarchy.grids))):
        left = np.flatnonzero(is_left)
        places, shares = np.empty((len(left), 3), np.int64), np.empty((3, len(left)))
        for axis, breaks in enumerate(grid.breaks):
            places[:, axis] = np.searchsorted(breaks, corners[left, axis], "right") - 1
            edges, at = slab.coordinates(axis, breaks), slab.planes[axis][corners[left, axis]]
            shares[axis] = (at - edges[places[:, axis]]) / np.diff(edges)[places[:, axis]]
        held = np.flatnonzero((cells := grid.cells_at(places)) >= 0)
        numbers = np.ravel_multi_index(tuple(corners[left[held]].T), slab.values.shape)
        elements, is_left[left[held]] = grid.elements_at(cells[held], numbers), False
        for part in chunks(len(held), 2048) if len(held) else []:
            found = []
            for unknown, degree in unknowns:
                x, y, z = bernstein.values(degree, shares[:, held[part]]).astype(np.float32)
                weights = (x[:, :, None, None] * y[:, None, :, None] * z[:, None, None]).reshape(
                    len(x), 1, -1
                )
                nodal = solutions.at_nodes(level, elements[part], unknown)
                found.append(
                    (weights @ nodal.reshape(*nodal.shape[:2], -1)).reshape(
                        len(x), -1, solutions.count
                    )
                )
            values[left[held[part]]] = np.concatenate(found, axis=1)
    return (corners + np.array([slab.start, 0, 0]) - margin) // step, values
