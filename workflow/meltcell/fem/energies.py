"""The mutual energies of a cell's solutions, from which every average follows."""

from dataclasses import replace

import numpy as np

from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.faces import Faces
from meltcell.fem.kernels.integrator import Coefficients, Form, Integrator, Nodal
from meltcell.fem.solution import Solution, force_shares
from meltcell.meshing import reference
from meltcell.meshing.mesh import Mesh
from meltcell.support.arrays import Floats


def mutual_energies(
    mesh: Mesh, equations: Equations, problems: list[CellProblem], solutions: list[Solution]
) -> Floats:
    """a(x_i, x_j) - F_i(x_j) - F_j(x_i) for solutions x and loads F, in a unit volume of the cell.

    For exact solutions this is a(x_i, x_j) under mean gradients, and -F_i(x_j) under forms. Unlike
    the latter it is stationary, so quadrature, iteration and rounding enter at second order only.
    A problem on the tagged faces has no mutual energy with one in the volume.
    """
    energies = np.zeros((len(problems), len(problems)))
    for is_on_faces, of_medium in ((False, _in_volume), (True, _on_faces)):
        if own := [n for n, each in enumerate(problems) if each.is_on_faces == is_on_faces]:
            chosen = [problems[n] for n in own], [solutions[n] for n in own]
            energies[np.ix_(own, own)] = of_medium(mesh, equations, *chosen)
    return mesh.share_of_cell * (energies + energies.T)


def _on_faces(
    mesh: Mesh, equations: Equations, problems: list[CellProblem], solutions: list[Solution]
) -> Floats:
    """a(x_i, x_j) / 2 - F_i(x_j) over the mesh."""
    degree = solutions[0].degree
    faces = Faces(mesh, np.arange(len(mesh)), degree)
    fields = np.stack([faces.traces(each.field[..., 0], degree) for each in solutions], axis=2)
    halves = faces.stiffness(degree) @ fields / 2 - faces.sources(problems, degree)
    return np.tensordot(halves, fields, ([0, 1], [0, 1]))


def _in_volume(
    mesh: Mesh, equations: Equations, problems: list[CellProblem], solutions: list[Solution]
) -> Floats:
    """a(x_i, x_j) / 2 - F_i(x_j) over the mesh."""
    energies = np.zeros((len(problems), len(problems)))
    if equations.components == 1:  # a scalar's solution includes its rise across the cell
        problems = [replace(each, mean_gradient=0 * each.mean_gradient) for each in problems]
    for part in reference.chunks(len(mesh), 512):
        elements, degree = np.arange(len(mesh))[part], solutions[0].degree
        fields = np.stack([solution.field[part] for solution in solutions], axis=2)
        pressures = np.stack([solution.pressure[part] for solution in solutions], axis=2)
        strengths = equations.weights[mesh.tags[part]]
        coefficients = Coefficients(equations.stiffness, strengths, equations.compliance)
        integrator = Integrator(mesh.nodes[part], 2 * degree + 3)
        energies += integrator.pairs(
            Form(coefficients, len(problems), problems),
            Nodal.by_element(fields),
            Nodal.by_element(pressures) if equations.has_pressure else None,
        )
        loaded, work = force_shares(equations, mesh, elements, problems, degree, integrator.degree)
        energies -= np.tensordot(work, fields[loaded], ([0, 1, 3], [0, 1, 3]))
    return energies
