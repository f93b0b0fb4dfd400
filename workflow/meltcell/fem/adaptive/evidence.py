"""What a solution shows of its own error, element by element."""

from typing import NamedTuple

import numpy as np

from meltcell.fem.discrete.domain import Domain
from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.solution import Solution, Terms
from meltcell.meshing import reference
from meltcell.support.arrays import Floats


class Evidence(NamedTuple):
    """Three energies for each of this rank's elements."""

    gain: Floats  # what the step from the degree below changed the average by
    defect: Floats  # what is left unsatisfied of the equations
    energy: Floats  # of the field; also what the average gains if the interface crosses the element


def gather_evidence(
    domain: Domain,
    equations: Equations,
    problems: list[CellProblem],
    solutions: list[Solution],
    starts: list[Solution],
) -> list[Evidence]:
    """`starts` are the solutions of the degree below; without them the gains are 0.

    The defect has two parts. The field's equation is tested against the basis of the degree above,
    and each function's residual counts with the energy that would be released if it alone could
    move. What is left of the pressure's equation counts with its square.
    """
    degree, size, count = solutions[0].degree, equations.components, len(domain.elements)
    richer = domain.space(degree + 1, size)
    integrals = np.zeros((len(problems), 3, count))
    residuals = np.zeros((len(problems), *richer.cell_nodes.shape, size))
    stiffness = np.zeros(richer.cell_nodes.shape)
    tensor = equations.stiffness.reshape(3 * size, -1)
    # The gradient whose flux a prestress is, which counts as part of the field's.
    prestrains = [(np.linalg.pinv(tensor) @ p.prestress.ravel()).reshape(-1, 3) for p in problems]

    for part in reference.chunks(count, 64) if count else []:
        terms = Terms(equations, domain.mesh, domain.elements[part], 2 * degree)
        rule = terms.rule
        stiffness[part] = rule.basis_energies(degree + 1)
        for n, problem in enumerate(problems):
            now, start = solutions[n].part(part), (starts or solutions)[n].part(part)
            gradient, step = (
                terms.gradient(problem, now.field),
                rule.gradient(now.field - start.field),
            )
            gain, unmet, pressure = terms.energy_density(step), np.zeros_like(rule.weights), None
            energy = terms.energy_density(gradient + prestrains[n][:, :, None, None])
            if equations.has_pressure:
                pressure = rule.values(now.pressure)[0]
                pressure_step = pressure - rule.values(start.pressure)[0]
                gain -= pressure_step * (2 * np.trace(step) + equations.compliance * pressure_step)
                unmet = np.trace(gradient) + equations.compliance * pressure - problem.divergence
                energy += equations.compliance * pressure**2
            integrands = gain, equations.pressure_modulus * unmet**2, energy
            integrals[n, :, part] = rule.by_element(np.array(integrands))
            residuals[n, part] = terms.residual(problem, degree + 1, gradient, pressure)

    # A basis function is taken to meet the softest modulus, which overstates how far it moves.
    stiffness *= np.diag(tensor).min() * equations.weights[domain.tags, None]
    diagonal, found = richer.summed(np.repeat(stiffness, size)), []
    for problem, residual, (gain, unmet, energy) in zip(
        problems, residuals, integrals, strict=True
    ):
        moves = richer.summed(residual) / diagonal * ~richer.fixed(equations, problem)
        imbalance = ((richer.by_element(moves) ** 2).sum(axis=2) * stiffness).sum(axis=1)
        found.append(Evidence(gain, imbalance + unmet, energy))
    return found
