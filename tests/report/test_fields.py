"""Pictures, ParaView files and the one-call cell, from real solves."""

import base64
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import meltcell
from meltcell.dataset.fits import fit_campaign
from meltcell.dataset.gathering import gather
from meltcell.geometry.tubes import tube_porosity
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics.core.averaging import average
from meltcell.physics.core.fields import Fields
from meltcell.report.figures.shapes import gallery
from meltcell.report.figures.study import Study
from meltcell.report.views.paraview import write_paraview
from meltcell.report.views.pictures import slice_through, write_pictures
from meltcell.report.views.rendering import render_shape
from meltcell.report.views.sampling import lattice
from released.files import STORED
from solving import cell, fields_on
from synthetic import record

RADIUS = 0.25


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Stored fields of one cell of tubes: the octant of each phase, and the whole melt."""
    folder, tubes = tmp_path_factory.mktemp("fields"), cell("tubes", tube_radius=RADIUS)
    for name, phase, tolerance in (
        ("melt", "melt", 0.01),
        ("solid", "solid", 0.01),
        ("whole", "melt", 0.1),
    ):
        mesh = mesh_phase(tubes, phase, MeshSettings(tolerance, whole_cell=name == "whole"))
        fields_on(mesh, tolerance).save(folder / f"{name}.npz")
    return folder


def load(folder, name):
    return Fields.load(folder / f"{name}.npz")


def read_vtu(path):
    arrays = {}
    for node in ElementTree.parse(path).iter("DataArray"):
        blocks = int(np.frombuffer(base64.b64decode(node.text[:12])[:8], "<u8")[0])
        split = 4 * -(-8 * (3 + blocks) // 3)
        ends = np.cumsum(np.frombuffer(base64.b64decode(node.text[:split]), "<u8")[3:]).tolist()
        packed = base64.b64decode(node.text[split:])
        content = b"".join(
            zlib.decompress(packed[a:b]) for a, b in zip([0, *ends], ends, strict=False)
        )
        values = np.frombuffer(content, node.get("type").lower())
        arrays[node.get("Name")] = values.reshape(-1, int(node.get("NumberOfComponents")))
    return arrays


@given(st.integers(2, 3), st.integers(1, 6))
def test_the_lattice_fills_the_simplex_with_equal_pieces(dimension, divisions):
    points, pieces = lattice(dimension, divisions)
    assert points.min() >= 0 and points.sum(axis=1).max() <= 1 + 1e-12
    assert len(np.unique(np.sort(pieces), axis=0)) == divisions**dimension
    volumes = np.abs(np.linalg.det(points[pieces[:, 1:]] - points[pieces[:, :1]]))
    np.testing.assert_allclose(volumes, divisions**-dimension)


@pytest.mark.parametrize("name", ["melt", "whole"])
def test_the_melts_file_fills_the_cell_and_carries_the_flux(folder, tmp_path, name):
    fields = load(folder, name)
    write_paraview(fields, tmp_path)
    arrays = read_vtu(tmp_path / "melt.vtu")
    points, cells = arrays["points"], arrays["connectivity"].reshape(-1, 4)
    volumes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / 6
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(tube_porosity(RADIUS), rel=0.02)
    assert len(np.unique(points.round(8), axis=0)) == len(points)
    flux = volumes @ arrays["permeability_1_velocity"][cells].mean(axis=1)
    permeability = average(fields).values["permeability"]
    np.testing.assert_allclose(flux / permeability, [1, 0, 0], atol=0.05)


def test_the_solids_mirror_images_give_the_averages(folder, tmp_path):
    fields = load(folder, "solid")
    write_paraview(fields, tmp_path)
    arrays, values = read_vtu(tmp_path / "solid.vtu"), average(fields).values
    cells = arrays["connectivity"].reshape(-1, 4)
    edges = np.diff(arrays["points"][cells], axis=1)
    volumes = np.abs(np.linalg.det(edges)) / 6
    pressure = volumes @ arrays["dilation_pressure"][cells].mean(axis=(1, 2))
    assert pressure == pytest.approx(values["mean_pressure"], rel=0.02)
    for problem, (i, j), name in (("strain_11", (0, 0), "normal"), ("strain_12", (0, 1), "shear")):
        gradients = np.linalg.solve(edges, np.diff(arrays[f"{problem}_velocity"][cells], axis=1))
        strain = volumes @ (gradients[:, i, j] + gradients[:, j, i]) / 2
        assert strain == pytest.approx(values[f"mean_strain_{name}"], rel=0.03)


@pytest.mark.parametrize(
    ("level", "area"),
    [(0.0, 4 * RADIUS * (1 - RADIUS)), (0.4, np.pi * RADIUS**2), (0.5, np.pi * RADIUS**2)],
)
def test_a_slice_has_the_area_of_the_cross_section(folder, level, area):
    fields = load(folder, "melt")
    corners = slice_through(fields, fields.problems[0], 2, level).points
    np.testing.assert_allclose(corners[..., 2], level, atol=1e-8)
    areas = np.abs(np.linalg.det(np.diff(corners[..., :2], axis=1))) / 2
    assert 4 * areas.sum() == pytest.approx(area, rel=0.01)


def test_either_phase_shows_the_same_shape(folder):
    melt, solid = (
        np.array(render_shape(load(folder, n).mesh, 200), int) for n in ("melt", "solid")
    )
    covered = [image[..., 0] - image[..., 2] > 25 for image in (melt, solid)]
    assert 0.2 < covered[0].mean() < 0.6 and (covered[0] != covered[1]).mean() < 0.01


def test_every_problem_has_its_picture(folder, tmp_path, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    write_pictures([load(folder, "solid"), load(folder, "whole")], tmp_path)
    assert {file.stem for file in tmp_path.glob("*.png")} == {
        *("shape", "dilation", "strain_11", "strain_12"),
        *("permeability_1", "permeability_2", "permeability_3"),
    }


def test_the_gallery_shows_the_cells_whose_meshes_are_there(folder, tmp_path):
    records = [record("tubes", tube_radius=radius) for radius in (0.1, 0.2, RADIUS)]
    load(folder, "melt").mesh.save(tmp_path / "mesh.npz")
    meshes = {
        records[1].cell.name: tmp_path / "gone.npz",
        records[2].cell.name: tmp_path / "mesh.npz",
    }
    dataset = gather(records, {})
    (axes,) = gallery(Study(dataset, fit_campaign(dataset).table), meshes).axes
    assert axes.get_title() == f"tubes\nφ = {tube_porosity(RADIUS):.3g}"


def test_one_call_gives_the_workflows_cell(tmp_path):
    meltcell.compute_cell("tubes", tube_radius=RADIUS).to_netcdf(tmp_path / "single.nc")
    single = xr.load_dataset(tmp_path / "single.nc")
    stored = meltcell.open_results(STORED).sel(cell=single["cell"])
    assert single["converged"]
    for name in ("permeability", "bulk_viscosity", "compaction_length", "viscosity_tensor"):
        allowed = single[f"{name}_error"] + stored[f"{name}_error"] + 1e-12
        assert (abs(single[name] - stored[name]) <= allowed).all()


@pytest.mark.parametrize(
    ("family", "values", "message"),
    [
        ("tube", {"tube_radius": 0.1}, "did you mean 'tubes'"),
        ("tubes", {"tube_radius": 0.1, "tolerence": 0.1}, "did you mean 'tolerance'"),
        ("tubes", {"tube_radius": 0.6}, "from 0.005 to 0.49"),
        ("tubes", {"tube_radius": 0.1, "solver": {"amg": "none"}}, "gamg or boomeramg"),
    ],
)
def test_one_call_checks_its_input_as_the_workflow_does(family, values, message):
    with pytest.raises(ValueError, match=message):
        meltcell.compute_cell(family, **values)
