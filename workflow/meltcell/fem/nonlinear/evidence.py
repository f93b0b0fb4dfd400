"""What a nonlinear solution shows of its own error: as `adaptive.evidence` does for linear ones."""

import numpy as np

from meltcell.fem.adaptive.evidence import Evidence, Examiner
from meltcell.fem.discrete.operators import Operator
from meltcell.fem.discrete.weights import stiffness_weights
from meltcell.fem.kernels.tangents import Tangents, dot
from meltcell.fem.linear.system import State
from meltcell.fem.nonlinear.samples import Samples
from meltcell.fem.nonlinear.steps import Step
from meltcell.fem.symmetry import Orbit
from meltcell.support.arrays import Floats

# A power of the strain is no polynomial, so the result is integrated by a rule this much finer.
FINER_RULE = 3


class StepExaminer(Examiner):
    """An energy is 1 + m times the potential, where a linear one is twice that."""

    def __init__(self, operator: Operator, degree: int) -> None:
        super().__init__(operator, degree)
        extra = operator.integrator.degree + FINER_RULE - (2 * degree - 2)
        self._finer = Operator(operator.domain, self.equations, degree, extra)

    def examined(self, orbit: Orbit, step: Step, start: State | None) -> tuple[float, Evidence]:
        """The energy by the finer rule, and the evidence of its error."""
        law, now, domain = step.law, step.samples, self.operator.domain
        tangents = Tangents(law.tangents(now.strain), self.operator.integrator.degree)
        weights = stiffness_weights(self._richer, tangents, orbit, self._stiffness)
        field, pressure = (each.nodal() for each in step.state)
        operator = self.operator.linearised(tangents)
        defect = self._imbalance(orbit, field, pressure, operator, weights) / len(orbit)
        unmet = now.by_element(tangents.weights * now.dilation**2)
        defect = (1 + law.exponent) / 2 * (defect + self.equations.pressure_modulus * unmet)

        # The two rules differ by more than the finer one errs. That counts where it arises.
        energies = Samples.of(self._finer, orbit, step.state).energies(law.exponent)
        change = energies - now.energies(law.exponent)
        energy, net, gross = domain.total([energies.sum(), change.sum(), np.abs(change).sum()])
        defect += np.abs(change) * abs(net) / (gross or 1)

        gain = self._gain(step, Samples.of(self.operator, orbit, start)) if start else 0 * defect
        density = (1 + law.exponent) * now.by_element(law.potential(now.strain))
        return float(energy), Evidence(gain, defect, density)

    def _gain(self, step: Step, then: Samples) -> Floats:
        """What the potential exceeds its tangent by, which in a linear law is the step's own."""
        law, now = step.law, step.samples
        excess = law.potential(then.strain) - law.potential(now.strain)
        excess -= dot(law.flux(now.strain), then.strain - now.strain)
        excess -= (then.pressure - now.pressure) * (then.dilation - now.dilation)
        return (1 + law.exponent) * now.by_element(excess)
