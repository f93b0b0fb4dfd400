"""Signs that a valid cell is not the one that its author meant."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from meltcell.geometry import cube
from meltcell.geometry.bodies.extent import faces_of, reach
from meltcell.geometry.cube import SLACK


def melt_sheets(occ: Any, solids: list[int], cell_size: float) -> Iterator[str]:
    """Loose grains leave sheets of melt too, but they are neither cut off flat nor cell-wide."""
    ends = [[reach(occ, solids, axis, high) for high in (False, True)] for axis in range(3)]
    short = [high - low < 1 - SLACK for low, high in ends]
    faces = faces_of(occ, solids)
    for axis, (low, high) in enumerate(ends):
        is_cut = all(faces.intersection(cube.faces_at(occ, axis, at)) for at in (low, high))
        if short[axis] and (is_cut or sum(short) == 1):
            yield (
                f"the solid stops short of the cell in {'xyz'[axis]}: it measures "
                f"{(high - low) * cell_size:.6g} where cell_size is {cell_size:g}, so the gap is a "
                f"sheet of melt that fills {1 - high + low:.4g} of the cell"
            )


def has_filled_cavity(occ: Any, bodies: list[int]) -> bool:
    """Whether every face of some body is also a face of another, as a melt's are of its rock."""

    def signature(face: int) -> tuple[float, ...]:
        return tuple(np.round([occ.getMass(2, face), *occ.getCenterOfMass(2, face)], 5))

    if len(bodies) < 2:
        return False
    faces = [frozenset(map(signature, faces_of(occ, [body]))) for body in bodies]
    # A body that is in the file twice is no cavity.
    counts = Counter(face for own in set(faces) for face in own)
    return any(all(counts[face] > 1 for face in own) for own in faces)
