"""A solve on the wedge is the octant's, and a refined mesh starts from the one before."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltcell.fem.equations import CellProblem
from meltcell.fem.settings import SolveSettings
from meltcell.meshing import tiling
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.reference import EDGES, basis, nodes_of
from meltcell.meshing.refinement import split_edges
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import make_physics
from solving import cell, fields_on

TUBES = cell("tubes", tube_radius=0.3)


def quadratic(mesh, physics, **changes):
    from mpi4py import MPI

    from meltcell.fem.adaptive.degrees import Effort, rising_degrees
    from meltcell.physics.core.solving import problems_on

    task = replace(problems_on(mesh, physics), **changes)
    return next(islice(rising_degrees(mesh, task, SolveSettings(1e-8), MPI.COMM_SELF, Effort()), 1))


@pytest.mark.parametrize(
    "physics",
    [
        make_physics("permeability"),
        make_physics("viscosity"),
        make_physics("conductivity", {"contrast": 10}),
        make_physics("elasticity", {"poisson_ratio": 0.45}),
    ],
    ids=str,
)
def test_the_wedge_gives_the_octants_energies_and_fields(physics):
    octant = mesh_phase(TUBES, physics.region, MeshSettings(1e-1))
    whole, wedge = (quadratic(mesh, physics) for mesh in (octant, tiling.wedge_of(octant)))
    assert 6 * wedge.scales == pytest.approx(whole.scales, rel=1e-7)
    assert wedge.unknowns < 0.8 * whole.unknowns
    assert wedge.error == pytest.approx(whole.error, rel=1e-3)

    # In another order the same elements are no longer known to be images of a wedge.
    backward = octant.subset(np.arange(len(octant))[::-1])
    assert tiling.wedge_of(backward) is None
    by_images, plain = (fields_on(mesh, 0.5, physics) for mesh in (octant, backward))
    assert by_images.cost.unknowns < 0.8 * plain.cost.unknowns
    for name, solution in by_images.solutions.items():
        expected = plain.solutions[name].field[::-1]
        assert np.abs(solution.field - expected).max() < 0.01 * np.abs(expected).max()


@settings(max_examples=5, deadline=None)
@given(st.lists(st.integers(-3, 3), min_size=3, max_size=3).filter(any))
def test_any_stretch_along_the_axes_has_its_energy_on_the_wedge(stretches):
    elasticity = make_physics("elasticity")
    octant = mesh_phase(TUBES, "solid", MeshSettings(1e-1))
    nothing = {"force": np.zeros(3), "prestress": np.zeros((3, 3)), "divergence": 0.0}
    problem = CellProblem(
        "any", "any", **nothing, mean_gradient=np.diag(stretches) + 0.0, odd_axes=(), cubic_twin=""
    )
    whole, wedge = (
        quadratic(m, elasticity, problems=[problem]) for m in (octant, tiling.wedge_of(octant))
    )
    assert 6 * wedge.scales == pytest.approx(whole.scales, rel=1e-7)


def test_equations_that_tell_the_axes_apart_are_not_cubic():
    from meltcell.fem.symmetry import has_cubic_symmetry
    from meltcell.physics.core.fields import equations_of

    isotropic = equations_of(make_physics("conductivity"))
    layered = replace(isotropic, stiffness=np.diag([1.0, 1, 2]).reshape(1, 3, 1, 3))
    assert (has_cubic_symmetry(isotropic), has_cubic_symmetry(layered)) == (True, False)


def test_a_refined_wedge_tiles_without_a_seam():
    wedge = tiling.wedge_of(mesh_phase(TUBES, "solid", MeshSettings(1e-1)))
    for fraction in (0.5, 0.3):
        wedge = split_edges(wedge, wedge.cells[::2][:, EDGES].reshape(-1, 2), fraction)
    walls = [len(mesh.interface_facets()[0]) for mesh in (wedge, tiling.wedge_to_octant(wedge))]
    assert walls[1] == 6 * walls[0] > 0


def test_a_solution_is_handed_over_to_a_refinement_unchanged():
    from mpi4py import MPI

    from meltcell.fem.adaptive.handover import Handover
    from meltcell.fem.discrete.domain import Domain

    # Its elements are straight, so a polynomial of the place is one of the reference element too.
    mesh = mesh_phase(TUBES, "melt", MeshSettings(method="paper", mesh_size=0.3))
    finer = mesh.as_ancestor()
    for fraction in (0.5, 0.2):
        finer = split_edges(finer, finer.cells[::3][:, EDGES].reshape(-1, 2), fraction)
    values = [(basis(1, nodes_of(degree)) @ mesh.nodes) ** degree for degree in (3, 2)]
    (state,) = Handover(3, [values], np.ones(1)).states_on(Domain(finer, MPI.COMM_SELF))
    for space, found in state:
        assert found == pytest.approx(space.points().ravel() ** space.degree, abs=1e-14)
