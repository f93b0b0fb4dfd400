"""The unknowns that a user's body is likely to need, from the census of its surfaces."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from meltcell.geometry.bodies.census import Census, Plane
from meltcell.geometry.family import UNIT_CUBE, Phase, Point


class Prices(NamedTuple):
    """Unknowns at tolerance 1e-3, for the cell and for each surface of a kind."""

    cell: float
    wall: float
    extrusion: float
    free_form: float
    ball: float
    tube: float
    thinness: float  # more for a tube, times the cell's edge over its radius
    creases: float  # times the root of the number of plane walls: more of them have shorter edges


# Set on the calibration half of benchmarks/zoo.py, and on pockets, packs and tubes.
PRICES = {
    "melt": Prices(1.2e4, 2.5e3, 3e4, 6e4, 6e4, 1e4, 5e3, 1.1e5),
    "solid": Prices(3e4, 5e3, 3.5e4, 3e5, 3e4, 3e4, 2e3, 1.6e5),
}
# Thinner tubes are mostly short fillets, which cost no more.
THINNEST_TUBE = 0.01
# In cell edges, or as the sine of an angle.
COINCIDENT = 1e-5


def unknowns_of(
    census: Census,
    phase: Phase,
    drawn: Phase,
    size: float,
    origin: Sequence[float],
    edges: Point = UNIT_CUBE,
) -> float:
    """For a body of the phase `drawn`, in the cell with this longest edge and lowest corner."""
    price = PRICES[phase]
    walls = [plane for plane in census.planes if not _is_a_cell_face(plane, size, origin, edges)]
    thinness = sum(1 / max(radius / size, THINNEST_TUBE) for radius in census.tubes)
    # Layers go round the edges that jut into a phase. Drawn melt is mostly convex, and has few.
    has_layers = _meet(walls) and "solid" in (phase, drawn)
    # The shortest edge limits the elements' size, so a box costs as much as the cubes that fill it.
    cubes = math.prod(edges) / min(edges) ** 3
    return (
        price.cell * cubes
        + price.wall * len(walls)
        + price.extrusion * census.extrusions
        + price.free_form * census.free_forms
        + price.ball * len(census.balls)
        + price.tube * len(census.tubes)
        + price.thinness * thinness
        + price.creases * len(walls) ** 0.5 * has_layers
    )


def _is_a_cell_face(plane: Plane, size: float, origin: Sequence[float], edges: Point) -> bool:
    return any(
        abs(along) > 1 - COINCIDENT**2 and abs(math.remainder((at - low) / size, edge)) < COINCIDENT
        for at, along, low, edge in zip(plane.point, plane.normal, origin, edges, strict=True)
    )


def _meet(planes: list[Plane]) -> bool:
    """Whether any two are not parallel."""
    cosines = (
        sum(a * b for a, b in zip(plane.normal, planes[0].normal, strict=True)) for plane in planes
    )
    return any(abs(cosine) < 1 - COINCIDENT**2 for cosine in cosines)
