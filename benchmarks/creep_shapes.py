"""How far the equilibrium shape's own errors move diffusion creep's viscosities.

python benchmarks/creep_shapes.py

Each line gives the largest relative change of a viscosity, beside what the error bars allow.
"""

from dataclasses import replace
from typing import Any

from harness import cell, compute

from meltcell.geometry.equilibrium import Equilibrium, branch
from meltcell.geometry.equilibrium.grains import with_patches
from meltcell.geometry.equilibrium.minimiser import minimise
from meltcell.geometry.family import Shape
from meltcell.physics import make_physics

CREEP = make_physics("diffusion_creep")
CELLS = [(0.002, 30), (0.05, 40), (0.1, 20), (0.01, 59), (0.08, 100), (0.01, 70), (0.01, 120)]


class Redrawn(Equilibrium):
    """The cell's own grids on the patches of another state, so that the meshes' errors cancel."""

    def build_grains(self, occ: Any) -> Shape:
        own = super().build_grains(occ)
        pairs = zip(own.patches, with_patches(own, self["state"]).patches, strict=True)
        patches = [replace(old, points=new.points) for old, new in pairs]
        return replace(own, patches=patches, relative_error=0.0)


def viscosities(porosity: float, angle: float, state: branch.State) -> dict[str, float]:
    geometry = Redrawn(porosity=porosity, dihedral_angle=angle, state=state)
    return compute(geometry, CREEP, 1e-2)["values"]


def largest_change(one: dict[str, float], other: dict[str, float]) -> float:
    return max(abs(other[name] / one[name] - 1) for name in one)


def allowed(porosity: float, angle: float) -> float:
    shape = cell("equilibrium", porosity=porosity, dihedral_angle=angle).build_grains(None)
    return shape.relative_error


print("The minimiser's degrees, raised by 8")
for porosity, angle in CELLS:
    state = minimise(porosity, angle).state
    along, across = state.space.degrees
    finer = branch.with_porosity(branch.with_degrees(state, (along + 8, across + 8)), porosity)
    assert finer
    change = largest_change(*(viscosities(porosity, angle, each) for each in (state, finer)))
    print(f"{porosity:6} {angle:4}  {change:.1e}  {allowed(porosity, angle):.1e}", flush=True)

print("Pockets at 60 degrees, from 60.02 and 60.08 along the root of the excess")
for porosity in (0.001, 0.003, 0.005):
    sharp, blunter = (
        viscosities(porosity, angle, minimise(porosity, angle).state) for angle in (60.02, 60.08)
    )
    change = largest_change(sharp, blunter)
    print(f"{porosity:6}   60  {change:.1e}  {allowed(porosity, 60):.1e}", flush=True)
