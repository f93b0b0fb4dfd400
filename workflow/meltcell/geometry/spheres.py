"""One isolated sphere of melt."""

import math
from typing import Any

from meltcell.geometry import wedge
from meltcell.geometry.family import Geometry, Parameter, Phase, Shape


class Spheres(Geometry):
    family = "spheres"
    parameters = (
        Parameter("sphere_radius", "sphere radius", low=0.01, high=0.495, units="cell edge"),
    )
    radii = ("sphere_radius",)

    @property
    def porosity(self) -> float:
        return 4 / 3 * math.pi * self["sphere_radius"] ** 3

    @property
    def effective_porosity(self) -> float:
        return 0.0

    @property
    def phases(self) -> tuple[Phase, ...]:
        return ("solid",)

    def build(self, occ: Any, phase: Phase) -> Shape:
        radius = self["sphere_radius"]
        volumes = wedge.select(occ, [wedge.add_ball(occ, (0, 0, 0), radius)], phase == "melt")
        # The wall between two spheres doubles in thickness over this distance.
        wall = math.sqrt(2 * radius * (0.5 - radius))
        return Shape(volumes, self.porosity, necks=[((0.5, 0, 0), wall)])
