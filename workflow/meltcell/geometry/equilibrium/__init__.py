"""Texturally equilibrated melt around two tetrakaidecahedral grains a cell."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from meltcell.geometry.family import Geometry, Parameter, Phase, Region, Shape

CHANNEL_LENGTH = 6 * math.sqrt(2)


class Equilibrium(Geometry):
    family = "equilibrium"
    parameters = (
        Parameter("porosity", "porosity", low=0.001, high=0.1),
        Parameter("dihedral_angle", "dihedral angle", low=20.0, high=120.0, units="degree"),
    )
    outputs: ClassVar[Mapping[str, tuple[str, str]]] = {
        "topology": ("whether the melt is connected or isolated", "1"),
        "mean_curvature": ("mean curvature of the interface, convex melt positive", "1/cell edge"),
        "interface_area": ("area of the solid-melt interface", "cell edge^2"),
        "grain_boundary_area": ("area of the grain boundaries", "cell edge^2"),
        "contiguity": ("share of a grain's surface that touches other grains", "1"),
        "surface_energy": ("surface energy over the solid-melt tension", "cell edge^2"),
        "curvature_spread": ("largest relative departure from constant mean curvature", "1"),
        "angle_error": ("largest departure from the dihedral angle", "degree"),
    }
    typical_build_seconds = 3.0
    # Equal tensions bend the hexagons of a tetrakaidecahedron.
    dry_grain = "Kelvin cell"

    @property
    def first_melt_wets_edges(self) -> bool:
        return self["dihedral_angle"] < 60

    def typical_unknowns(self, phase: Region) -> float:
        solid = 1_400_000 * (0.02 / self["porosity"]) ** 0.4
        return {"melt": 25_000, "grains": 600_000}.get(phase, solid)

    def build(self, occ: Any, phase: Phase) -> Shape:
        # Imported here, so that validating a campaign loads neither NumPy nor SciPy.
        from meltcell.geometry.equilibrium.shape import build_shape

        return build_shape(occ, phase, self["porosity"], self["dihedral_angle"])

    def build_grains(self, occ: Any) -> Shape:
        from meltcell.geometry.equilibrium.grains import grain_shape

        return grain_shape(self["porosity"], self["dihedral_angle"])
