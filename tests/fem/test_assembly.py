"""The operators equal what DOLFINx assembles from the plain weak forms. Runs as its own MPI job."""

import json
import sys

import numpy as np
import pytest

from meltcell.fem.errors import SolveError
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from solving import cell, launch, physics_of, solved


@pytest.mark.parametrize(
    ("phase", "whole_cell", "ranks"), [("solid", False, 1), ("melt", False, 2), ("solid", True, 3)]
)
def test_operators_equal_the_plain_forms(phase, whole_cell, ranks, tmp_path):
    settings = MeshSettings(1e-1, whole_cell=whole_cell)
    mesh_phase(cell("tubes", tube_radius=0.3), phase, settings).save(tmp_path / "mesh")
    gaps = json.loads(launch(ranks, __file__, tmp_path / "mesh"))
    assert len(gaps) == 6
    assert {name: gap for name, gap in gaps.items() if not gap < 1e-11} == {}


def test_a_matrix_too_large_to_number_asks_for_more_ranks(monkeypatch):
    monkeypatch.setattr("meltcell.fem.discrete.assembly.MOST_ENTRIES", 10_000)
    with pytest.raises(SolveError, match=r"too large for 1 rank.*jobs\.max_ranks"):
        solved(cell("spheres", sphere_radius=0.2), "solid")


def relative_gaps(mesh, comm):
    """Between the two operators' products with one random vector."""
    import dolfinx.fem.petsc
    import ufl
    from meltcell.fem.discrete.compiling import compiled_form
    from ufl import div, grad, inner, sym

    from meltcell.fem.discrete import operators
    from meltcell.fem.discrete.domain import Domain
    from meltcell.physics.core.fields import equations_of

    domain, stream = Domain(mesh, comm), np.random.default_rng(comm.rank)
    velocity, pressure = domain.space(3, 3), domain.space(2)
    u, v = ufl.TrialFunction(velocity.functions), ufl.TestFunction(velocity.functions)
    p, q = ufl.TrialFunction(pressure.functions), ufl.TestFunction(pressure.functions)
    weight = dolfinx.fem.Function(dolfinx.fem.functionspace(domain.dolfinx_mesh, ("DG", 0)))
    weights = stream.uniform(1, 2, len(domain.nodes))
    weight.x.array[weight.function_space.dofmap.list[:, 0]] = weights

    def assembled(integrand, degree):
        form = compiled_form(integrand * ufl.dx(metadata={"quadrature_degree": degree}), comm)
        matrix = dolfinx.fem.petsc.assemble_matrix(form)
        matrix.assemble()
        return matrix

    def gap(ours, plain):
        given, expected = plain.createVecs()
        given.array[:] = stream.normal(size=given.local_size)
        plain.mult(given, expected)
        found = expected.duplicate()
        if hasattr(ours, "mult"):
            ours.mult(given, found)
        else:
            found.array[:] = ours(given.array)
        return (found - expected).norm() / expected.norm()

    solid = mesh.phase == "solid"
    viscous = 2 * inner(sym(grad(u)), sym(grad(v))) if solid else inner(grad(u), grad(v))
    gradient, coarse = operators.pressure_gradient(velocity, pressure), domain.space(2, 3)
    embedding = dolfinx.fem.petsc.interpolation_matrix(coarse.functions, velocity.functions)
    embedding.assemble()
    return {
        "viscous": gap(
            operators.stiffness(velocity, equations_of(physics_of(mesh.phase))),
            assembled(viscous, 6),
        ),
        "gradient": gap(gradient.times, assembled(-p * div(v), 6)),
        "divergence": gap(gradient.transpose_times, assembled(-q * div(u), 6)),
        "mass": gap(operators.mass(pressure), assembled(p * q, 6)),
        "laplacian": gap(
            operators.laplacian(pressure, weights), assembled(weight * inner(grad(p), grad(q)), 4)
        ),
        "embedding": gap(velocity.interpolation_from(coarse), embedding),
    }


if __name__ == "__main__":
    from mpi4py import MPI

    found = relative_gaps(Mesh.load(sys.argv[1]), MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
