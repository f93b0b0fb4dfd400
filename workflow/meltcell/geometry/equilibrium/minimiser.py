"""The shape of least surface energy for a porosity and a dihedral angle."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from meltcell.geometry.equilibrium import branch
from meltcell.geometry.equilibrium.branch import State
from meltcell.geometry.equilibrium.measures import Measures, Surface, cross_widths, grid, measure
from meltcell.geometry.equilibrium.modes import Degrees, gauss
from meltcell.geometry.equilibrium.patchwork import NETWORK, POCKETS
from meltcell.geometry.family import GeometryError

# Degrees rise until the curvature is this uniform and the last rise changed this little.
WANTED_SPREAD = 0.015
WANTED_CHANGE = 5e-6
# Near 60 degrees a channel tapers sharply but has flat sides, so the detail lies along it.
TAPERED_DEGREES: list[Degrees] = [(18, 6), (26, 7), (34, 8), (44, 10), (56, 12)]
ROUNDED_DEGREES: list[Degrees] = [(14, 6), (18, 10), (22, 14), (28, 16)]
POCKET_DEGREES: list[Degrees] = [(10, 10), (12, 12), (14, 14), (18, 18)]
# At 60 degrees a pocket's tips are cusps, whose length no longer changes the energy.
# Where the sharper tips would reach those of the next pocket, the blunter ones are used.
SHARPEST_POCKET, BLUNT_POCKET = 60.02, 60.1
# From this angle on, channels may thin to threads. Narrower ones than this are too thin to mesh.
THREADS_FROM, THINNEST_THREAD = 59.0, 8e-4
# At 60 degrees and more there is no network up to this porosity.
PINCHED_OFF = 0.0058


@dataclass(frozen=True)
class Minimum:
    state: State
    measures: Measures
    # The furthest that the last rise in degree moved the interface, over the melt's width there.
    last_change: float
    # If pockets stand in for a network: its channels are no wider than this.
    thread_width: float = 0.0


@lru_cache(maxsize=4)
def minimise(porosity: float, angle: float) -> Minimum:
    """The connected network if there is a stable one, and otherwise isolated pockets.

    Next to 60 degrees, pockets also stand in for a network whose channels are mere threads.
    """
    thread_width = 0.0
    try:
        found = _network(porosity, angle)
    except branch.Unresolved as error:
        if not THREADS_FROM <= angle < 61:
            raise
        found, thread_width = None, error.width
    if found is None and (angle >= 60 or thread_width):
        found = _pockets(porosity, angle)
    if found is None or not found.state.is_minimum():
        message = f"no stable shape was found at porosity {porosity:g} and {angle:g} degrees"
        raise GeometryError(message, "porosity")
    return replace(found, thread_width=thread_width)


def _network(porosity: float, angle: float) -> Minimum | None:
    if angle >= 60 and porosity <= PINCHED_OFF:
        return None
    ladder = TAPERED_DEGREES if abs(angle - 60) < 3 and porosity < 0.02 else ROUNDED_DEGREES
    state = _raised(branch.start(NETWORK, angle), porosity, ladder[0])
    if state and state.width < THINNEST_THREAD and porosity < 0.007:
        raise branch.Unresolved("the channels are too thin to mesh", state.width)
    return _refine(state, porosity, ladder)


def _pockets(porosity: float, angle: float) -> Minimum | None:
    """A sharp tip moves too far for Newton's method if degrees rise fast, or rise next to 60."""
    state: State | None = branch.start(POCKETS, max(angle, BLUNT_POCKET))
    for degree in (4, 5, 6, 8, 10):
        state = _raised(state, porosity, (degree, degree))
    if state and angle < BLUNT_POCKET:
        with suppress(branch.Unresolved):
            sharper = branch.moved(state, max(angle, SHARPEST_POCKET), state.width)
            return _refine(sharper, porosity, POCKET_DEGREES)
    return _refine(state, porosity, POCKET_DEGREES)


def _refine(state: State | None, porosity: float, ladder: list[Degrees]) -> Minimum | None:
    """The minimum at higher degrees; None if the state's branch does not reach the porosity."""
    found, state = None, _raised(state, porosity, ladder[0])
    for degrees in ladder[1:]:
        coarser, state = state, _raised(state, porosity, degrees)
        if coarser is None or state is None:
            return None
        found = Minimum(state, measure(state), _change(coarser, state))
        if found.measures.curvature_spread < WANTED_SPREAD and found.last_change < WANTED_CHANGE:
            break
    return found


def _raised(state: State | None, porosity: float, degrees: Degrees) -> State | None:
    return state and branch.with_porosity(branch.with_degrees(state, degrees), porosity)


def _change(before: State, after: State) -> float:
    u, v = grid(gauss(40)[0], np.linspace(0, 1, 11))
    # No flow passes a pocket's tip, so a shift there counts against the whole pocket.
    widths = cross_widths(after, u) if after.space.patchwork is NETWORK else after.width
    largest = 0.0
    for old, new in zip(before.space.patches[:2], after.space.patches[:2], strict=True):
        shift = new.points(after.amplitudes, u, v) - old.points(before.amplitudes, u, v)
        outward = (shift * Surface(after, new, u, v).normal).sum(axis=1)
        largest = max(largest, float(np.abs(outward / widths).max()))
    return largest
