"""Weak forms of the generic cell problem. Find (u, p) such that, for all (v, q),

    a(u, v) - (p, div v) = (grad d, v) - (prestress, e(v)),
            - (q, div u) = -(q, divergence),

where grad d stands for the force (see driving_pressure), and a(u, v) is (2 e(u), e(v)) in the solid
and (grad u, grad v) in the melt, whose walls allow no slip.
"""

from mpi4py import MPI  # isort: skip # noqa: F401

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from ufl import grad, inner

from meltcell.cells.assembly import ElementMatrices, Factor, Integral
from meltcell.cells.compiling import compiled_form
from meltcell.cells.domain import Space
from meltcell.cells.problems import CellProblem, driving_pressure
from meltcell.meshing.reference import Floats


def viscous(velocity: Space) -> PETSc.Mat:
    grad_v, integral = Factor(velocity, grad(_basis(velocity))), _integral(velocity)
    if velocity.domain.mesh.phase == "melt":
        rows = integral.inner(grad_v).componentwise(3)
    else:
        # For v along axis i and u along j, 2 e(u) : e(v) is d_ij grad v . grad u + v_,j u_,i.
        d = np.eye(3)
        tensor = np.einsum("ij,kl->ijkl", d, d) + np.einsum("il,jk->ijkl", d, d)
        rows = integral.outer(grad_v).coupled(tensor)
    return rows.to_petsc(velocity.domain.comm, components=3)


def pressure_gradient(velocity: Space, pressure: Space) -> ElementMatrices:
    v, p = _basis(velocity), _basis(pressure)
    return _integral(velocity).mixed(Factor(velocity, grad(v)), Factor(pressure, -p))


def mass(space: Space) -> PETSc.Mat:
    """By the quadrature of the velocity one degree above, so its row sums match the divergence."""
    return _integral(space, 2).inner(Factor(space, _basis(space))).to_petsc(space.domain.comm)


def laplacian(space: Space, weight: Floats | None = None) -> PETSc.Mat:
    """`weight` has one value an element."""
    grad_q = Factor(space, grad(_basis(space)))
    return _integral(space, weight=weight).inner(grad_q).to_petsc(space.domain.comm)


def force_load(velocity: Space, problem: CellProblem) -> Floats:
    domain, v = velocity.domain, ufl.TestFunction(velocity.functions)
    drop = driving_pressure(problem, domain.nodes[:, :4], domain.mesh.octant)
    return _vector(inner(grad(_by_vertex(velocity, drop)), v) * _dx(velocity), velocity)


def prestress_load(gradient: ElementMatrices, problem: CellProblem) -> Floats:
    """A unit pressure gives minus the integral of each basis function's gradient."""
    of_unit_pressure = gradient.times(np.ones(gradient.columns.size))
    return (of_unit_pressure.reshape(-1, 3) @ problem.prestress).ravel()


def integrals(space: Space) -> Floats:
    """Of each basis function."""
    return _vector(ufl.TestFunction(space.functions) * _dx(space), space)


def _quadrature_degree(space: Space) -> int:
    # Two degrees above a straight element's need. The averages feel the rest at second order.
    return 2 * space.degree


def _dx(space: Space) -> ufl.Measure:
    return ufl.dx(metadata={"quadrature_degree": _quadrature_degree(space)})


def _integral(space: Space, extra: int = 0, weight: Floats | None = None) -> Integral:
    return Integral(space, _quadrature_degree(space) + extra, weight)


def _basis(space: Space) -> ufl.Argument:
    """Of one component."""
    return ufl.TestFunction(space.domain.space(space.degree).functions)


def _by_vertex(space: Space, values: Floats) -> dolfinx.fem.Function:
    """Linear in each element."""
    element = ("Discontinuous Lagrange", 1)
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(space.domain.dolfinx_mesh, element))
    function.x.array[function.function_space.dofmap.list] = values
    return function


def _vector(form: ufl.Form, space: Space) -> Floats:
    vector = dolfinx.fem.assemble_vector(compiled_form(form, space.domain.comm))
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return np.array(vector.array[: space.size])
