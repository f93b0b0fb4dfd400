"""The rules by which a drawn body fits its cell, and their words, for every format of file.

Lengths are in the cell's longest edge, which is `size` in the file's unit. `bounds` are a body's
three lowest coordinates, and then its three highest.
"""

from collections.abc import Sequence

from meltcell.geometry.cube import SLACK
from meltcell.geometry.family import UNIT_CUBE, Point, warnings_in

# A body that reaches further beyond the cell was most likely drawn in another unit or place.
FURTHEST = 1.5
STICKS_OUT = "the body sticks out of the cell, and was wrapped or cut to fit"


class BodyError(ValueError):
    """Its message completes a sentence whose subject is the file."""


def sticks_out(bounds: Sequence[float], edges: Point, by: float = SLACK) -> bool:
    return any(bounds[k] < -by or bounds[k + 3] > edges[k] + by for k in range(3))


def is_far_outside(bounds: Sequence[float], edges: Point) -> bool:
    return sticks_out(bounds, edges, by=FURTHEST)


def misses(bounds: Sequence[float], edges: Point) -> bool:
    return any(bounds[k] > edges[k] - SLACK or bounds[k + 3] < SLACK for k in range(3))


def wrapped_axes(bounds: Sequence[float], edges: Point) -> tuple[int, ...]:
    """What overshoots both faces is cut off; what crosses one comes back through the other."""
    return tuple(k for k in range(3) if bounds[k] > SLACK or bounds[k + 3] < edges[k] - SLACK)


def check_reach(bounds: Sequence[float], edges: Point, size: float, unit: str) -> None:
    if is_far_outside(bounds, edges):
        raise BodyError(
            f"reaches from {min(bounds):.4g} to {max(bounds):.4g} cell edges, far outside a cell "
            f"of {_lengths(edges, size)} {unit}; set cell_size and origin in the file's own unit"
        )


def check_volume(share: float, solids: int) -> None:
    if share >= 1 - SLACK and solids > 1:
        raise BodyError(
            f"holds both phases: together its {solids} solids fill the whole cell. Export "
            "the melt alone or the solid alone, and say which with `phase`"
        )
    if not SLACK < share < 1 - SLACK:
        state = "leaves the cell empty" if share < 0.5 else "fills the whole cell"
        raise BodyError(f"{state}; check cell_size and origin")


def check_faces(difference: str | None, notes: list[str], advice: str = "") -> None:
    """Refuse a body whose opposite faces differ. A warning among the notes may be the cause."""
    if difference:
        causes = "".join(f"; {warning}" for warning in warnings_in("; ".join(notes))[:1])
        raise BodyError(f"is not periodic: {difference}{causes}{advice}")


def difference_in_words(axis: int, near: float, far: float) -> str:
    return (
        f"it covers {near:.4g} of the cell's low {'xyz'[axis]} face and "
        f"{far:.4g} of the high one, and the two do not coincide"
    )


def cell_in_words(edges: Point, size: float, unit: str) -> str:
    subject = "edge is" if edges == UNIT_CUBE else "edges are"
    return f"the cell's {subject} {_lengths(edges, size)} {unit}"


def _lengths(edges: Point, size: float) -> str:
    return f"{size:g}" if edges == UNIT_CUBE else " x ".join(f"{size * edge:g}" for edge in edges)
