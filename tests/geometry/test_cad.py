import math
from pathlib import Path

import pytest

from meltcell.campaign.jobs.forecast import forecast
from meltcell.fem.settings import SolveSettings
from meltcell.geometry import GeometryError
from meltcell.geometry.bodies.workload import PRICES
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from solving import cell, physics_of, solved, write_body


def meshed(file, phase="melt", **values):
    return mesh_phase(cell("cad", file=file, **values), phase, MeshSettings(1e-2))


@pytest.mark.parametrize(
    ("declared", "unit"),
    [(".MILLI.,.METRE.", "millimetre"), ("$,.METRE.", "metre"), (".MICRO.,.METRE.", "micrometre")],
)
def test_cell_size_and_origin_are_in_the_files_own_unit(declared, unit, tmp_path):
    file = Path(
        write_body(tmp_path / "a b.step", lambda occ: occ.addCylinder(-20, 3, 9, 40, 0, 0, 8))
    )
    file.write_text(file.read_text().replace(".MILLI.,.METRE.", declared))
    info = meshed(file, cell_size=40, origin=[-20, -20, -15]).info
    assert info["porosity"] == pytest.approx(math.pi * 0.2**2)
    assert f"the cell's edge is 40 {unit}" in info["notes"]
    with pytest.raises(GeometryError, match="set cell_size and origin"):
        meshed(file)


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda occ: occ.addCylinder(0, 0.5, 0.5, 0.7, 0, 0, 0.2), "not periodic"),
        # This cone widens. After reading a file, OpenCASCADE 8.0 miswrites a cone that narrows.
        (lambda occ: occ.addCone(-0.2, 0.5, 0.5, 1.4, 0, 0, 0.1, 0.2), "not periodic"),
        (lambda occ: occ.addCylinder(-0.2, 0.4, 0.5, 1.4, 0.2, 0, 0.2), "not periodic"),
        (lambda occ: occ.addDisk(0.5, 0.5, 0.5, 0.2, 0.2), "no solid"),
        (lambda occ: occ.addSphere(1.5, 0.5, 0.5, 0.2), "leaves the cell empty"),
        (lambda occ: occ.addBox(0, 0, 0, 1, 1, 1), "fills the whole cell"),
    ],
)
def test_a_body_that_is_no_cell_is_refused(draw, words, tmp_path):
    with pytest.raises(GeometryError, match=words):
        meshed(write_body(tmp_path / "body.step", draw))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("body.step", None, "No such file"),
        ("body.step", "", "is empty"),
        ("body.brep", "solid ascii", "not a .brep file"),
        ("body.obj", "v 0 0 0", "must end in"),
        ("body.step", "ISO-10303-21;\nHEADER;\nFILE_DESCR", "cannot be read"),
    ],
)
def test_an_unreadable_file_is_refused(name, text, words, tmp_path):
    if text is not None:
        (tmp_path / name).write_text(text)
    with pytest.raises(GeometryError, match=words):
        meshed(tmp_path / name)


def test_a_body_may_graze_a_face_or_cover_a_corner(tmp_path):
    for centre in ((0.25, 0.5, 0.5), (0, 0, 0), (0.05, 0.9, 1.1)):
        file = write_body(tmp_path / "body.brep", lambda occ, at=centre: occ.addSphere(*at, 0.25))
        volume = meshed(file, "solid").volumes().sum()
        assert volume == pytest.approx(1 - math.pi / 48, abs=1e-5)


def test_faces_cut_into_different_edges_still_pair(tmp_path):
    def draw(occ):
        occ.addCylinder(0, 0.5, 0.5, 0.5, 0, 0, 0.2)
        occ.rotate([(3, occ.addCylinder(0.5, 0.5, 0.5, 0.5, 0, 0, 0.2))], 0, 0.5, 0.5, 1, 0, 0, 2)

    mesh = meshed(write_body(tmp_path / "body.step", draw))
    assert mesh.info.directions == [[1, 0, 0], [0, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize("suffix", ["step", "brep"])
def test_a_body_is_forecast_from_its_own_surfaces_in_any_unit(suffix, tmp_path):
    def unknowns(name, radii, size=1):
        def draw(occ):
            for n, radius in enumerate(radii):
                occ.addCylinder(0, size * (n + 0.5) / 4, size / 2, size, 0, 0, size * radius)

        file = write_body(tmp_path / f"{name}.{suffix}", draw)
        return cell("cad", file=file, cell_size=size).typical_unknowns("solid")

    thick, thin = unknowns("thick", [0.1]), unknowns("thin", [0.02])
    assert thin > 1.5 * thick
    bare = PRICES["solid"].cell  # the tubes' ends lie on the cell's faces, and cost nothing
    assert unknowns("four", [0.02] * 4) - bare == pytest.approx(4 * (thin - bare))
    assert unknowns("microns", [0.02], size=500) == pytest.approx(thin)


@pytest.mark.parametrize(("width", "drawn"), [(4, "melt"), (2, "melt"), (2, "solid")])
def test_the_forecast_tells_a_film_a_duct_and_a_rod_apart(width, drawn, tmp_path):
    def body(suffix):
        box = 10, 22 - width / 2, 31.5, 4, width, 1
        file = write_body(tmp_path / f"box.{suffix}", lambda occ: occ.addBox(*box))
        return cell("cad", file=file, phase=drawn, cell_size=4, origin=[10, 20, 30])

    settings = MeshSettings(1e-2), SolveSettings(1e-2)
    step, brep = (forecast(body(each), physics_of("melt"), *settings) for each in ("step", "brep"))
    assert step == brep
    assert 1 / 3 < step.unknowns / solved(body("step"), "melt", 1e-2).cost.unknowns < 3


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        ("step", "ISO-10303-21;#1=PLANE('',#2);#2=AXIS2_PLACEMENT_3D('',#3,#3,$);#4=PLANE('',#9);"),
        (
            "step",
            "ISO-10303-21;#1=PLANE('',#2);#2=AXIS2_PLACEMENT_3D('',#3,#3,$);#3=DIRECTION('',(0,0,0));",
        ),
        ("brep", "CASCADE Topology\nSurfaces 1\n1 nan 1e999 x 0 0 0 0 0 0 0 0 0\nTShapes"),
    ],
)
def test_a_damaged_file_is_still_forecast(suffix, text, tmp_path):
    (file := tmp_path / f"damaged.{suffix}").write_text(text)
    assert cell("cad", file=file).typical_unknowns("melt") == PRICES["melt"].cell
