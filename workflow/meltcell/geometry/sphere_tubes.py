"""Three crossing cylinders with a sphere at the crossing."""

import math
from dataclasses import replace
from typing import Any

from meltcell.geometry import wedge
from meltcell.geometry.family import Parameter, Phase, Shape
from meltcell.geometry.junction import arm_volume
from meltcell.geometry.tubes import TUBE_RADIUS, Tubes

# Up to this ratio of the radii the tubes hide the sphere.
HIDDEN_RATIO = math.sqrt(1.5)


class SphereTubes(Tubes):
    family = "sphere_tubes"
    parameters = (
        Parameter("sphere_radius", "sphere radius", low=0.0, high=0.49, units="cell edge"),
        TUBE_RADIUS,
    )
    radii = ("sphere_radius", "tube_radius")

    @property
    def porosity(self) -> float:
        if self["sphere_radius"] <= HIDDEN_RATIO * self["tube_radius"]:
            return super().porosity
        walls = [(math.pi / 4, 1.0, 8.0)]
        return 6 * arm_volume(self["sphere_radius"], self["tube_radius"], 0.5, walls)

    def build(self, occ: Any, phase: Phase) -> Shape:
        a, b = self["sphere_radius"], self["tube_radius"]
        drawn, error = wedge.drawable_sphere(a, b, HIDDEN_RATIO, tangent=(math.sqrt(2),))
        return replace(self._with_sphere(occ, phase, drawn), relative_error=error)
