"""What a Stokes solution shows of its own error, element by element."""

from typing import NamedTuple

import numpy as np

from meltcell.cells.domain import Domain
from meltcell.cells.integration import Flow, Quadrature, viscous_stress
from meltcell.cells.problems import CellProblem, driving_pressure
from meltcell.geometry.family import Phase
from meltcell.meshing import reference
from meltcell.meshing.reference import Floats


class Evidence(NamedTuple):
    """Three energies for each of this rank's elements."""

    gain: Floats  # what the step from the degree below changed the average by
    defect: Floats  # what is left unsatisfied of the equations
    energy: Floats  # of the flow; also what the average gains if the interface crosses the element


def gather_evidence(
    domain: Domain, problems: list[CellProblem], flows: list[Flow], starts: list[Flow]
) -> list[Evidence]:
    """`starts` are the flows of the degree below; without them the gains are 0.

    The defect has two parts. The momentum equation is tested against the basis of the degree above,
    and each function's residual counts with the energy that would be released if it alone could
    move. The error in div u counts with its square.
    """
    phase, degree = domain.mesh.phase, flows[0].degree
    richer = domain.space(degree + 1, 3)
    integrals = np.zeros((len(problems), 3, len(domain.nodes)))
    residuals = np.zeros((len(problems), *richer.cell_nodes.shape, 3))
    stiffness = np.zeros(richer.cell_nodes.shape)
    for part in reference.chunks(len(domain.nodes), 64) if len(domain.nodes) else []:
        rule = Quadrature(domain.nodes[part], 2 * degree)
        stiffness[part] = rule.basis_energies(degree + 1)
        for n, problem in enumerate(problems):
            flow, start = flows[n].part(part), (starts or flows)[n].part(part)
            gradient, step = map(rule.gradient, (flow.velocity, flow.velocity - start.velocity))
            pressure_step = rule.values(flow.pressure - start.pressure)[0]
            prestress = problem.prestress[:, :, None, None]
            integrands = (
                _dissipation(step, phase) - 2 * pressure_step * np.trace(step),
                (2 if phase == "solid" else 1) * (np.trace(gradient) - problem.divergence) ** 2,
                _dissipation(gradient + prestress / 2, phase),
            )
            integrals[n, :, part] = rule.by_element(np.array(integrands))

            stress = viscous_stress(gradient, phase) + prestress
            stress[range(3), range(3)] -= rule.values(flow.pressure)[0]
            drop = driving_pressure(problem, domain.nodes[part, :4], domain.mesh.octant)
            residuals[n, part] = rule.tested(
                degree + 1, -rule.gradient(drop[:, :, None])[0], stress
            )

    diagonal, found = richer.summed(np.repeat(stiffness, 3)), []
    for problem, residual, (gain, leak, energy) in zip(problems, residuals, integrals, strict=True):
        moves = richer.summed(residual) / diagonal * ~richer.fixed(problem)
        imbalance = ((richer.by_element(moves) ** 2).sum(axis=2) * stiffness).sum(axis=1)
        found.append(Evidence(gain, imbalance + leak, energy))
    return found


def _dissipation(gradient: Floats, phase: Phase) -> Floats:
    return (viscous_stress(gradient, phase) * gradient).sum(axis=(0, 1))
