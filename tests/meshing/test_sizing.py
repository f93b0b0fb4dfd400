"""The quick ways to a size and to a nearest point give what the slow ways give."""

import gmsh
import numpy as np
import pytest

from geometry.bodies import ellipsoid
from meltcell.meshing.mesher import gmsh_model
from meltcell.meshing.projection import project
from meltcell.meshing.sizing import Resolution, SizeField


def test_sorting_many_sources_into_boxes_changes_no_size():
    random = np.random.default_rng(1)
    sources, sizes = random.random((20_000, 3)) ** 3, 10 ** random.uniform(-4, -1, 20_000)
    field = SizeField(Resolution(1, 1, 0.8, 0.25))
    field.add(sources, sizes)
    for point in 1.2 * random.random((200, 3)) ** 2 - 0.1:
        beyond = np.maximum(np.linalg.norm(sources - point, axis=1) - sizes / 2, 0)
        assert field.at(*point) == pytest.approx(min((sizes + 0.8 * beyond).min(), 0.25))


def test_points_off_a_spline_return_to_where_they_left_it():
    random, radii = np.random.default_rng(2), np.array([0.4, 0.3, 0.1])
    ways = random.normal(size=(300, 3))
    feet = radii * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    normals = feet / radii**2 / np.linalg.norm(feet / radii**2, axis=1, keepdims=True)
    with gmsh_model() as occ:
        ellipsoid(occ, (0, 0, 0), radii)
        occ.synchronize()
        ((_, face),) = gmsh.model.getEntities(2)
        nearest, _ = project(2, face, feet + random.uniform(-0.005, 0.005, (300, 1)) * normals)
    assert nearest == pytest.approx(feet, abs=1e-7)
