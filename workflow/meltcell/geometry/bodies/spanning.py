"""Which of a phase's volumes span the medium, told from their faces before any mesh is made."""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np

from meltcell.geometry import cube
from meltcell.geometry.bodies.extent import faces_of
from meltcell.geometry.family import UNIT_CUBE, Point
from meltcell.support.arrays import Floats

Offset = tuple[int, ...]
# The volumes of a pocket or a loose grain, with the whole periods that make it whole again.
Island = dict[int, Offset]


def islands(occ: Any, volumes: list[int], edges: Point = UNIT_CUBE) -> list[Island]:
    """The pockets or loose grains among the volumes.

    Volumes join through faces alone: nothing flows, and no load passes, through a point or a line.
    """
    links = _links(occ, volumes, edges)
    found, unseen = [], set(volumes)
    while unseen:
        offsets: dict[int, Offset] = {min(unseen): (0, 0, 0)}
        waiting, spans = list(offsets), False
        for volume in waiting:
            for other, step in links[volume]:
                offset = tuple(np.add(offsets[volume], step).tolist())
                if other not in offsets:
                    waiting.append(other)
                # Reaching a volume twice, in different cells, closes a path through the medium.
                spans |= offsets.setdefault(other, offset) != offset
        unseen -= offsets.keys()
        found += [] if spans else [offsets]
    return found


def _links(occ: Any, volumes: list[int], edges: Point) -> dict[int, list[tuple[int, Offset]]]:
    """Each volume's neighbours, and their cells. A link too many only costs a mesh."""
    owners = defaultdict(list)
    for volume in volumes:
        for face in faces_of(occ, [volume]):
            owners[face].append(volume)
    pairs = [(two[0], two[1], np.zeros(3, int)) for two in owners.values() if len(two) == 2]
    for axis, step in enumerate(np.eye(3, dtype=int)):
        low, high = (owners.keys() & cube.faces_at(occ, axis, at) for at in (0, edges[axis]))
        facing = _facing(occ, low, high, step * edges[axis])
        pairs += [(owners[far][0], owners[near][0], step) for near, far in facing]
    links = defaultdict(list)
    for volume, other, step in pairs:
        links[volume].append((other, tuple(step)))
        links[other].append((volume, tuple(-step)))
    return links


def _facing(occ: Any, low: set[int], high: set[int], step: Floats) -> list[tuple[int, int]]:
    """Faces on opposite sides of the cell that are equal; of the others, any that may overlap."""
    marks = {f: np.array([occ.getMass(2, f), *occ.getCenterOfMass(2, f)]) for f in low | high}
    pairs = [
        (near, far)
        for near, far in product(low, high)
        if np.abs(marks[far] - marks[near] - [0, *step]).max() < cube.SLACK
    ]
    paired = {face for pair in pairs for face in pair}
    for near, far in product(low - paired, high - paired):
        boxes = np.reshape([occ.getBoundingBox(2, face) for face in (near, far)], (2, 2, 3))
        if (boxes[:, 1].min(axis=0) - boxes[:, 0].max(axis=0))[step == 0].min() > cube.SLACK:
            pairs.append((near, far))
    return pairs
