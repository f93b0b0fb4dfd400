"""Weak forms of the generic cell problem. Find (u, p) such that, for all (v, q),

    a(u, v) - (p, div v) = (grad d, v) - (prestress, e(v)),
            - (q, div u) = -(q, divergence),

where grad d stands for the force (see driving_pressure), and a(u, v) is (2 e(u), e(v)) in the solid
and (grad u, grad v) in the melt, whose walls allow no slip.
"""

from mpi4py import MPI  # isort: skip # noqa: F401

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc
from ufl import div, grad, inner, sym

from meltcell.cells.compiling import compiled
from meltcell.cells.domain import Space, componentwise
from meltcell.cells.problems import CellProblem, driving_pressure
from meltcell.meshing.reference import Floats


def viscous(velocity: Space) -> PETSc.Mat:
    if velocity.domain.mesh.phase == "melt":
        scalar = laplacian(velocity.domain.space(velocity.degree))
        matrix = componentwise(scalar.getValuesCSR(), velocity, velocity)
        scalar.destroy()
        return matrix
    u, v = _arguments(velocity)
    return _matrix(2 * inner(sym(grad(u)), sym(grad(v))) * _dx(velocity), velocity)


def pressure_gradient(velocity: Space, pressure: Space) -> PETSc.Mat:
    p, v = ufl.TrialFunction(pressure.functions), ufl.TestFunction(velocity.functions)
    return _matrix(-p * div(v) * _dx(velocity), velocity)


def mass(space: Space) -> PETSc.Mat:
    p, q = _arguments(space)
    return _matrix(p * q * _dx(space, 2), space)


def laplacian(space: Space, weight: Floats | None = None) -> PETSc.Mat:
    """`weight` has one value an element."""
    p, q = _arguments(space)
    integrand = inner(grad(p), grad(q))
    if weight is not None:
        integrand *= _by_element(space, weight[:, None])
    return _matrix(integrand * _dx(space), space)


def momentum_load(velocity: Space, problem: CellProblem) -> Floats:
    domain, v = velocity.domain, ufl.TestFunction(velocity.functions)
    if domain.mesh.phase == "melt":
        drop = driving_pressure(problem, domain.nodes[:, :4], domain.mesh.octant)
        return _vector(inner(grad(_by_element(velocity, drop)), v) * _dx(velocity), velocity)
    prestress = dolfinx.fem.Constant(domain.dolfinx_mesh, problem.prestress)
    return _vector(-inner(prestress, grad(v)) * _dx(velocity), velocity)


def integrals(space: Space, of: Space | None = None) -> Floats:
    """The integral of each basis function, by the quadrature of the space `of`."""
    return _vector(ufl.TestFunction(space.functions) * _dx(of or space), space)


def _dx(space: Space, extra: int = 0) -> ufl.Measure:
    # Two degrees above a straight element's need. The averages feel the rest at second order.
    return ufl.dx(metadata={"quadrature_degree": 2 * space.degree + extra})


def _arguments(space: Space) -> tuple[ufl.Argument, ufl.Argument]:
    return ufl.TrialFunction(space.functions), ufl.TestFunction(space.functions)


def _by_element(space: Space, values: Floats) -> dolfinx.fem.Function:
    """Constant or linear in each element, from one value or one a vertex."""
    element = ("Discontinuous Lagrange", 0 if values.shape[1] == 1 else 1)
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(space.domain.dolfinx_mesh, element))
    function.x.array[function.function_space.dofmap.list] = values
    return function


def _matrix(form: ufl.Form, rows: Space) -> PETSc.Mat:
    matrix = dolfinx.fem.petsc.assemble_matrix(compiled(form, rows.domain.comm))
    matrix.assemble()
    return matrix


def _vector(form: ufl.Form, space: Space) -> Floats:
    vector = dolfinx.fem.assemble_vector(compiled(form, space.domain.comm))
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return np.array(vector.array[: space.size])
