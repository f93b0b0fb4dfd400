"""What the viscosities tend to as the melt vanishes. The tests solve for each constant here."""

import math
from typing import NamedTuple

from meltcell.geometry.family import Geometry
from meltcell.physics.core.quantity import DiluteLimit


class Viscosities(NamedTuple):
    shear: float
    axial: float
    bulk: float = math.inf

    @property
    def mean_shear(self) -> float:
        """Two of the five modes of shear are axial."""
        return (2 * self.axial + 3 * self.shear) / 5


class DryGrain(NamedTuple):
    coble: Viscosities
    herring: Viscosities
    # With a thread of melt on every edge. Diffusion through the grains does not feel a thread.
    threaded_coble: Viscosities
    edge_length: float  # in a cell


DRY_GRAINS = {
    "cube": DryGrain(
        Viscosities(0.0, 0.0264888),
        Viscosities(0.0, 1 / 24),
        Viscosities(0.0, 0.0175721, 0.0117148),
        3.0,
    ),
    "rhombic dodecahedron": DryGrain(
        Viscosities(0.00184142, 0.000524032),
        Viscosities(0.0085427, 0.0028109),
        Viscosities(0.00104806, 0.000524032, 0.00139742),
        8 * math.sqrt(3),
    ),
    "tetrakaidecahedron": DryGrain(
        Viscosities(0.00347148, 0.00122418),
        Viscosities(0.0121246, 0.0065527),
        Viscosities(0.00269651, 0.000549129, 0.00306259),
        6 * math.sqrt(2),
    ),
    "Kelvin cell": DryGrain(
        Viscosities(0.00331894, 0.00132878),
        Viscosities(0.011948, 0.0068155),
        Viscosities(0.00251266, 0.000678033, 0.00296346),
        8.51127,
    ),
}
# Twelve pockets share a cell's flux, and around each six boundaries span the tetrahedral angle.
COBLE_POCKET_LOGARITHM = 1 / (3 * 12 * 6 * math.acos(-1 / 3))
# The power of the porosity by which small pockets lower a viscosity, where 0 stands for
# 1 / ln(1 / porosity). Shear along the axes puts no stress on the corners, and so feels them less.
_POCKET_ORDERS = {"coble": (0, 2 / 3), "herring": (1 / 3, 1)}


def dilute_limit(path: str, kind: str, dry_grain: str, wets_edges: bool) -> DiluteLimit:
    """`kind` is an attribute of `Viscosities`. If the melt wets no edges, it is in the corners."""
    grain = DRY_GRAINS[dry_grain]
    dry = getattr(getattr(grain, path), kind)
    if wets_edges and path == "coble":
        return DiluteLimit(getattr(grain.threaded_coble, kind), order=1 / 2, without_melt=dry)
    if kind != "bulk":
        order = 0 if wets_edges else _POCKET_ORDERS[path][kind == "shear"]
        return DiluteLimit(dry, order=order, without_melt=dry)
    if wets_edges:  # the edges are line sinks, whose radius goes as the root of the porosity
        return DiluteLimit(0.0, logarithm=1 / (4 * math.pi * grain.edge_length), without_melt=dry)
    if path == "coble":
        return DiluteLimit(0.0, logarithm=COBLE_POCKET_LOGARITHM, without_melt=dry)
    return DiluteLimit(0.0, power=-1 / 3, without_melt=dry)


def limit_in(geometry: Geometry, path: str, kind: str) -> DiluteLimit:
    return dilute_limit(path, kind, geometry.dry_grain, geometry.first_melt_wets_edges)
