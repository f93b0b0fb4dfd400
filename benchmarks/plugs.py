"""Do the bars cover what is cut from a shape? Each is solved again with a smaller cut.

python benchmarks/plugs.py

The plugs where walls touch shrink to 0.008, and the tips cut off equilibrium pockets to a third.
"""

import math
import sys
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

from harness import cell, compute

from meltcell.geometry import grains, wedge
from meltcell.geometry.equilibrium import solids
from meltcell.geometry.family import Geometry, Phase, Shape
from meltcell.physics import make_physics
from meltcell.physics.core.declaration import Physics


class TouchingPockets(Geometry):
    """Spheres of melt that touch, with the plug that a `cad` cell would get between them."""

    family, parameters, porosity = "touching pockets", (), math.pi / 6

    def build(self, occ: Any, phase: Phase) -> Shape:
        radius = 2 * grains.PLUG_RADIUS
        balls = [wedge.add_ball(occ, (0.5, 0, 0), radius), wedge.add_ball(occ, (0, 0, 0), 0.5)]
        return Shape(
            wedge.select(occ, balls, inside=False),
            self.porosity,
            necks=[((0.5, 0, 0), radius)],
            plugged_volume=3 * math.pi * radius**4,
        )


def cases() -> Iterator[tuple[Geometry, Physics, Any]]:
    for lattice, about in grains.LATTICES.items():
        for contrast in (0, 10, 100):
            pack = cell("grains", lattice=lattice, sphere_radius=about.contacts[0][1])
            smaller = patch.object(grains, "PLUG_RADIUS", 0.008)
            yield pack, make_physics("conductivity", {"contrast": contrast}), smaller
    ratios = (make_physics("elasticity", {"poisson_ratio": each}) for each in (0.25, 0.49))
    for physics in (make_physics("viscosity"), *ratios):
        yield TouchingPockets(), physics, patch.object(grains, "PLUG_RADIUS", 0.004)
    for angle, porosity in ((60.1, 0.004), (65, 0.01), (90, 0.03)):
        pockets = cell("equilibrium", dihedral_angle=angle, porosity=porosity)
        smaller = patch.object(solids, "TIP_WIDTH", solids.TIP_WIDTH / 3)
        yield pockets, make_physics("conductivity", {"contrast": 1e-6}), smaller


def main() -> int:
    least = math.inf
    for geometry, physics, smaller_cut in cases():
        usual = compute(geometry, physics, 1e-3)
        # Without its bar for the cut, the second solve cannot stop early on account of that.
        with smaller_cut, patch.object(type(physics), "yardstick", Physics.yardstick):
            finer = compute(geometry, physics, 3e-4)
        names = [name for name in usual["values"] if not name.endswith("_tensor")]
        gaps = {name: abs(usual["values"][name] - finer["values"][name]) for name in names}
        name = min(names, key=lambda name: usual["errors"][name] / gaps[name])
        change, ratio = gaps[name] / abs(finer["values"][name]), usual["errors"][name] / gaps[name]
        print(f"{geometry}, {physics}: {name} changes by {change:.1e}; bar / change {ratio:.2g}")
        least = min(least, ratio)
    return 0 if least >= 1 else 1


if __name__ == "__main__":
    sys.exit(main())
