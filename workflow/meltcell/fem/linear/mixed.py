"""The system of a vector field and a pressure, on Taylor-Hood elements."""

import numpy as np

from meltcell.fem.discrete.conditions import Conditions
from meltcell.fem.discrete.matrices import Block
from meltcell.fem.kernels.integrator import Form, Integrator, Nodal
from meltcell.fem.kernels.triangle import Entries, Triangle
from meltcell.fem.linear.multigrid import Level
from meltcell.fem.linear.schur import Darcy, MassInverse, SlowModes, sum_by_piece, uniform_pressure
from meltcell.fem.linear.system import FieldSystem
from meltcell.fem.symmetry import Orbit
from meltcell.support.arrays import Flags, Floats

# Each piece's stiffness to uniform pressure, under each set of conditions.
Stiffnesses = dict[bytes, Floats]


class MixedSystem(FieldSystem):
    """[[A, B^T], [B, -c M]], for the stiffness A, the divergence B, and the pressure's mass M."""

    def __init__(
        self, level: Level, darcy: Darcy | None, stiffnesses: Stiffnesses, is_plain: bool = False
    ) -> None:
        """`stiffnesses` are added as they are found, and serve the higher degrees too."""
        super().__init__(level, is_plain)
        self.pressure = self.domain.space(self.degree - 1)
        self.single_spaces.append(self.pressure)
        self.mass = MassInverse(level, self.pressure)
        self._darcy, self._stiffnesses = darcy, stiffnesses
        self._slow_modes: SlowModes | None = None

    def _constrain(self, orbit: Orbit) -> None:
        super()._constrain(orbit)
        self.mass.constrain(self.conditions[1])
        self._slow_modes = self._darcy.on(self.spaces[1], orbit) if self._darcy else None
        uniform = orbit.uniform
        if self.equations.is_fixed_on_walls or self.is_plain or np.abs(uniform).max() < 1e-9:
            return
        if orbit.key not in self._stiffnesses:
            self._stiffnesses[orbit.key] = 1 / self._yielding(uniform)
        self._slow_modes = uniform_pressure(self.spaces[1], uniform, self._stiffnesses[orbit.key])

    def _yielding(self, uniform: Floats) -> Floats:
        """The complement on each piece's uniform pressure."""
        field, pressure = self.spaces
        given = pressure.nodal(np.tile(uniform, pressure.owned))
        moved = field.nodal(self.level.correction(np.zeros(field.size), given))
        (response,) = self.operator.reactions(
            self.operator.form(len(uniform)), moved, given, [None, pressure], -1.0
        )
        return sum_by_piece(pressure, response.reshape(-1, len(uniform)) @ uniform)

    def _conditions_on(self, orbit: Orbit) -> list[Conditions]:
        return [self.level.conditions, Conditions.on_pressure(self.pressure, orbit)]

    def _approximate_inverse(self, residual: Floats) -> Floats:
        """Invert [[A, B^T], [0, -S]], S being the Schur complement; in the paper, diag(A, M)."""
        momentum, dilation = self._parts(residual)
        pressure = self.mass.correction(dilation)
        if self._slow_modes:
            self._slow_modes(dilation, pressure)
        if self.is_plain:
            return np.append(self.level.correction(momentum), pressure)
        pressure *= -1
        return np.append(self.level.correction(momentum, self.spaces[1].nodal(pressure)), pressure)

    def _diagonals(self) -> list[Floats]:
        return [self.level.diagonal, -self.mass.diagonal / self.mass.modulus]

    def _slender_nodes(self) -> list[Flags]:
        """The slender elements' pressures and, lest one go unresisted, all that they push."""
        pressures = self.pressure.gathered(self._is_exact.astype(float))
        pushed = self.pressure.by_element(pressures).sum(axis=(1, 2))
        return [self.level.single.scalar.gathered(pushed) > 0, pressures > 0]

    def _blocks(self, integrator: Integrator, elements: Flags) -> list[Block]:
        field, pressure = (space.cell_nodes[elements] for space in self.single_spaces)
        (count, height), width = field.shape, pressure.shape[1]
        # Each basis function of the pressure is applied as a field of its own.
        ones = self.mass.coefficients._replace(strengths=np.ones(count))
        form = Form(ones._replace(stiffness=self.equations.stiffness), width)
        units = Nodal(np.tile(np.arange(width, dtype=np.int32), (count, 1)), np.eye(width))
        pushes = Nodal.by_element(np.zeros((count, height, width, 3)))
        integrator.apply(form, (None, units), (pushes, None))
        rows = 3 * field[:, :, None, None] + np.arange(3, dtype=np.int32)
        parts = np.broadcast_arrays(rows, pressure[:, None, :, None], pushes.values)
        gradient = Entries(*(part.ravel() for part in parts))

        blocks = super()._blocks(integrator, elements)
        blocks += [Block(gradient, 0, 1), Block(gradient.transposed(), 1, 0)]
        if compliance := self.equations.compliance:
            softness = ones._replace(strengths=-compliance * ones.strengths)
            corner = Triangle(integrator, softness, pressure, self.pressure.held)
            blocks += [Block(entries, 1, 1) for entries in corner.entries()]
        return blocks
