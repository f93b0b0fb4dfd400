"""One Newton step: where it ends, and how much of it to take."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meltcell.fem.discrete.domain import Domain
from meltcell.fem.kernels.tangents import dot
from meltcell.fem.linear.system import State
from meltcell.fem.nonlinear.law import FluxLaw
from meltcell.fem.nonlinear.samples import Samples
from meltcell.support.arrays import Floats

MOST_HALVINGS = 8
# Armijo's rule: a step must gain this share of what its slope promises.
LEAST_GAIN = 0.1


@dataclass(frozen=True)
class Step:
    """Where a whole Newton step ends."""

    state: State
    samples: Samples
    law: FluxLaw
    flux: Floats  # as linearised, and so in balance
    energy: float
    error: float  # the bound on what the iteration and the floor leave in the energy
    work: float = 0.0  # on the probe's strain
    work_error: float = 0.0


class Probe(NamedTuple):
    """A strain on which the flux's work is wanted, and the relative error that that may have."""

    samples: Samples
    accuracy: float = np.inf
    last_work: float | None = None  # if the start is itself the end of a Newton step


def step_length(start: Samples, step: Step, domain: Domain) -> float:
    """The share of the step that lowers the potential, less the work of the step's pressure."""
    law, change = step.law, step.samples.strain - start.strain
    work = step.samples.pressure * change[:3].sum(axis=0)

    def total(density: Floats) -> float:
        return float(domain.total(start.by_element(density).sum()))

    before, length = total(law.potential(start.strain)), 1.0
    # A slope that is not negative is the linear solver's noise, and the whole step is taken.
    slope = total(dot(law.flux(start.strain), change) - work)
    for _ in range(MOST_HALVINGS if slope < 0 else 0):
        after = total(law.potential(start.strain + length * change) - length * work)
        if after <= before + LEAST_GAIN * length * slope:
            break
        length /= 2
    return length
