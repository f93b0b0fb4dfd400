"""Ordinary bodies that are hard for a CAD kernel or a mesher, with their right answers."""

import math

import numpy as np
import pytest

import meltcell
from geometry.bodies import (
    FCC,
    annulus,
    cube,
    ellipsoid,
    ellipsoid_volume,
    revolved_spheroid,
    spheres,
)
from meltcell.geometry import GeometryError
from meltcell.geometry.bodies.volume import volume_of
from meltcell.geometry.family import warnings_in
from meltcell.meshing import straight
from meltcell.meshing.deadline import Deadline
from meltcell.meshing.mesh import MeshError
from meltcell.meshing.mesher import gmsh_model, mesh_phase
from meltcell.meshing.reference import FACETS, VERTICES
from meltcell.meshing.settings import MeshSettings
from meltcell.meshing.untangling import jacobian_ratios
from solving import cell, write_body

MIDDLE = (0.5, 0.5, 0.5)
AS_NURBS = np.eye(4)[:3].ravel()


@pytest.fixture
def drawn(tmp_path):
    return lambda draw, **values: cell("cad", file=write_body(tmp_path / "a.step", draw), **values)


def meshed(geometry, phase, deadline=None):
    return mesh_phase(geometry, phase, MeshSettings(1e-2), deadline)


def notes_on(geometry):
    with gmsh_model() as occ:
        return geometry.inspect(occ)


@pytest.fixture
def without_gmshs_mesher(monkeypatch):
    monkeypatch.delattr(straight, "generate")


@pytest.mark.parametrize(
    ("centre", "radii", "turn", "sticks_out"),
    [
        ((0.3, 0.5, 0.5), (0.45, 0.15, 0.15), math.pi, True),
        ((0.5, 0.5, 0.5), (0.45, 0.15, 0.15), 0.0, False),
        ((0.5, 0.5, 0.5), (0.48, 0.3, 0.1), 0.4, False),
        ((0.9, 0.1, 0.0), (0.4, 0.2, 0.1), 1.0, True),
    ],
)
@pytest.mark.usefixtures("without_gmshs_mesher")
def test_a_pocket_has_its_true_extent_and_costs_no_melt_mesh(
    drawn, centre, radii, turn, sticks_out
):
    melt = meshed(drawn(lambda occ: ellipsoid(occ, centre, radii, turn=turn)), "melt")
    # The kernel's own measure is 4e-4 off at best.
    assert melt.info.porosity == pytest.approx(ellipsoid_volume(*radii), rel=2e-4)
    assert len(melt) == np.trace(melt.info.directions) == 0
    assert len(melt.info.notes) == 2 + sticks_out


@pytest.mark.usefixtures("without_gmshs_mesher")
def test_a_revolved_spline_has_its_true_volume(drawn):
    melt = meshed(drawn(lambda occ: revolved_spheroid(occ, 0.3, 0.015)), "melt")
    assert melt.info.porosity == pytest.approx(ellipsoid_volume(0.3, 0.3, 0.015), rel=1e-3)


def test_a_pocket_beside_a_tube_is_left_out_of_the_melts_mesh(drawn):
    def draw(occ):
        occ.addCylinder(0, 0.5, 0.25, 1, 0, 0, 0.15)
        ellipsoid(occ, (0.5, 0.5, 0.7), (0.2, 0.2, 0.002))

    melt = meshed(drawn(draw), "melt")
    assert melt.volumes().sum() == pytest.approx(math.pi * 0.15**2, rel=1e-5)
    assert melt.info.loose_volume == pytest.approx(ellipsoid_volume(0.2, 0.2, 0.002), rel=1e-4)


@pytest.mark.parametrize("phase", ["melt", "solid"])
def test_a_tilted_20_to_1_pocket_across_a_face_is_meshed_in_its_own_shape(drawn, phase):
    radii, turn = np.array([0.3, 0.3, 0.015]), 0.3

    def draw(occ):
        pocket = ellipsoid(occ, (0.1, 0.5, 0.5), radii, (0, 1, 0), turn)
        if phase == "solid":
            occ.cut(cube(occ), pocket + ellipsoid(occ, (1.1, 0.5, 0.5), radii, (0, 1, 0), turn))

    solid = meshed(drawn(draw, phase=phase), "solid")
    assert len(solid) < 10_000
    assert jacobian_ratios(solid.nodes).min() > 0.01
    assert 1 - solid.volumes().sum() == pytest.approx(ellipsoid_volume(*radii), rel=1e-4)
    element, facet = solid.interface_facets()
    wall = solid.points(VERTICES[FACETS].mean(axis=1))[element, facet]
    x, y, z = ((wall - (0.1, 0.5, 0.5) + 0.5) % 1 - 0.5).T
    cos, sin = math.cos(turn), math.sin(turn)
    own = np.column_stack([cos * x - sin * z, y, sin * x + cos * z]) / radii
    assert np.linalg.norm(own, axis=1) == pytest.approx(1, abs=1e-3)


def test_a_penny_is_as_soft_as_a_thin_crack_and_alike_in_its_plane(tmp_path):
    file = write_body(tmp_path / "a.step", lambda occ: ellipsoid(occ, MIDDLE, (0.2, 0.2, 0.02)))
    result = meltcell.compute_cell("cad", file=file, tolerance=0.1)
    porosity = ellipsoid_volume(0.2, 0.2, 0.02)
    assert result.porosity == pytest.approx(porosity, rel=1e-4)
    assert result["permeability"] == 0
    tensor = result["viscosity_tensor"].values
    assert tensor[0, 0] == pytest.approx(tensor[1, 1], rel=1e-5)
    assert tensor[2, 2] < tensor[0, 0]
    # Walsh's limit for thin, lone cracks in an incompressible solid.
    assert result["bulk_viscosity"] == pytest.approx(math.pi * 0.1 / porosity, rel=0.03)


def test_a_needle_keeps_its_tips(drawn):
    solid = meshed(drawn(lambda occ: ellipsoid(occ, MIDDLE, (0.3, 0.03, 0.03))), "solid")
    assert 1 - solid.volumes().sum() == pytest.approx(ellipsoid_volume(0.3, 0.03, 0.03), rel=1e-4)


def test_spheres_in_point_contact_are_the_simple_cubic_pack(tmp_path):
    file = write_body(tmp_path / "a.step", lambda occ: occ.addSphere(*MIDDLE, 0.5))
    result = meltcell.compute_cell("cad", file=file, phase="solid", tolerance=1e-2)
    assert result.porosity == pytest.approx(1 - math.pi / 6)
    assert abs(result["permeability"] - 2.520e-3) < result["permeability_error"] < 2.6e-5
    assert result["bulk_viscosity"] == result["solid_elements"] == 0


@pytest.mark.parametrize(
    ("draw", "drawn_phase", "phase", "contacts"),
    [
        (lambda occ: spheres(occ, 0.5, (0, 0, 0)), "solid", "melt", 3),
        (lambda occ: spheres(occ, 0.50001, (0.3, 0.45, 0.6)), "solid", "melt", 3),
        (lambda occ: occ.affineTransform(spheres(occ, 0.5, MIDDLE), AS_NURBS), "solid", "melt", 3),
        (lambda occ: spheres(occ, math.sqrt(2) / 4, *FCC), "solid", "melt", 24),
        (lambda occ: spheres(occ, 0.433, (0, 0, 0), MIDDLE), "solid", "melt", 8),
        (lambda occ: occ.cut(cube(occ), spheres(occ, 0.5, MIDDLE)), "melt", "melt", 3),
        (lambda occ: spheres(occ, 0.2, (0.3, 0.5, 0.5), (0.7, 0.5, 0.5)), "melt", "solid", 1),
        (lambda occ: spheres(occ, 0.49, MIDDLE), "solid", "melt", 0),
        (lambda occ: spheres(occ, 0.52, (0, 0, 0)), "solid", "melt", 0),
    ],
)
def test_every_contact_is_found_however_it_is_drawn(drawn, draw, drawn_phase, phase, contacts):
    geometry = drawn(draw, phase=drawn_phase)
    with gmsh_model() as occ:
        shape = geometry.build(occ, phase)
        volume = volume_of(occ, shape.volumes)
    places = {tuple(np.round(point, 2) % 1) for point, width in shape.necks if width > 0.01}
    assert len(places) == contacts
    whole = shape.porosity if phase == "melt" else 1 - shape.porosity
    assert whole - volume == pytest.approx(shape.plugged_volume, rel=0.2, abs=2e-7)
    assert shape.plugged_volume < 1e-4 * whole


@pytest.mark.parametrize(
    "draw",
    [
        lambda occ: occ.fragment(cube(occ), spheres(occ, 0.2, MIDDLE)),
        lambda occ: occ.fragment(cube(occ), [(3, occ.addCylinder(0, 0.5, 0.5, 1, 0, 0, 0.2))]),
        lambda occ: cube(occ) + spheres(occ, 0.2, MIDDLE),
    ],
)
def test_a_file_with_both_phases_is_told_so(drawn, draw):
    with pytest.raises(GeometryError, match="holds both phases: together its 2 solids fill"):
        notes_on(drawn(draw))


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda occ: occ.addBox(0, 0, 0.1, 1, 1, 0.8), ["in z: it measures 0.8"]),
        (lambda occ: occ.addBox(0.005, 0.005, 0.005, 0.99, 0.99, 0.99), ["in x", "in y", "in z"]),
        (lambda occ: occ.fragment(spheres(occ, 0.4, MIDDLE), spheres(occ, 0.1, MIDDLE)), ["both"]),
        (lambda occ: spheres(occ, 0.3, MIDDLE), []),
        (lambda occ: occ.addCylinder(0, 0.5, 0.5, 1, 0, 0, 0.3), []),
        (lambda occ: [occ.addBox(0, 0, z, 1, 1, 0.4) for z in (0, 0.6)], []),
    ],
)
def test_a_solid_that_may_not_be_meant_is_warned_of(drawn, draw, words):
    warnings = warnings_in("; ".join(notes_on(drawn(draw, phase="solid"))))
    assert len(warnings) == len(words)
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))


def test_a_block_that_is_refused_for_stopping_short_is_told_so(drawn):
    with pytest.raises(GeometryError, match=r"not periodic.*stops short.* 9.9 where"):
        notes_on(drawn(lambda occ: occ.addBox(0, 0, 0, 9.9, 9.9, 9.9), phase="solid", cell_size=10))


def test_a_short_block_warns_and_keeps_its_sheet_of_melt(tmp_path):
    def draw(occ):
        occ.cut([(3, occ.addBox(0, 0, 0, 10, 10, 8))], spheres(occ, 2, (5, 5, 4)))

    values = {"file": write_body(tmp_path / "a.step", draw), "phase": "solid", "cell_size": 10}
    with pytest.warns(UserWarning, match="measures 8 where cell_size is 10.* sheet of melt"):
        result = meltcell.compute_cell("cad", tolerance=0.1, **values)
    assert result.porosity == pytest.approx(0.2 + ellipsoid_volume(0.2, 0.2, 0.2))
    assert result["permeability_tensor"][0, 0] == pytest.approx(0.2**3 / 12, rel=1e-4)


def test_past_its_time_limit_the_mesher_says_where_it_was(drawn):
    geometry, deadline = drawn(lambda occ: annulus(occ, 0.3, 1e-4)), Deadline(1)
    fill = deadline.filling

    def run_out_of_time(*arguments):
        deadline._end = 0
        fill(*arguments)

    deadline.filling = run_out_of_time
    with pytest.raises(MeshError, match=r"limit of 1 min .* near \((.*?)\).* thin film") as error:
        meshed(geometry, "melt", deadline)
    _, y, z = map(float, str(error.value).split("(")[1].split(")")[0].split(","))
    assert math.hypot(y - 0.5, z - 0.5) == pytest.approx(0.3, abs=1e-3)
