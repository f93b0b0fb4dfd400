"""Which of a phase's volumes span the medium, told from their faces before any mesh is made."""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np

from meltcell.geometry import cube
from meltcell.geometry.bodies.extent import faces_of

Offset = tuple[int, ...]


def islands(occ: Any, volumes: list[int]) -> list[dict[int, Offset]]:
    """The pockets or loose grains: each one's volumes, with the shifts that make it whole again.

    Volumes join through faces alone: nothing flows, and no load passes, through a point or a line.
    """
    links = _links(occ, volumes)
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


def _links(occ: Any, volumes: list[int]) -> dict[int, list[tuple[int, Offset]]]:
    """Each volume's neighbours, and their cells. A link too many only costs a mesh."""
    owners = defaultdict(list)
    for volume in volumes:
        for face in faces_of(occ, [volume]):
            owners[face].append(volume)
    pairs = [(*sharing, np.zeros(3, int)) for sharing in owners.values() if len(sharing) == 2]
    for axis, step in enumerate(np.eye(3, dtype=int)):
        low, high = (
            {
                face: np.reshape(occ.getBoundingBox(2, face), (2, 3))[:, step == 0]
                for face in owners.keys() & cube.faces_at(occ, axis, at)
            }
            for at in (0, 1)
        )
        for near, far in product(low, high):
            overlap = np.minimum(low[near][1], high[far][1]) - np.maximum(
                low[near][0], high[far][0]
            )
            if overlap.min() > cube.SLACK:
                pairs.append((owners[far][0], owners[near][0], step))
    links = defaultdict(list)
    for volume, other, step in pairs:
        links[volume].append((other, tuple(step)))
        links[other].append((volume, tuple(-step)))
    return links
