"""What a solution shows of its own error, element by element."""

from typing import NamedTuple

import numpy as np

from meltcell.fem.discrete.conditions import Conditions
from meltcell.fem.discrete.operators import Function, Operator
from meltcell.fem.equations import CellProblem
from meltcell.fem.kernels.integrator import Nodal
from meltcell.fem.linear.on_faces import FaceSystem
from meltcell.fem.linear.system import State
from meltcell.fem.symmetry import Orbit
from meltcell.support.arrays import Floats


class Evidence(NamedTuple):
    """Three energies for each of this rank's elements."""

    gain: Floats  # what the step from the degree below changed the average by
    defect: Floats  # what is left unsatisfied of the equations
    energy: Floats  # of the field; also what the average gains if the interface crosses the element


class Examiner:
    """Gathers the evidence of the solutions of one degree.

    The defect has two parts. The field's equation is tested against the basis of the degree above,
    and each function's residual counts with the energy that would be released if it alone could
    move. What is left of the pressure's equation counts with its square.
    """

    def __init__(self, operator: Operator, degree: int) -> None:
        self.operator, self.equations = operator, operator.equations
        self._richer = operator.domain.space(degree + 1, self.equations.components)
        self._tensor = self.equations.stiffness.reshape(3 * self.equations.components, -1)
        # A basis function is taken to meet the softest modulus, which overstates how far it moves.
        softest = np.diag(self._tensor).min() * operator.coefficients.strengths[:, None]
        self._stiffness = softest * operator.integrator.basis_energies(degree + 1)
        self._diagonal = self._richer.scalar.summed(self._stiffness)

    def evidence(self, orbit: Orbit, state: State, start: State | None) -> Evidence:
        """`start` is the solution of the degree below; without it the gain is 0."""
        operator, compliance = self.operator, self.equations.compliance
        field, pressure = _nodal(state)
        whole = operator.loaded_form(orbit.loads, [self._prestrain(load) for load in orbit.loads])
        energy, pressure_square, _, unmet = operator.integrator.squares(whole, field, pressure)
        gain = np.zeros_like(energy)
        if start:
            steps = [
                Function(a.space, a.values - b.values) for a, b in zip(state, start, strict=True)
            ]
            own, square, work, _ = operator.integrator.squares(
                operator.form(len(orbit)), *_nodal(steps)
            )
            gain = own - 2 * work - compliance * square
        defect = self._imbalance(orbit, field, pressure, operator)
        if self.equations.has_pressure:
            defect += self.equations.pressure_modulus * unmet
        return Evidence(gain, defect, energy + compliance * pressure_square)

    def _imbalance(
        self,
        orbit: Orbit,
        field: Nodal,
        pressure: Nodal | None,
        operator: Operator,
        weights: Floats | None = None,
    ) -> Floats:
        """`weights` (node, field) are those of the operator's tangents, if it has any."""
        conditions = Conditions.on_field(self._richer, orbit, self.equations.is_fixed_on_walls)
        space, form = conditions.space, operator.loaded_form(orbit.loads)
        (residual,) = operator.reactions(form, field, pressure, [space], sign=-1.0)
        residual += operator.forces(space, orbit.loads)
        by_node = conditions.imposed(residual).reshape(space.owned, space.components)
        if weights is not None:
            by_node /= np.sqrt(weights).repeat(self.equations.components, axis=1)
        moves = np.einsum("ni,ni->n", by_node, by_node) / self._diagonal**2
        return np.einsum("en,en->e", space.scalar.by_element(moves)[:, :, 0], self._stiffness)

    def _prestrain(self, load: CellProblem) -> Floats:
        """The gradient whose flux the prestress is, which counts as part of the field's."""
        return (np.linalg.pinv(self._tensor) @ load.prestress.ravel()).reshape(-1, 3)


def face_evidence(system: FaceSystem, orbit: Orbit, state: State, start: State | None) -> Evidence:
    """The same for a field on the tagged faces, where a face counts for the element that has it."""
    faces, (field,), domain = system.faces, state, system.domain

    def by_element(by_face: Floats) -> Floats:
        return np.bincount(faces.holders, by_face, len(domain.elements)).astype(float)

    def energy(values: Floats) -> Floats:
        traces = system.traces(values, len(orbit))
        return by_element((traces * (system.matrices @ traces)).sum(axis=(1, 2)))

    richer = system.richer
    conditions = richer.conditions_on(orbit)
    raised = richer.traces(field.raised(richer.degree).values, len(orbit))
    left = richer.summed(faces.sources(orbit.loads, richer.degree) - richer.matrices @ raised)
    by_node = conditions.imposed(left).reshape(conditions.space.owned, len(orbit))
    moves = (by_node**2).sum(axis=1) / richer.diagonal**2
    stiffness = np.einsum("fnn->fn", richer.matrices)
    defect = by_element((richer.traces(moves, fields=1)[:, :, 0] * stiffness).sum(axis=1))
    gain = energy(field.values - start[0].values) if start else 0 * defect
    return Evidence(gain, defect, energy(field.values))


def _nodal(state: State) -> tuple[Nodal, Nodal | None]:
    return state[0].nodal(), state[1].nodal() if len(state) > 1 else None
