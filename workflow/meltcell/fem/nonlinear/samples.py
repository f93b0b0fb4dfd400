"""An orbit's strains and pressures at the points of a rule, and their integrals."""

from typing import NamedTuple

import numpy as np

from meltcell.fem.discrete.operators import Operator
from meltcell.fem.kernels.tangents import dot
from meltcell.fem.linear.system import State
from meltcell.fem.nonlinear.law import FluxLaw
from meltcell.fem.symmetry import Orbit
from meltcell.support.arrays import Floats


class Samples(NamedTuple):
    """Strains (6, element, field, point), with the mean gradient, and pressures."""

    strain: Floats
    pressure: Floats
    shares: Floats  # (element, point): the rule's weights

    @classmethod
    def of(cls, operator: Operator, orbit: Orbit, state: State) -> "Samples":
        form, integrator = operator.loaded_form(orbit.loads), operator.integrator
        found = integrator.samples(form, *(each.nodal() for each in state))
        return cls(found[:6], found[6], integrator.weights)

    @property
    def dilation(self) -> Floats:
        return self.strain[:3].sum(axis=0)

    def by_element(self, density: Floats) -> Floats:
        """Each element's integral. The fields are images of one solution, so it is their mean."""
        return np.einsum("efq,eq->e", density, self.shares) / density.shape[1]

    def work_on(self, probe: "Samples", flux: Floats) -> Floats:
        """Each element's work of a flux and these pressures, on the strain of a single field."""
        return self.by_element(dot(flux, probe.strain) - self.pressure * probe.dilation)

    def energies(self, exponent: float) -> Floats:
        """Each element's flux : strain, in the form that is stationary at the solution."""
        lagrangian = FluxLaw(exponent).potential(self.strain) - self.pressure * self.dilation
        return (1 + exponent) * self.by_element(lagrangian)
