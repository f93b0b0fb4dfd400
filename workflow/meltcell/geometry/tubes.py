"""Three crossing cylinders."""

import math
from typing import Any, ClassVar

from meltcell.geometry import wedge
from meltcell.geometry.family import Geometry, Parameter, Phase, Region, Shape

TUBE_RADIUS = Parameter("tube_radius", "tube radius", low=0.005, high=0.49, units="cell edge")


def tube_porosity(radius: float) -> float:
    return 3 * math.pi * radius**2 - 8 * math.sqrt(2) * radius**3


class Tubes(Geometry):
    family = "tubes"
    parameters: ClassVar[tuple[Parameter, ...]] = (TUBE_RADIUS,)
    radii: ClassVar[tuple[str, ...]] = ("tube_radius",)

    @property
    def porosity(self) -> float:
        return tube_porosity(self["tube_radius"])

    @property
    def effective_porosity(self) -> float:
        return tube_porosity(self["tube_radius"])

    def typical_unknowns(self, phase: Region) -> float:
        return 35_000 if phase == "melt" else 25_000 * (0.1 / self["tube_radius"]) ** 0.72

    def build(self, occ: Any, phase: Phase) -> Shape:
        return self._with_sphere(occ, phase, 0.0)

    def _with_sphere(self, occ: Any, phase: Phase, sphere_radius: float) -> Shape:
        # In the wedge the x axis is the nearest one, so the other two tubes add nothing.
        radius, seam = self["tube_radius"], (0.0, -1.0, -1.0)
        bodies = [wedge.add_tube(occ, (-0.1, 0, 0), (0.6, 0, 0), radius, seam)]
        if sphere_radius:
            bodies.append(wedge.add_ball(occ, (0, 0, 0), sphere_radius, axis=(1, 0, 0)))
        mouth = math.sqrt(max(sphere_radius**2 - radius**2, radius**2))
        return Shape(
            wedge.select(occ, bodies, inside=phase == "melt"),
            self.porosity,
            necks=[((mouth, radius, 0), radius)],
            sleeves=wedge.sleeves_for((0, 0, 0), (0.5, 0, 0), sphere_radius, radius, seam),
        )
