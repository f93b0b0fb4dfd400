"""The melt or the solid in the wedge, sewn from spline faces and plane faces.

No boolean operation is needed, so none can fail at a cusp.
"""

from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq

from meltcell.geometry import wedge
from meltcell.geometry.equilibrium.branch import State
from meltcell.geometry.equilibrium.measures import cross_widths, grid
from meltcell.geometry.equilibrium.patchwork import NETWORK, Floats, turned
from meltcell.geometry.family import Phase

SPLINE_DEGREE = 5
# A pocket's tip is cut off where it has this share of the pocket's width. That loses under 3e-5 of
# the volume, and spares the mesher a collapsed edge and, near 60 degrees, a needle.
TIP_WIDTH = 0.007
_ALONG_CHANNEL = np.array([-1.0, 1.0, 0.0])

# The control points of a spline, or with one or two rows a point or a straight line.
Curve = Floats


def add_phase(occ: Any, state: State, phase: Phase) -> int:
    """The volume's tag."""
    nets = [_control_net(state, grain) for grain in (0, 1)]
    faces = [_add_spline_face(occ, net) for net in (*nets, *map(turned, nets))]
    for outline in _outlines(nets[0], nets[1], phase, state.space.patchwork is NETWORK):
        faces.append(_add_plane_face(occ, outline))
        faces.append(_add_plane_face(occ, [turned(curve) for curve in outline]))
    volume = occ.addVolume([occ.addSurfaceLoop(faces, sewing=True)])
    # Sewing copies what it joins. Whatever bounds the volume survives these removals.
    for dimension in (2, 1, 0):
        occ.remove(occ.getEntities(dimension))
    return int(volume)


def _outlines(a: Floats, b: Floats, phase: Phase, connected: bool) -> list[list[Curve]]:
    """The plane faces on z = 0 and across the channel; straight lines join up their curves."""
    origin, square_of_a, square_of_b, centre_of_b = np.array(wedge.CORNERS, float)[:, None]
    floor_a, floor_b, end = a[:, 0], b[::-1, 0], [a[-1], b[-1, ::-1]]
    if phase == "melt":
        return [[floor_a, floor_b], end]
    if connected:
        neck = [origin, *end, square_of_b, centre_of_b]
        return [[origin, square_of_a, floor_a], [floor_b, square_of_b], neck]
    floor = [origin, square_of_a, floor_a, floor_b, square_of_b]
    return [floor, end, [origin, square_of_b, centre_of_b]]


def _control_net(state: State, grain: int) -> Floats:
    """(u, v, 3): the control points of the spline through one grain's interface."""
    modes = state.space.patches[grain]
    u, v = (_sites(degree + 10) for degree in modes.degrees)
    reach = np.ones_like(v) if state.space.patchwork is NETWORK else _tip_cut(state, grain, v)
    points = modes.points(state.amplitudes, np.outer(u, reach).ravel(), grid(u, v)[1])
    along = make_interp_spline(u, points.reshape(len(u), len(v), 3), SPLINE_DEGREE).c
    return np.swapaxes(make_interp_spline(v, along, SPLINE_DEGREE, axis=1).c, 0, 1)


def kept_length(state: State) -> float:
    """The share of the way to a pocket's tip that is left once the tip is cut off."""

    def excess_width(u: float) -> float:
        return float(cross_widths(state, np.array([u]))[0]) - TIP_WIDTH * state.width

    return brentq(excess_width, 0, 1)


def _tip_cut(state: State, grain: int, v: Floats) -> Floats:
    """For each v, the u at which the interface meets the plane that cuts off the tip."""

    def distance(u: float, v: float, grain: int, plane: float = 0.0) -> float:
        point = state.space.patches[grain].points(state.amplitudes, np.array([u]), np.array([v]))
        return float(point[0] @ _ALONG_CHANNEL) - plane

    cut = kept_length(state)
    plane = (distance(cut, 0, 0) + distance(cut, 0, 1)) / 2
    return np.array([brentq(distance, 0.5, 1, args=(across, grain, plane)) for across in v])


def _sites(count: int) -> Floats:
    """Interpolation points, closer at the ends as a polynomial's detail is."""
    even = np.linspace(0, 1, count)
    return even - 0.08 * np.sin(2 * np.pi * even)


def _knots(count: int) -> tuple[list[float], list[int]]:
    sites = _sites(count)
    knots = make_interp_spline(sites, sites, SPLINE_DEGREE).t
    values, multiplicities = np.unique(knots, return_counts=True)
    return values.tolist(), multiplicities.tolist()


def _add_spline_face(occ: Any, net: Floats) -> int:
    points = [occ.addPoint(*point) for point in net.swapaxes(0, 1).reshape(-1, 3)]
    (knots_u, repeats_u), (knots_v, repeats_v) = map(_knots, net.shape[:2])
    return occ.addBSplineSurface(
        points,
        len(net),
        degreeU=SPLINE_DEGREE,
        degreeV=SPLINE_DEGREE,
        knotsU=knots_u,
        knotsV=knots_v,
        multiplicitiesU=repeats_u,
        multiplicitiesV=repeats_v,
    )


def _add_plane_face(occ: Any, outline: list[Curve]) -> int:
    first = last = occ.addPoint(*outline[0][0])
    pen, edges = outline[0][0], []
    for curve in outline:
        if np.abs(curve[0] - pen).max() > 1e-9:
            previous, last = last, occ.addPoint(*curve[0])
            edges.append(occ.addLine(previous, last))
        if len(curve) > 1:
            points = [last, *(occ.addPoint(*point) for point in curve[1:])]
            knots, repeats = _knots(len(curve))
            edges.append(occ.addBSpline(points, -1, SPLINE_DEGREE, [], knots, repeats))
            last = points[-1]
        pen = curve[-1]
    return occ.addPlaneSurface([occ.addCurveLoop([*edges, occ.addLine(last, first)])])
