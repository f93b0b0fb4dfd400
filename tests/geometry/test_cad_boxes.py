"""Drawn bodies in a cell with three different edges."""

import math

import numpy as np
import pytest

from geometry.bodies import ellipsoid, ellipsoid_volume, spheres
from meltcell.geometry import GeometryError
from meltcell.geometry.family import warnings_in
from meltcell.meshing.mesher import gmsh_model
from solving import body, solved

EDGES, VOLUME = [10, 6, 5], 300


@pytest.fixture
def boxed(tmp_path):
    return lambda draw, **values: body(tmp_path, draw, **{"cell_size": EDGES, **values})


def built(geometry, phase="melt"):
    with gmsh_model() as occ:
        return geometry.build_both(occ) if phase == "both" else geometry.build(occ, phase)


def test_a_pipe_wrapped_across_a_short_face_has_poiseuilles_flow(boxed):
    pipe = boxed(lambda occ: occ.addCylinder(4, 5.5, -1, 0, 0, 7, 1.5))
    assert pipe.box == (1, 0.6, 0.5)
    shape = built(pipe)
    assert shape.porosity == pytest.approx(math.pi * 1.5**2 / 60)
    assert shape.notes[0] == "the cell's edges are 10 x 6 x 5 file unit"
    exact = np.diag([0, 0, math.pi * 0.15**4 / 8 / 0.6])
    assert solved(pipe, "melt", 1e-2).values["permeability_tensor"] == pytest.approx(exact, 1e-2)


def test_a_slit_against_a_short_face_has_poiseuilles_flow(boxed):
    slit = boxed(lambda occ: occ.addBox(1, 2, 7, 6, 10, 1), cell_size=[6, 10, 5], origin=[1, 2, 3])
    along = 0.1**3 / 12 / 0.5
    tensor = solved(slit, "melt", 1e-2).values["permeability_tensor"]
    assert tensor == pytest.approx(np.diag([along, along, 0]), rel=1e-3)


def test_a_pocket_on_a_corner_is_a_share_of_the_box_and_needs_no_mesh(boxed):
    shape = built(boxed(lambda occ: ellipsoid(occ, (9.5, 5.5, 0.3), (2, 1.5, 1))))
    share = ellipsoid_volume(2, 1.5, 1) / VOLUME
    assert (shape.porosity, shape.loose_volume) == pytest.approx((share, share), rel=2e-4)
    assert not shape.volumes


def test_a_flat_pocket_across_a_short_face_is_inflated_on_both_sides(boxed):
    shape = built(boxed(lambda occ: ellipsoid(occ, (5, 0.5, 2.5), (2, 2, 0.1))), "solid")
    centres = {round(each.origin[1], 3) for each in shape.inflations}
    assert centres == {0.05, 0.65}


def test_a_sphere_that_touches_its_image_is_plugged_as_in_a_cube(boxed):
    def draw(occ):
        spheres(occ, 2.5, (5, 3, 1))

    in_box = built(boxed(draw, phase="solid"))
    assert in_box.porosity == pytest.approx(1 - ellipsoid_volume(2.5, 2.5, 2.5) / VOLUME)
    ((centre, radius),) = in_box.necks
    assert centre == pytest.approx((0.5, 0.3, 0.35), abs=1e-5)
    # Between equal spheres, the film is r^2 / R thick at a distance r from the contact.
    assert in_box.plugged_volume == pytest.approx(math.pi * radius**4 / 2 / 0.25 / 0.3, rel=0.02)


def test_a_sphere_that_grazes_a_short_face_is_moved_to_the_middle(boxed):
    shape = built(boxed(lambda occ: spheres(occ, 1, (5, 5, 2.5))), "solid")
    assert "the cell was shifted by -0.2 in y, off a tangent" in shape.notes


def test_a_solid_that_stops_short_is_measured_against_its_own_edge(boxed):
    shape = built(boxed(lambda occ: occ.addBox(0, 0, 0, 10, 6, 4), phase="solid"))
    (warning,) = warnings_in("; ".join(shape.notes))
    assert "in z: it measures 4 where cell_size is 5" in warning
    assert "fills 0.2 of the cell" in warning


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda occ: occ.addCylinder(5, 0, 2, 0, 4, 0, 1), "0.06283 of the cell's low y face"),
        (lambda occ: occ.addCylinder(4, 3, -1, 1, 0, 7, 1), "not periodic"),
        (lambda occ: occ.addSphere(5, 8, 2, 1), "leaves the cell empty"),
        (lambda occ: occ.addBox(0, 0, 0, *EDGES), "fills the whole cell"),
        (lambda occ: occ.addCylinder(5, 3, 0, 0, 0, 21, 1), "outside a cell of 10 x 6 x 5"),
    ],
)
def test_a_body_that_does_not_fit_the_box_is_refused(boxed, draw, words):
    with pytest.raises(GeometryError, match=words):
        built(boxed(draw))


def test_faces_on_the_box_add_nothing_to_the_forecast(boxed):
    def unknowns(height):
        return boxed(lambda occ: occ.addCylinder(5, 3, 0, 0, 0, height, 1)).typical_unknowns("melt")

    assert unknowns(5) < unknowns(4.5)
