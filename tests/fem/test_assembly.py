"""The operators equal what DOLFINx assembles from the plain weak forms."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from meltcell.fem.errors import SolveError
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.refinement import split_edges
from meltcell.meshing.settings import MeshSettings
from solving import cell, physics_of, solved


@pytest.mark.parametrize(
    ("phase", "whole_cell", "ranks"), [("solid", False, 1), ("melt", False, 2), ("solid", True, 3)]
)
def test_operators_equal_the_plain_forms(phase, whole_cell, ranks, standing_ranks, tmp_path):
    settings = MeshSettings(1e-1, whole_cell=whole_cell)
    mesh = mesh_phase(cell("tubes", tube_radius=0.4 if whole_cell else 0.3), phase, settings)
    # Unlike gmsh's, refined elements see their shared edges and faces in different orders.
    split_edges(mesh, mesh.cells[::7, :2]).save(tmp_path / "mesh")
    if ranks == 1:
        from mpi4py import MPI

        gaps = relative_gaps(Mesh.load(tmp_path / "mesh"), MPI.COMM_SELF)
    else:
        gaps = json.loads(standing_ranks.run(ranks, __file__, tmp_path / "mesh"))
    assert len(gaps) == 9
    assert 1e-9 < gaps.pop("single precision") < 1e-5
    assert {name: gap for name, gap in gaps.items() if not gap < 1e-11} == {}


def test_a_matrix_too_large_to_number_asks_for_more_ranks(monkeypatch):
    monkeypatch.setattr("meltcell.fem.discrete.matrices.MOST_ENTRIES", 1000)
    with pytest.raises(SolveError, match=r"too large for 1 rank.*jobs\.max_ranks"):
        solved(cell("spheres", sphere_radius=0.2), "solid")


def relative_gaps(mesh, comm):
    """Between the two operators' products with one random vector."""
    import dolfinx.fem.petsc
    import ufl
    from meltcell.cells.assembly import Factor, Integral
    from meltcell.cells.compiling import compiled_form
    from ufl import div, grad, inner

    from meltcell.fem.discrete.conditions import Conditions
    from meltcell.fem.discrete.domain import Domain
    from meltcell.fem.discrete.matrices import Block, constrained_matrix
    from meltcell.fem.discrete.operators import Function, Operator
    from meltcell.fem.kernels.integrator import Coefficients
    from meltcell.physics.core.fields import equations_of

    domain, stream = Domain(mesh, comm), np.random.default_rng(comm.rank)
    velocity, pressure = domain.space(3, 3), domain.space(2)
    u, v = ufl.TrialFunction(velocity.functions), ufl.TestFunction(velocity.functions)
    p, q = ufl.TrialFunction(pressure.functions), ufl.TestFunction(pressure.functions)
    equations = equations_of(physics_of(mesh.phase))
    if mesh.phase == "solid" and not mesh.octant:  # any stiffness, not only an isotropic one
        factor = np.random.default_rng(0).normal(size=(9, 9))
        equations = replace(equations, stiffness=(factor @ factor.T).reshape(3, 3, 3, 3))
    operator = Operator(domain, equations, 3)

    def assembled(integrand):
        form = compiled_form(integrand * ufl.dx(metadata={"quadrature_degree": 6}), comm)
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

    def product(trial, test, operator=operator):
        def times(values):
            given = [
                space.nodal(values) if space is trial else None for space in (velocity, pressure)
            ]
            tests = [space if space is test else None for space in (velocity, pressure)]
            return operator.reactions(operator.form(1), *given, tests)[0]

        return times

    def stored(space, coefficients=None):
        blocks = [Block(entries) for entries in operator.triangle(space, coefficients).entries()]
        free = Conditions(space, np.tile(np.eye(space.components), (5, 1, 1)))
        return constrained_matrix(blocks, [free], 1, np.zeros(space.size), shift=0.0)

    flux = ufl.dot(
        ufl.as_matrix(equations.stiffness.reshape(9, 9).tolist()),
        ufl.as_vector([grad(u)[i, j] for i in range(3) for j in range(3)]),
    )
    viscous = assembled(
        inner(flux, ufl.as_vector([grad(v)[i, j] for i in range(3) for j in range(3)]))
    )
    mass, coarse = assembled(p * q), domain.space(2, 3)
    embedding = dolfinx.fem.petsc.interpolation_matrix(coarse.functions, velocity.functions)
    embedding.assemble()

    def restricted(values):
        total = coarse.zeros()
        velocity.add_restricted(values, coarse, total)
        return coarse.to_owners(total.values)

    return {
        "viscous": gap(product(velocity, velocity), viscous),
        "single precision": gap(product(velocity, velocity, operator.quick()), viscous),
        "stored": gap(stored(velocity), viscous),
        "gradient": gap(product(pressure, velocity), assembled(-p * div(v))),
        "divergence": gap(product(velocity, pressure), assembled(-q * div(u))),
        "mass": gap(stored(pressure, Coefficients(None, np.ones(len(domain.nodes)))), mass),
        "released mass": gap(Integral(pressure, 6).inner(Factor(pressure, q)).to_petsc(comm), mass),
        "embedding": gap(lambda values: Function(coarse, values).raised(3).values, embedding),
        "restriction": gap(restricted, embedding.copy().transpose()),
    }


if __name__ == "__main__":
    from mpi4py import MPI

    found = relative_gaps(Mesh.load(sys.argv[1]), MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
