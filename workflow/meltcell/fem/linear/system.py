"""The equations at one degree: one operator and one preconditioner for all of their problems."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meltcell.fem.discrete.conditions import Conditions
from meltcell.fem.discrete.matrices import (
    Block,
    constrained_matrix,
    for_each_unknown,
    stiffness_blocks,
    tangent_blocks,
)
from meltcell.fem.discrete.operators import Function
from meltcell.fem.errors import SolveError
from meltcell.fem.kernels.integrator import Integrator
from meltcell.fem.linear import krylov
from meltcell.fem.linear.multigrid import Level
from meltcell.fem.linear.patch import SHIFT, ExactPatch
from meltcell.fem.solution import Totals
from meltcell.fem.symmetry import Orbit
from meltcell.support.arrays import Flags, Floats

# Over so many thicknesses a slow mode still shows in the residual at its full size.
HIDING_LENGTH = 3.0
# A long thread of fluid, or a curved film that bends on soft hinges, has slow modes at only this
# slenderness. To solve such elements exactly is costly, so that waits until GMRES has failed.
STUBBORN_SLENDERNESS = 2.0

# An orbit's periodic fields, and its pressures if there are any.
State = list[Function]


class Solved(NamedTuple):
    state: State
    energy: float  # the magnitude of the problem's own, on this mesh
    iteration_error: float  # what stopping the iteration may have left in it
    iterations: int
    totals: Totals | None = None  # if the equations are nonlinear


class FieldSystem:
    """The stiffness A, scaled to a unit diagonal so that GMRES weighs small elements fairly.

    The paper's method takes `is_plain`: PETSc's own stopping rule, and no exact solves.
    """

    def __init__(self, level: Level, is_plain: bool = False) -> None:
        self.level, self.operator, self.is_plain = level, level.operator, is_plain
        self.equations, self.domain = level.equations, level.operator.domain
        self.comm, self.degree = self.domain.comm, level.single.degree
        # Those of one field, and then of its pressure.
        self.single_spaces = [level.single]
        self._is_exact = self.domain.is_slender  # the elements of the patch
        self._patch: ExactPatch | None = None
        self._key: bytes | None = None

    def unknowns(self, orbit: Orbit) -> int:
        return len(orbit) * sum(space.global_size for space in self.single_spaces)

    def solve(
        self,
        orbit: Orbit,
        start: State,
        accuracy: float,
        scale_of: Callable[[float], float],
    ) -> Solved:
        """Solve to an error of `accuracy` times the scale that goes with the solution's energy."""
        if orbit.key != self._key:
            self._key = orbit.key
            self._constrain(orbit)
        load, imposed_energy = self._right_side(orbit)
        guess = np.concatenate([each.values for each in start]) if start else np.zeros(len(load))
        try:
            found = krylov.solve(
                self,
                load,
                self._imposed(guess),
                accuracy,
                lambda work: scale_of(abs(imposed_energy - work)),
                own_rule=not self.is_plain,
            )
        except SolveError as error:
            if self._widen_patch():
                return self.solve(orbit, start, accuracy, scale_of)
            raise SolveError(
                f"GMRES did not converge on {orbit.problem.name} at degree {self.degree} {error}"
            ) from None
        state = self._state(found.unknowns)
        return Solved(state, abs(imposed_energy - found.work), found.error, found.iterations)

    def multiply(self, vector: Floats, is_correction: bool = False) -> Floats:
        operator = self.level.quick if is_correction else self.operator
        given = [
            *(s.nodal(x) for s, x in zip(self.spaces, self._parts(vector), strict=False)),
            None,
        ]
        found = operator.reactions(operator.form(self._fields), given[0], given[1], [*self.spaces])
        return self._imposed(np.concatenate(found))

    def precondition(self, residual: Floats) -> Floats:
        """Invert the operator approximately, then correct the slender elements exactly."""
        correction = self._approximate_inverse(residual)
        if self._patch:
            self._patch.correct(residual - self.multiply(correction), correction)
            self._imposed(correction)
        return correction

    def destroy(self) -> None:
        if self._patch:
            self._patch.destroy()
        self._patch = None

    def _widen_patch(self) -> bool:
        """Whether that adds any element."""
        narrow, self._is_exact = self._is_exact, self.domain.slenderness > STUBBORN_SLENDERNESS
        self._key = None
        return not self.is_plain and bool(self.domain.total((self._is_exact & ~narrow).sum()))

    def _constrain(self, orbit: Orbit) -> None:
        self.level.constrain(orbit)
        self.conditions, self._fields = self._conditions_on(orbit), len(orbit)
        self.spaces = [each.space for each in self.conditions]
        self.primal_size = self.spaces[0].size
        self.emphasis = self._averaged(np.maximum(self.domain.slenderness / HIDING_LENGTH, 1))
        diagonal = self._for_each_unknown(self._diagonals())
        unit = np.abs(diagonal) ** -0.5
        # A strong piece may float in weak surroundings, which alone resist it. So every row's
        # residual counts as it would in the weakest elements.
        weights = self.equations.weights
        self.scale = unit * self._averaged(weights[self.domain.tags] / weights.min()) ** 0.5

        self.destroy()
        if not self.is_plain and self.domain.total(self._is_exact.sum()):
            nodes = self._slender_nodes()
            free = np.concatenate([each.has_freedom() for each in self.conditions])
            chosen = self._for_each_unknown(nodes) & free
            touched = self.level.single.scalar.by_element(nodes[0].astype(float)).any(axis=(1, 2))
            integrator = Integrator(self.domain.nodes[touched], self.operator.integrator.degree)
            blocks = self._blocks(integrator, touched)
            matrix = constrained_matrix(
                blocks, self.conditions, len(orbit), diagonal, SHIFT, chosen
            )
            self._patch = ExactPatch(matrix, chosen, unit)

    def _right_side(self, orbit: Orbit) -> tuple[Floats, float]:
        """The load, and the energy of the mean gradient before the periodic field relaxes it."""
        form = self.operator.loaded_form(orbit.loads)
        problem, parts = orbit.problem, [np.zeros(space.size) for space in self.spaces]
        if problem.mean_gradient.any() or problem.prestress.any() or problem.divergence:
            parts = self.operator.reactions(form, None, None, [*self.spaces], sign=-1.0)
        parts[0] += self.operator.forces(self.spaces[0], orbit.loads)
        energy = 0.0
        if problem.mean_gradient.any():
            energies = self.operator.integrator.squares(form, None, None)[0]
            energy = self.comm.allreduce(energies.sum())
        return self._imposed(np.concatenate(parts)), energy

    def _conditions_on(self, orbit: Orbit) -> list[Conditions]:
        return [self.level.conditions]

    def _approximate_inverse(self, residual: Floats) -> Floats:
        return self.level.correction(residual)

    def _diagonals(self) -> list[Floats]:
        """For the nodes of each space."""
        return [self.level.diagonal]

    def _slender_nodes(self) -> list[Flags]:
        slender = self._is_exact.astype(float)
        return [self.level.single.scalar.gathered(slender) > 0]

    def _blocks(self, integrator: Integrator, elements: Flags) -> list[Block]:
        """The entries that these elements give the operator."""
        if tangents := self.operator.coefficients.tangents:
            return tangent_blocks(self.operator, tangents, self.level.single, integrator, elements)
        return stiffness_blocks(self.operator, self.level.single, integrator, elements)

    def _state(self, unknowns: Floats) -> State:
        return list(map(Function, self.spaces, self._parts(self._imposed(unknowns))))

    def _parts(self, vector: Floats) -> list[Floats]:
        return [vector[: self.primal_size], vector[self.primal_size :]]

    def _imposed(self, vector: Floats) -> Floats:
        for conditions, part in zip(self.conditions, self._parts(vector), strict=False):
            conditions.imposed(part)
        return vector

    def _for_each_unknown(self, by_node: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(list(map(for_each_unknown, by_node, self.spaces)))

    def _averaged(self, by_element: Floats) -> Floats:
        """For each unknown, the mean of a number over the elements that hold it."""
        ones, spaces = np.ones_like(by_element), [space.scalar for space in self.spaces]
        return self._for_each_unknown([s.gathered(by_element) / s.gathered(ones) for s in spaces])
