"""Follow a branch of equilibrium shapes to a given dihedral angle and porosity.

Porosity cannot label the shapes of a network, because above 60 degrees it passes through a least
value, the fold at which channels pinch off. A width can, so each solve fixes the width, and an
outer Newton iteration finds the width that has the porosity.
"""

import math
from dataclasses import dataclass

import numpy as np

from meltcell.geometry.equilibrium.energy import Energy, Expansion
from meltcell.geometry.equilibrium.modes import Degrees, ShapeSpace
from meltcell.geometry.equilibrium.patchwork import Floats, Patchwork
from meltcell.geometry.family import GeometryError

ANGLE_STEP = 10.0
WIDTH_STEP = 0.3  # in its logarithm
POROSITY_TOLERANCE = 1e-9
NARROWEST = 3e-4  # at exactly 60 degrees a neck closes without a fold


class Unresolved(GeometryError):
    """The branch goes on, but could not be followed below this width."""

    def __init__(self, message: str, width: float) -> None:
        super().__init__(message)
        self.width = width


@dataclass(frozen=True)
class State:
    """A shape whose energy is stationary at fixed porosity."""

    energy: Energy
    angle: float
    width: float
    amplitudes: Floats
    pressure: float  # dE / d(porosity), the multiplier of the constraint
    expansion: Expansion
    tangent: Floats  # d(amplitudes, pressure) / d(width) along the branch

    @property
    def space(self) -> ShapeSpace:
        return self.energy.space

    @property
    def growth(self) -> float:
        """d log(porosity) / d log(width), which changes sign at a fold."""
        slope = self.expansion.porosity_gradient @ self.tangent[:-1]
        return float(slope * self.width / self.expansion.porosity)

    def is_minimum(self) -> bool:
        """Whether every change within the space that keeps the porosity raises the energy."""
        hessian, gradient = self.expansion.hessian, self.expansion.porosity_gradient
        unit = gradient / np.linalg.norm(gradient)
        # The Hessian on those changes, and 1 on the direction across them.
        pushed = hessian @ unit
        pushed -= (unit @ pushed + 1) / 2 * unit
        try:
            np.linalg.cholesky(hessian - np.outer(pushed, unit) - np.outer(unit, pushed))
        except np.linalg.LinAlgError:
            return False
        return True


def start(patchwork: Patchwork, angle: float) -> State:
    """The shape of degree 4 that is as wide as the patchwork's starting shape."""
    energy = Energy(ShapeSpace(patchwork, (2, 2)))
    amplitudes = np.zeros(len(energy.space))
    state = _solve(energy, patchwork.angle, _gauge(energy.space)[0], amplitudes, 0.0)
    state = with_degrees(state, (4, 4))
    steps = math.ceil(abs(angle - patchwork.angle) / ANGLE_STEP)
    for step in np.linspace(patchwork.angle, angle, steps + 1)[1:]:
        state = moved(state, step, state.width)
    return state


def with_degrees(state: State, degrees: Degrees) -> State:
    energy = Energy(ShapeSpace(state.space.patchwork, degrees))
    amplitudes = energy.space.embed(state.space, state.amplitudes)
    return _solve(energy, state.angle, state.width, amplitudes, state.pressure)


def with_porosity(state: State, porosity: float) -> State | None:
    """The branch's state at that porosity; None if the branch ends before it.

    Porosity is convex in the width around a fold, so Newton's steps approach a root from the wide
    side without passing it, and pass the fold only if there is none.
    """
    for _ in range(100):
        if state.growth <= 0:
            return None
        if state.width < NARROWEST:
            break
        gap = math.log(porosity / state.expansion.porosity)
        if abs(gap) < POROSITY_TOLERANCE:
            return state
        step = min(max(gap / state.growth, -WIDTH_STEP), WIDTH_STEP / 2)
        state = moved(state, state.angle, state.width * math.exp(step))
    raise Unresolved(f"no equilibrium shape was found at porosity {porosity:g}", state.width)


def moved(state: State, angle: float, width: float, halvings: int = 12) -> State:
    """A nearby shape, reached in as many steps as Newton's method needs."""
    pulled = state.expansion
    if angle != state.angle:
        pulled = state.energy.expand(state.amplitudes, angle, state.pressure)
    # The old Hessian predicts better: out of balance, a pocket's tip has nearly no stiffness.
    guide = pulled._replace(hessian=state.expansion.hessian)
    step = _newton_step(state.space, guide, width, state.amplitudes, state.pressure)[0]
    amplitudes, pressure = state.amplitudes + step[:-1], state.pressure + step[-1]
    try:
        return _solve(state.energy, angle, width, amplitudes, pressure, contracting=halvings > 0)
    except Unresolved:
        if not halvings:
            raise
    halfway = moved(state, (state.angle + angle) / 2, (state.width + width) / 2, halvings - 1)
    return moved(halfway, angle, width, halvings - 1)


def _solve(
    energy: Energy,
    angle: float,
    width: float,
    amplitudes: Floats,
    pressure: float,
    contracting: bool = False,
) -> State:
    """Newton's method; if `contracting`, it gives up unless each step is shorter than the last."""
    previous = 0.2
    for _ in range(30):
        local = energy.expand(amplitudes, angle, pressure)
        step, tangent = _newton_step(energy.space, local, width, amplitudes, pressure)
        size = np.abs(step[:-1]).max() / max(width, 0.02)
        if size < 1e-8:
            return State(energy, angle, width, amplitudes, pressure, local, tangent)
        if contracting and size > previous:
            break
        previous, step = size, step * min(1.0, 0.2 / size)
        amplitudes, pressure = amplitudes + step[:-1], pressure + step[-1]
    raise Unresolved(f"the equilibrium shape at {angle:g} degrees did not converge", width)


def _newton_step(
    space: ShapeSpace, local: Expansion, width: float, amplitudes: Floats, pressure: float
) -> Floats:
    """The step toward grad E = pressure * grad porosity at this width, and the branch's tangent."""
    start_width, gauge = _gauge(space)
    matrix = np.block([[local.hessian, -local.porosity_gradient[:, None]], [gauge, 0.0]])
    right = np.zeros((len(matrix), 2))
    right[:-1, 0] = pressure * local.porosity_gradient - local.energy_gradient
    right[-1] = width - start_width - gauge @ amplitudes, 1.0
    return np.linalg.solve(matrix, right).T


def _gauge(space: ShapeSpace) -> tuple[float, Floats]:
    """The width is the first plus amplitudes @ the second."""
    (first, first_motion), (last, last_motion) = map(space.vertex, space.patchwork.gauge)
    width = math.dist(first, last)
    return width, (last_motion - first_motion) @ (last - first) / width
