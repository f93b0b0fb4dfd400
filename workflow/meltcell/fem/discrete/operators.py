"""The equations on a domain, applied element by element: no matrix of them is stored."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meltcell.fem.discrete.domain import Domain
from meltcell.fem.discrete.space import Space
from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.kernels.integrator import Coefficients, Form, Integrator, Nodal
from meltcell.fem.kernels.tangents import Tangents
from meltcell.fem.kernels.triangle import Triangle
from meltcell.fem.solution import force_shares, imposed_rise
from meltcell.meshing import reference
from meltcell.support.arrays import Floats


class Function(NamedTuple):
    """The owned values of all the fields, or all the pressures, that are solved together."""

    space: Space
    values: Floats

    def nodal(self) -> Nodal:
        return self.space.nodal(self.values)

    def raised(self, degree: int) -> "Function":
        """The same function in a space of higher degree."""
        fine = self.space.domain.space(degree, self.space.components)
        return Function(fine, fine.add_embedded(np.zeros(fine.size), self.space, self.nodal()))


class Operator:
    """The equations, with the quadrature that suits a field of this degree.

    The rule is `extra` degrees above a straight element's need. With two, the averages feel the
    rest at second order. A preconditioner's stiffness needs none.
    """

    def __init__(self, domain: Domain, equations: Equations, degree: int, extra: int = 2) -> None:
        self.domain, self.equations = domain, equations
        rule = 2 * degree - 2 + extra
        if equations.flux_exponent is not None:  # a negative weight would spoil its convexity
            rule = reference.positive_rule(rule)
        self.integrator = Integrator(domain.nodes, rule)
        strengths = equations.weights[domain.tags]
        self.coefficients = Coefficients(equations.stiffness, strengths, equations.compliance)
        self._forms: dict[int, Form] = {}

    def quick(self) -> "Operator":
        """The same for corrections: in single precision, unless slow modes need every digit."""
        if self.equations.has_contrast or self.domain.has_slender_elements:
            return self
        twin = copy(self)
        twin.integrator, twin._forms = self.integrator.rounded(), {}
        return twin

    def linearised(self, tangents: Tangents) -> "Operator":
        """The same with these tangents in place of the linear law."""
        twin, own = copy(self), tangents.on_rule(self.integrator.degree)
        twin.coefficients, twin._forms = self.coefficients._replace(tangents=own), {}
        return twin

    def form(self, fields: int) -> Form:
        if fields not in self._forms:
            self._forms[fields] = Form(self.coefficients, fields, real=self.integrator.real)
        return self._forms[fields]

    def loaded_form(self, loads: list[CellProblem], strains: list[Floats] | None = None) -> Form:
        """`strains` are added to the fields' gradients, and leave the pressure's equation alone."""
        rises = None
        if self.equations.components == 1:
            rises = imposed_rise(self.domain.mesh, self.domain.elements, loads)
            loads = [replace(load, mean_gradient=0 * load.mean_gradient) for load in loads]
        if strains:
            loads = [
                replace(p, mean_gradient=p.mean_gradient + e, divergence=p.divergence + np.trace(e))
                for p, e in zip(loads, strains, strict=True)
            ]
        return Form(self.coefficients, len(loads), loads, rises)

    def reactions(
        self,
        form: Form,
        field: Nodal | None,
        pressure: Nodal | None,
        tests: list[Space | None],
        sign: float = 1.0,
    ) -> list[Floats]:
        """The form on the bases of a field's space and a pressure's, for those that are given."""
        shares = [space.zeros() if space else None for space in [*tests, None]]
        self.integrator.apply(form, (field, pressure), (shares[0], shares[1]), sign)
        return [
            space.to_owners(own.values)
            for space, own in zip(tests, shares, strict=False)
            if space and own
        ]

    def forces(self, space: Space, loads: list[CellProblem]) -> Floats:
        """The work of the loads' forces on the basis of the space that holds all their fields."""
        mesh, elements = self.domain.mesh, self.domain.elements
        chosen, shares = force_shares(
            self.equations, mesh, elements, loads, space.degree, self.integrator.degree
        )
        return space.summed(shares, chosen)

    def triangle(
        self, space: Space, coefficients: Coefficients | None = None, is_rounded: bool = False
    ) -> Triangle:
        """The lower triangle of the field's matrix, or of that with other coefficients."""
        coefficients = coefficients or self.coefficients
        return Triangle(self.integrator, coefficients, space.cell_nodes, space.held, is_rounded)
