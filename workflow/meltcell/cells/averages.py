"""The average job: from stored fields to the paper's averages and the effective tensors."""

from typing import Any

import numpy as np

from meltcell.cells.fields import NO_COST, Fields
from meltcell.cells.integration import Quadrature, viscous_root
from meltcell.cells.problems import MANDEL_PAIRS, driving_pressure, problems_of
from meltcell.geometry.family import Phase
from meltcell.meshing import reference
from meltcell.meshing.reference import Floats

Results = dict[str, Any]

_IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])
_MANDEL = np.array([1.0 if i == j else np.sqrt(2) for i, j in MANDEL_PAIRS])


def average(fields: Fields) -> Results:
    """One phase's averages and their errors, ready for JSON."""
    info, phase = fields.mesh.info, fields.mesh.phase
    names = [problem.name for problem in problems_of(phase, octant=False)]
    solved = [names.index(problem.name) for problem in fields.problems]
    work, errors = np.zeros((len(names), len(names))), np.zeros(len(names))
    work[np.ix_(solved, solved)] = mutual_work(fields)
    errors[solved] = [fields.errors[problem.name] for problem in fields.problems]
    # The error in the work of one solution on another is bilinear in their errors.
    work_error = np.sqrt(np.outer(errors, errors))
    if fields.mesh.octant:
        work, work_error = _fill_by_symmetry(work, work_error, phase)
    return _results(phase, work, work_error, info) | {
        "converged": fields.converged,
        "notes": info["notes"] + fields.notes,
        "shape": info["shape"],
        "unmeshed_volume": info.get("unmeshed_volume", 0.0),
        "cost": fields.cost,
        "versions": fields.versions,
        "petsc_options": fields.petsc_options,
    }


def without_solve(phase: Phase, porosity: float) -> Results:
    """For melt in isolated pockets, or a solid of loose grains."""
    size = len(problems_of(phase, octant=False))
    info = {"porosity": porosity, "loose_volume": 1 - porosity, "directions": np.zeros((3, 3))}
    note = "the melt is isolated" if phase == "melt" else "the grains are loose"
    return _results(phase, np.zeros((size, size)), np.zeros((size, size)), info) | {
        "converged": True,
        "notes": [note],
        "shape": {},
        "cost": dict(NO_COST),
    }


def mutual_work(fields: Fields) -> Floats:
    """W[i, j] = F_i(x_j) + F_j(x_i) - K(x_i, x_j), for loads F, solutions x and Stokes form K.

    For exact solutions this is F_i(x_j), which is one of the paper's averages. Unlike F_i(x_j) it
    is stationary, so errors of quadrature, iteration and rounding enter at second order only.
    """
    mesh, problems = fields.mesh, fields.problems
    work = np.zeros((len(problems), len(problems)))
    for part in reference.chunks(len(mesh)) if problems else []:
        rule = Quadrature(mesh.nodes[part], 2 * fields.degree + 3)
        flows = [fields.flows[problem.name].part(part) for problem in problems]
        gradients = [rule.gradient(flow.velocity) for flow in flows]
        roots = np.array([viscous_root(gradient, mesh.phase) for gradient in gradients])
        work -= (roots * rule.weights).reshape(len(flows), -1) @ roots.reshape(len(flows), -1).T
        velocities = [rule.values(flow.velocity) for flow in flows]
        pressures = [rule.values(flow.pressure)[0] for flow in flows]
        for i, problem in enumerate(problems):
            drop = driving_pressure(problem, mesh.corners[part], mesh.octant)[:, :, None]
            push = rule.gradient(drop)[0]
            for j, gradient in enumerate(gradients):
                integrand = pressures[i] * np.trace(gradient) + (push * velocities[j]).sum(axis=0)
                integrand -= np.tensordot(problem.prestress, gradient)
                integrand -= problem.divergence * pressures[j]
                term = rule.by_element(integrand).sum()
                work[i, j] += term
                work[j, i] += term
    return mesh.copies * work


def _fill_by_symmetry(work: Floats, error: Floats, phase: Phase) -> tuple[Floats, Floats]:
    if phase == "melt":
        return work[0, 0] * np.eye(3), error[0, 0] * np.eye(3)
    # The three normal strains add up to a pure pressure, which moves nothing.
    normal, shear = np.zeros((7, 7)), np.diag([0.0, 0, 0, 0, 1, 1, 1])
    normal[1:4, 1:4] = 1.5 * np.eye(3) - 0.5
    filled = work[1, 1] * normal + work[6, 6] * shear
    filled_error = error[1, 1] * np.abs(normal) + error[6, 6] * shear
    filled[0, 0], filled_error[0, 0] = work[0, 0], error[0, 0]
    filled[0, 1:4] = filled[1:4, 0] = np.nan  # follows from the porosity; see _solid
    return filled, filled_error


def _results(phase: Phase, work: Floats, error: Floats, info: dict[str, Any]) -> Results:
    if phase == "melt":
        values, errors = _melt(work, error, np.asarray(info["directions"]))
    else:
        values, errors = _solid(work, error, 1 - info["porosity"], info["loose_volume"])
    return {
        "phase": phase,
        "porosity": info["porosity"],
        "values": {name: (np.asarray(value) + 0.0).tolist() for name, value in values.items()},
        "errors": {name: np.asarray(value).tolist() for name, value in errors.items()},
    }


def _melt(work: Floats, error: Floats, directions: Floats) -> tuple[Results, Results]:
    """No melt flows across the directions in which it spans the medium."""
    tensors = directions @ work @ directions, np.abs(directions) @ error @ np.abs(directions)
    values, errors = ({"permeability": np.trace(k) / 3, "permeability_tensor": k} for k in tensors)
    return values, errors


def _solid(work: Floats, error: Floats, solid: float, loose: float) -> tuple[Results, Results]:
    """Loose grains move rigidly: they add to the paper's averages, but to no viscosity."""
    bearing = solid - loose
    # <pi^lm>, in Mandel components; by reciprocity it is also <e(xi)>.
    pressure = -_MANDEL * np.nan_to_num(work[0, 1:], nan=-bearing / 3)
    pressure_error = _MANDEL * error[0, 1:]
    mandel, both = np.outer(_MANDEL, _MANDEL), np.outer(_IDENTITY, _IDENTITY)

    def symmetric(vector: Floats) -> Floats:
        return np.outer(vector, _IDENTITY) + np.outer(_IDENTITY, vector)

    tensor = 2 * bearing * np.eye(6) - 4 * mandel * work[1:, 1:]
    tensor -= work[0, 0] * both + 2 * symmetric(pressure)
    tensor_error = 4 * mandel * error[1:, 1:] + error[0, 0] * both + 2 * symmetric(pressure_error)

    (dilation, normal, shear), (dilation_error, normal_error, shear_error) = (
        (matrix[0, 0], np.diag(matrix)[1:4].mean(), np.diag(matrix)[4:].mean())
        for matrix in (-work, error)
    )
    values = {
        "mean_pressure": dilation + 2 / 3 * loose,
        "mean_strain_normal": normal - loose / 3,
        "mean_strain_shear": shear - loose / 4,
        "bulk_viscosity": dilation - 2 / 3 * bearing,
        "shear_viscosity": bearing + 4 * shear,
        "axial_viscosity": bearing + 3 * normal,
        "viscosity_tensor": tensor,
    }
    errors = {
        "mean_pressure": dilation_error,
        "mean_strain_normal": normal_error,
        "mean_strain_shear": shear_error,
        "bulk_viscosity": dilation_error,
        "shear_viscosity": 4 * shear_error,
        "axial_viscosity": 3 * normal_error,
        "viscosity_tensor": tensor_error,
    }
    return values, errors
