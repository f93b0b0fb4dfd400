"""Tubes on the 24 edges and spheres on the 12 corners of two tetrakaidecahedral grains."""

import math
from dataclasses import replace
from typing import Any

from meltcell.geometry import wedge
from meltcell.geometry.family import Geometry, Parameter, Phase, Point, Region, Shape
from meltcell.geometry.junction import arm_volume

EDGE_LENGTH = math.sqrt(2) / 4
CORNER: Point = (0.5, 0.25, 0.0)
GRAIN_CENTRES: tuple[Point, ...] = ((0, 0, 0), (0.5, 0.5, 0.5))
# The two edges that enter the wedge: far end, the middle where each leaves it, and a way out.
_EDGES: list[tuple[Point, Point, Point]] = [
    ((0.25, 0.5, 0), (0.375, 0.375, 0), (0, 0, -1)),
    ((0.5, 0, 0.25), (0.5, 0.125, 0.125), (1, 0, 0)),
]
# An edge has one neighbour at 90 degrees and two at 120. Their bisecting planes meet where
# tan(azimuth) = sqrt(8), counted from the first.
_SPAN = math.atan(math.sqrt(8))
_WALLS = [(_SPAN, 1.0, 2.0), ((math.pi - _SPAN) / 2, 1 / math.sqrt(3), 4.0)]
_HIDDEN_RATIO = math.sqrt(10) / 3
_TANGENT_RATIOS = (2 / math.sqrt(3), math.sqrt(2))


class KelvinTubes(Geometry):
    family = "kelvin_tubes"
    parameters = (
        Parameter("sphere_radius", "sphere radius", low=0.0, high=0.17, units="cell edge"),
        Parameter("tube_radius", "tube radius", low=0.005, high=0.15, units="cell edge"),
    )
    radii = ("sphere_radius", "tube_radius")
    dry_grain = "tetrakaidecahedron"

    @property
    def porosity(self) -> float:
        return 48 * arm_volume(self["sphere_radius"], self["tube_radius"], EDGE_LENGTH / 2, _WALLS)

    @property
    def effective_porosity(self) -> float:
        return 48 * arm_volume(0.0, self["tube_radius"], EDGE_LENGTH / 2, _WALLS)

    def typical_unknowns(self, phase: Region) -> float:
        thinness = (0.04 / self["tube_radius"]) ** 0.7
        return {"melt": 300_000, "grains": 90_000 * thinness}.get(phase, 200_000 * thinness)

    def build(self, occ: Any, phase: Phase) -> Shape:
        b = self["tube_radius"]
        a, error = wedge.drawable_sphere(self["sphere_radius"], b, _HIDDEN_RATIO, _TANGENT_RATIOS)
        bodies, sleeves = [], []
        for end, middle, seam in _EDGES:
            bodies.append(wedge.add_tube(occ, CORNER, end, b, seam))
            sleeves += wedge.sleeves_for(CORNER, middle, a, b, seam)
        if a:
            bodies.append(wedge.add_ball(occ, CORNER, a, axis=(-1, 1, 0)))
        volumes = wedge.select(occ, bodies, inside=phase == "melt")
        return Shape(volumes, self.porosity, sleeves=sleeves, relative_error=error)

    def build_grains(self, occ: Any) -> Shape:
        solid = self.build(occ, "solid")
        volumes = wedge.parted(occ, solid.volumes, GRAIN_CENTRES)
        return replace(solid, volumes=volumes, grain_centres=GRAIN_CENTRES)
