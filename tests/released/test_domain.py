"""The spaces of `meltcell.cells.domain` serve a program that brings its own solver."""

import numpy as np
import pytest
from meltcell.cells.domain import Domain
from mpi4py import MPI

from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics.core.fields import equations_of
from solving import cell, physics_of


@pytest.fixture(scope="module")
def tube():
    mesh = mesh_phase(cell("tubes", tube_radius=0.3), "melt", MeshSettings(1e-1))
    return Domain(mesh, MPI.COMM_SELF)


def test_a_coarse_function_is_embedded_unchanged(tube):
    coarse, fine = tube.space(3, 3), tube.space(4, 3)
    embedding = fine.interpolation_from(coarse)
    given, found = embedding.createVecs()
    given.array[:] = np.random.default_rng(0).normal(size=coarse.size)
    embedding.mult(given, found)
    expected = fine.add_embedded(np.zeros(fine.size), coarse, coarse.nodal(given.array))
    assert found.array == pytest.approx(expected, abs=1e-11)


def test_flow_along_an_axis_is_free_through_its_face_and_along_the_others(tube):
    along_x = equations_of(physics_of("melt")).problems[0]
    space = tube.space(2, 3)
    fixed, on_plane = space.fixed(along_x).reshape(-1, 3), np.abs(space.points()) < 1e-9
    is_wall = np.isclose(np.sort(space.points() ** 2)[:, :2].sum(axis=1), 0.3**2, rtol=1e-2)
    assert tube.conditions_of(along_x) == (0,)
    assert is_wall.any() and fixed[is_wall].all()
    for axis, held in enumerate([(False, True, True), (False, True, False), (False, False, True)]):
        is_inside = (space.points() < 0.49).all(axis=1) & (on_plane.sum(axis=1) == 1) & ~is_wall
        assert {tuple(row) for row in fixed[on_plane[:, axis] & is_inside]} == {held}
