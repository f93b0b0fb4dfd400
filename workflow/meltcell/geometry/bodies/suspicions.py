"""Signs that a valid cell is not the one that its author meant."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from meltcell.geometry import cube
from meltcell.geometry.bodies.extent import faces_of, reach
from meltcell.geometry.cube import SLACK
from meltcell.geometry.family import UNIT_CUBE, Point


def filled_cavity_in_words(phase: str) -> str:
    return (
        "the file may hold both phases: one of its solids fills a cavity in the others, and all "
        f"count as {phase}"
    )


def melt_sheets(
    occ: Any, solids: list[int], cell_size: float, edges: Point = UNIT_CUBE
) -> Iterator[str]:
    """`cell_size` is the longest edge in the file's unit."""
    ends = [[reach(occ, solids, axis, high) for high in (False, True)] for axis in range(3)]
    faces = faces_of(occ, solids)
    is_cut = [
        all(faces.intersection(cube.faces_at(occ, axis, at)) for at in ends[axis])
        for axis in range(3)
    ]
    return sheets_beside([high - low for low, high in ends], is_cut, cell_size, edges)


def sheets_beside(
    lengths: Sequence[float], is_cut: Sequence[bool], cell_size: float, edges: Point
) -> Iterator[str]:
    """Loose grains leave sheets of melt too, but they are neither cut off flat nor cell-wide."""
    short = [length < edge - SLACK for length, edge in zip(lengths, edges, strict=True)]
    for axis, (length, edge) in enumerate(zip(lengths, edges, strict=True)):
        if short[axis] and (is_cut[axis] or sum(short) == 1):
            yield (
                f"the solid stops short of the cell in {'xyz'[axis]}: it measures "
                f"{length * cell_size:.6g} where cell_size is {edge * cell_size:g}, so the gap is "
                f"a sheet of melt that fills {1 - length / edge:.4g} of the cell"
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
