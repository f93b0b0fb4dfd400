"""The matrices and load vectors of the equations, on Lagrange spaces."""

from mpi4py import MPI  # isort: skip # noqa: F401

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from ufl import grad

from meltcell.fem.discrete.assembly import ElementMatrices, Factor, Integral
from meltcell.fem.discrete.compiling import compiled_form
from meltcell.fem.discrete.space import Space
from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.solution import Terms, imposed_rise
from meltcell.meshing import reference
from meltcell.support.arrays import Floats


def stiffness(space: Space, equations: Equations) -> PETSc.Mat:
    """The matrix of (w C grad u, grad v)."""
    domain, tensor, size = space.domain, equations.stiffness, equations.components
    weights, grad_v = equations.weights[domain.tags], grad(_scalar_basis(space))
    of_first = tensor[0, :, 0]
    if not np.array_equal(tensor, np.einsum("ik,jl->ijkl", np.eye(size), of_first)):
        rows = _integral(space, weight=weights).outer(Factor(space, grad_v))
        return rows.coupled(tensor.transpose(0, 2, 1, 3)).to_petsc(domain.comm, size)
    # The components do not interact, so one scalar matrix serves them all.
    if not np.array_equal(shape := of_first / of_first[0, 0], np.eye(3)):
        grad_v = ufl.dot(grad_v, ufl.as_matrix(np.linalg.cholesky(shape).tolist()))
    rows = _integral(space, weight=of_first[0, 0] * weights).inner(Factor(space, grad_v))
    return (rows.componentwise(size) if size > 1 else rows).to_petsc(domain.comm, size)


def pressure_gradient(field: Space, pressure: Space) -> ElementMatrices:
    """The matrix of -(p, div v)."""
    v, p = _scalar_basis(field), _scalar_basis(pressure)
    return _integral(field).mixed(Factor(field, grad(v)), Factor(pressure, -p))


def mass(space: Space) -> PETSc.Mat:
    """The matrix of (p, q). It has the field's quadrature, so its row sums match the divergence."""
    return (
        _integral(space, 2).inner(Factor(space, _scalar_basis(space))).to_petsc(space.domain.comm)
    )


def laplacian(space: Space, weight: Floats | None = None) -> PETSc.Mat:
    """The matrix of (weight grad p, grad q), for a weight that has one value an element."""
    grad_q = Factor(space, grad(_scalar_basis(space)))
    return _integral(space, weight=weight).inner(grad_q).to_petsc(space.domain.comm)


def loads(
    space: Space, equations: Equations, problems: list[CellProblem]
) -> tuple[list[Floats], Floats]:
    """Each problem's load on the field, and its energy while the periodic parts are zero."""
    domain = space.domain
    shares = np.zeros((len(problems), *space.cell_nodes.shape, space.components))
    energies = np.zeros(len(problems))
    for part in reference.chunks(len(domain.elements)) if len(domain.elements) else []:
        terms = Terms(equations, domain.mesh, domain.elements[part], _quadrature_degree(space))
        for n, problem in enumerate(problems):
            gradient = terms.gradient(problem, imposed_rise(domain.mesh, terms.elements, problem))
            shares[n, part] = terms.residual(problem, space.degree, gradient)
            if problem.mean_gradient.any():
                energies[n] += terms.rule.by_element(terms.energy_density(gradient)).sum()
    return [space.summed(each) for each in shares], domain.total(energies)


def basis_integrals(space: Space) -> Floats:
    """The integral of each basis function of a scalar space."""
    dx = ufl.dx(metadata={"quadrature_degree": _quadrature_degree(space)})
    form = compiled_form(ufl.TestFunction(space.functions) * dx, space.domain.comm)
    vector = dolfinx.fem.assemble_vector(form)
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return np.array(vector.array[: space.size])


def _quadrature_degree(space: Space) -> int:
    # Two degrees above a straight element's need. The averages feel the rest at second order.
    return 2 * space.degree


def _integral(space: Space, extra: int = 0, weight: Floats | None = None) -> Integral:
    return Integral(space, _quadrature_degree(space) + extra, weight)


def _scalar_basis(space: Space) -> ufl.Argument:
    """The test function of one component of the space."""
    return ufl.TestFunction(space.domain.space(space.degree).functions)
