"""Melt all around a cubic lattice of solid spheres, which may touch or overlap."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from meltcell.geometry import wedge
from meltcell.geometry.family import PHASES, Geometry, Parameter, Phase, Point, Region, Shape


class Lattice(NamedTuple):
    grains: int
    centres: list[Point]  # those in the wedge
    contacts: list[tuple[Point, float, int]]  # midpoint, half distance, neighbours of a grain
    largest_radius: float  # just short of three grains overlapping, which closes the channels
    dry_grain: str = ""


LATTICES = {
    "sc": Lattice(1, [(0, 0, 0)], [((0.5, 0, 0), 0.5, 6)], 0.7, "cube"),
    "bcc": Lattice(
        2,
        [(0, 0, 0), (0.5, 0.5, 0.5)],
        [((0.25, 0.25, 0.25), math.sqrt(3) / 4, 8), ((0.5, 0, 0), 0.5, 6), ((0.5, 0.5, 0), 0.5, 0)],
        0.525,
        "tetrakaidecahedron",
    ),
    "fcc": Lattice(
        4,
        [(0, 0, 0), (0.5, 0.5, 0)],
        [((0.25, 0.25, 0), math.sqrt(2) / 4, 12), ((0.5, 0.25, 0.25), math.sqrt(2) / 4, 0)],
        0.404,
        "rhombic dodecahedron",
    ),
}

# Where grains all but touch, the film between them ends in a cusp that no mesh fits. A solid ball
# fills it instead. The film there is under 1e-3 thick, and its share of the flow goes as the cube.
PLUG_RADIUS = 0.015
# OpenCASCADE loses a neck between grains that overlap by less.
LEAST_OVERLAP = 2e-6


class Grains(Geometry):
    family = "grains"
    parameters = (
        Parameter("sphere_radius", "sphere radius", low=0.01, high=0.7, units="cell edge"),
        Parameter("lattice", "lattice of grains", "choice", choices=tuple(LATTICES), default="sc"),
    )
    radii = ("sphere_radius",)

    def radius_range(self, name: str) -> tuple[float, float]:
        return self.parameters[0].low, LATTICES[self["lattice"]].largest_radius

    @property
    def porosity(self) -> float:
        radius, lattice = self["sphere_radius"], LATTICES[self["lattice"]]
        grain = 4 / 3 * math.pi * radius**3
        for _, half_distance, neighbours in lattice.contacts:
            height = max(radius - half_distance, 0.0)
            grain -= neighbours * math.pi * height**2 * (radius - height / 3)
        return 1 - lattice.grains * grain

    @property
    def effective_porosity(self) -> float:
        return self.porosity

    @property
    def dry_grain(self) -> str:
        return LATTICES[self["lattice"]].dry_grain

    @property
    def phases(self) -> tuple[Phase, ...]:
        touching = LATTICES[self["lattice"]].contacts[0][1]
        return PHASES if self["sphere_radius"] > touching * (1 + 1e-9) else ("melt",)

    def typical_unknowns(self, phase: Region) -> float:
        return {"melt": 20_000, "grains": 120_000}.get(phase, 300_000)

    def build(self, occ: Any, phase: Phase) -> Shape:
        return self._melt(occ) if phase == "melt" else self._solid(occ)

    def build_grains(self, occ: Any) -> Shape:
        solid, centres = self._solid(occ), LATTICES[self["lattice"]].centres
        # What crosses a neck by diffusion goes at most as the fourth power of its radius.
        radius, (bonds, drawn) = self["sphere_radius"], self._bonds()
        widening = max((drawn**2 - half**2) / (radius**2 - half**2) for half in bonds.values())
        return replace(
            solid,
            volumes=wedge.parted(occ, solid.volumes, centres),
            grain_centres=centres,
            relative_error=1 - widening**-2,
        )

    def _bonds(self) -> tuple[dict[Point, float], float]:
        """Half the distance between the grains at each neck, and the radius to draw them with."""
        radius, lattice = self["sphere_radius"], LATTICES[self["lattice"]]
        bonds = {at: half for at, half, _ in lattice.contacts if radius > half * (1 + 1e-9)}
        return bonds, max([radius, *(half + LEAST_OVERLAP for half in bonds.values())])

    def _melt(self, occ: Any) -> Shape:
        radius, lattice = self["sphere_radius"], LATTICES[self["lattice"]]
        widths = {at: math.sqrt(abs(radius**2 - half**2)) for at, half, _ in lattice.contacts}
        plugs = [(at, PLUG_RADIUS) for at, width in widths.items() if width < PLUG_RADIUS / 2]
        grains = [(centre, radius) for centre in lattice.centres]
        balls = [wedge.add_ball(occ, *ball) for ball in plugs + grains]
        necks = [(at, max(width, PLUG_RADIUS)) for at, width in widths.items()]
        plugged = sum(
            lattice.grains * neighbours / 2 * _film_volume(radius, half)
            for at, half, neighbours in lattice.contacts
            if (at, PLUG_RADIUS) in plugs
        )
        volumes = wedge.select(occ, balls, inside=False)
        return Shape(volumes, self.porosity, necks=necks, plugged_volume=plugged)

    def _solid(self, occ: Any) -> Shape:
        radius, lattice = self["sphere_radius"], LATTICES[self["lattice"]]
        bonds, drawn = self._bonds()
        necks = [(at, math.sqrt(drawn**2 - half**2)) for at, half in bonds.items()]
        # A small neck's stiffness is proportional to its radius.
        widening = math.sqrt(drawn**2 - max(bonds.values(), default=0) ** 2)
        widening -= math.sqrt(radius**2 - max(bonds.values(), default=0) ** 2)
        balls = [wedge.add_ball(occ, centre, drawn) for centre in lattice.centres]
        volumes = wedge.select(occ, balls, inside=True)
        return Shape(volumes, self.porosity, necks=necks, relative_error=15 * widening)


def _film_volume(radius: float, half_distance: float) -> float:
    """A bound on the melt inside a plug, between two grains that all but touch."""
    gap = 2 * max(half_distance - radius, 0.0)
    return math.pi * PLUG_RADIUS**2 * (gap + PLUG_RADIUS**2 / (2 * radius))
