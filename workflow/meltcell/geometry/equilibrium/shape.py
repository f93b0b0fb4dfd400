"""What the mesher is told about a minimised shape: its solid, widths, accuracy and properties."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from meltcell.geometry.equilibrium.branch import State
from meltcell.geometry.equilibrium.measures import cross_widths, floor_curve
from meltcell.geometry.equilibrium.minimiser import WANTED_SPREAD, Minimum, minimise
from meltcell.geometry.equilibrium.patchwork import NETWORK, turned
from meltcell.geometry.equilibrium.solids import add_phase, kept_length
from meltcell.geometry.family import Phase, Point, Shape

# Bounds on the relative change of any average; docs/equilibrium.md gives the grounds for each.
ERROR_PER_SHIFT = 20.0
ERROR_PER_DEGREE = 0.025
ERROR_OF_CUT_TIPS = 5e-5
# A thread's width was last seen at a low degree, which may be this far off.
THREAD_MARGIN = 1.5


def build_shape(occ: Any, phase: Phase, porosity: float, angle: float) -> Shape:
    minimum = minimise(porosity, angle)
    shape = described(minimum, phase, porosity, angle)
    return replace(shape, volumes=[add_phase(occ, minimum.state, phase)])


def described(minimum: Minimum, phase: Phase, porosity: float, angle: float) -> Shape:
    """The shape without its volumes."""
    state, measures = minimum.state, minimum.measures
    connected, blunting = state.space.patchwork is NETWORK, state.angle - angle
    error = ERROR_PER_SHIFT * minimum.last_change + ERROR_PER_DEGREE * blunting
    corner_width = math.dist(*(floor_curve(state, grain, np.zeros(1))[0] for grain in (0, 1)))
    # All the flow passes the narrowest thread, but the solid hardly feels it.
    narrowest = 0.0 if phase == "melt" else corner_width / 6
    notes = []
    area, conductance = _threads(minimum)
    if area:
        notes.append(
            f"the channels are threads under {minimum.thread_width:.1g} wide, which the shape "
            f"leaves out: it is that of the pockets at {state.angle:g} degrees"
        )
    elif blunting:
        notes.append(
            f"the pockets' tips are cusps, so the shape is that of {state.angle:g} degrees"
        )
    if measures.curvature_spread > WANTED_SPREAD:
        notes.append(f"mean curvature is constant only within {measures.curvature_spread:.1%}")
    return Shape(
        [],
        porosity,
        feature_size=corner_width,
        necks=_necks(state, narrowest) if connected else [],
        relative_error=error + (0.0 if connected else ERROR_OF_CUT_TIPS),
        properties={
            "topology": state.space.patchwork.topology,
            "mean_curvature": measures.mean_curvature,
            "interface_area": measures.interface_area,
            "grain_boundary_area": measures.grain_boundary_area,
            "contiguity": measures.contiguity,
            "surface_energy": state.expansion.energy,
            "curvature_spread": measures.curvature_spread,
            "angle_error": measures.angle_error + blunting,
        },
        notes=notes,
        melt_is_connected=connected,
        tip_error=0.0 if connected else _tip_error(state),
        thread_area=area,
        thread_conductance=conductance,
    )


def _threads(minimum: Minimum) -> tuple[float, float]:
    """Bounds on the cross-section of the channels that are left out, and on their conductance.

    A channel's width grows from its neck no faster than 3 |H| y^2, so it resists at least about as
    much as its neck would over a length sqrt(width / |H|). The cell conducts as one channel does.
    """
    if not (width := THREAD_MARGIN * minimum.thread_width):
        return 0.0, 0.0
    area = width**2 / math.sqrt(3)
    return area, area / math.sqrt(width / abs(minimum.measures.mean_curvature))


def _tip_error(state: State) -> float:
    """A needle draws current by its length, and a blunt tip by less. benchmarks/plugs.py checks."""
    return 2 * (1 - kept_length(state)) ** (1 + math.sqrt((state.angle - 60) / 60))


def _necks(state: State, narrowest: float) -> list[tuple[Point, float]]:
    """The width of both channels in the wedge, along the rims of the squares."""
    u = np.linspace(0, 1, 81)
    rim, widths = floor_curve(state, 1, u), np.maximum(cross_widths(state, u), narrowest).tolist()
    return [
        ((x, y, z), width)
        for channel in (rim, turned(rim))
        for (x, y, z), width in zip(channel.tolist(), widths, strict=True)
    ]
