"""How far each average is from the exact one.

An average's error is an energy of its solution's error. One part of that energy is known exactly:
the leak, the square of div u minus its prescribed value. The step from the degree below shows how
much energy goes with each unit of leak removed, and that rate is applied to the leak still left.
Elements at re-entrant edges converge more slowly, so they are a zone with a rate of its own.
"""

from dataclasses import dataclass

import numpy as np

from meltcell.cells.domain import Domain
from meltcell.cells.integration import Flow, Quadrature, viscous_root
from meltcell.cells.problems import CellProblem
from meltcell.cells.stokes import Solution
from meltcell.meshing import reference
from meltcell.meshing.reference import Floats

# Safety factors; benchmarks/error_bars.py measures how often the bars that they give hold. Pairs
# are for the two zones. At the melt's re-entrant edges the errors of velocity and pressure, which
# enter with opposite signs, cancel for the most part.
STEP_SAFETY = {"melt": (2.0, 0.5), "solid": (2.0, 2.0)}
LEAST_ENERGY_PER_LEAK = {"melt": (2.0, 0.7), "solid": (5.0, 5.0)}
ENERGY_PER_LEAK_UNSEEN = {"melt": (10.0, 5.0), "solid": (25.0, 40.0)}  # with no degree below
ITERATION_SAFETY = 8.0
GEOMETRY_SAFETY = 4.0


@dataclass(frozen=True)
class Estimate:
    """Errors of one problem's average over the mesh, by cause."""

    discretisation: Floats  # in each zone: away from re-entrant edges, and at them
    iteration: float
    geometry: float
    leak: Floats  # in each zone
    contraction: Floats  # of each zone's leak, from the degree below
    by_element: Floats  # (local element, zone): the discretisation error

    @property
    def total(self) -> float:
        return float(self.discretisation.sum()) + self.iteration + self.geometry


def estimates(
    domain: Domain,
    problems: list[CellProblem],
    solutions: list[Solution],
    starts: list[Flow],
    below: list[Estimate],
) -> list[Estimate]:
    """`starts` are the flows of the degree below and `below` their estimates, if there is one."""
    mesh, found = domain.mesh, []
    local = _element_integrals(domain, problems, [s.flow for s in solutions], starts)
    local[:, 2] *= mesh.misfit[domain.elements]
    zones = np.eye(2)[domain.at_reentrant_edge.astype(int)]
    for n, (step, leak, displaced) in enumerate(domain.total(local @ zones).clip(1e-300)):
        rate, contraction = np.array(ENERGY_PER_LEAK_UNSEEN[mesh.phase]), np.zeros(2)
        if below:
            contraction = np.minimum(leak / below[n].leak, 0.8)
            seen = step / leak * contraction / (1 - contraction)
            rate = np.maximum(STEP_SAFETY[mesh.phase] * seen, LEAST_ENERGY_PER_LEAK[mesh.phase])
        shape = mesh.info["shape_error"] * solutions[n].energy
        found.append(
            Estimate(
                discretisation=rate * leak,
                iteration=ITERATION_SAFETY * solutions[n].residual_energy,
                geometry=float(GEOMETRY_SAFETY * displaced.sum() + shape),
                leak=leak,
                contraction=contraction,
                by_element=rate * zones * local[n, 1, :, None],
            )
        )
    return found


def _element_integrals(
    domain: Domain, problems: list[CellProblem], flows: list[Flow], starts: list[Flow]
) -> Floats:
    """(problem, 3, element): the energy of the step, the leak, and the energy of the flow.

    The last is also what an average gains when the interface moves through the element.
    """
    phase = domain.mesh.phase
    integrals = np.zeros((len(problems), 3, len(domain.nodes)))
    for part in reference.chunks(len(domain.nodes)):
        rule = Quadrature(domain.nodes[part], 2 * flows[0].degree)
        for n, problem in enumerate(problems):
            gradient = rule.gradient(flows[n].velocity[part])
            step = gradient - rule.gradient(starts[n].velocity[part]) if starts else gradient
            total = gradient + problem.prestress[:, :, None, None] / 2
            integrands = (
                (viscous_root(step, phase) ** 2).sum(axis=0),
                (np.trace(gradient) - problem.divergence) ** 2,
                (viscous_root(total, phase) ** 2).sum(axis=0),
            )
            integrals[n, :, part] = rule.by_element(np.array(integrands))
    return integrals
