"""The mutual energies of a cell's solutions, from which every average follows."""

import numpy as np

from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.solution import Solution, Terms
from meltcell.meshing import reference
from meltcell.meshing.mesh import Mesh
from meltcell.support.arrays import Floats


def mutual_energies(
    mesh: Mesh, equations: Equations, problems: list[CellProblem], solutions: list[Solution]
) -> Floats:
    """a(x_i, x_j) - F_i(x_j) - F_j(x_i) for solutions x and loads F, in a unit volume of the cell.

    For exact solutions this is a(x_i, x_j) under mean gradients, and -F_i(x_j) under forms. Unlike
    the latter it is stationary, so quadrature, iteration and rounding enter at second order only.
    """
    energies = np.zeros((len(problems), len(problems)))
    for part in reference.chunks(len(mesh)) if problems else []:
        terms = Terms(equations, mesh, np.arange(len(mesh))[part], 2 * solutions[0].degree + 3)
        rule, own = terms.rule, [solution.part(part) for solution in solutions]
        gradients = np.array(
            [terms.gradient(p, solution.field) for p, solution in zip(problems, own, strict=True)]
        )
        # Each problem's half of the form and its load, to be applied to every solution.
        stresses = np.array([terms.flux(gradient) / 2 for gradient in gradients])
        stresses += np.array([problem.prestress for problem in problems])[..., None, None]
        pairs = [(stresses, gradients)]
        if any(problem.force.any() for problem in problems):
            fields = np.array([rule.values(solution.field) for solution in own])
            pairs.append((-np.array([terms.force(problem) for problem in problems]), fields))
        if equations.has_pressure:
            pressures = np.array([rule.values(solution.pressure)[0] for solution in own])
            wanted = np.array([problem.divergence for problem in problems])[:, None, None]
            unmet = wanted - np.trace(gradients, axis1=1, axis2=2)
            pairs.append((unmet - equations.compliance * pressures / 2, pressures))
        for left, right in pairs:
            energies += (left * rule.weights).reshape(len(own), -1) @ right.reshape(len(own), -1).T
    return mesh.share_of_cell * (energies + energies.T)
