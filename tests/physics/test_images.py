"""Real solves on images, against exact values and the reference cells."""

import json
import math

import numpy as np
import pytest
from mpi4py import MPI

import drawn_scans as drawn
from meltcell import compute_cell
from meltcell.campaign.layout import SCRIPTS
from meltcell.fem.settings import SolveSettings
from meltcell.geometry.family import Voxels
from meltcell.meshing.voxels.preparing import mesh_voxels
from meltcell.physics import make_physics
from meltcell.physics.core.voxel_fields import VoxelFields
from meltcell.physics.core.voxel_solving import solve_voxels

pytestmark = pytest.mark.filterwarnings("ignore:.*(voxels wide|does not percolate)")
MELT_ALONE = {"viscosity": False, "conductivity": True}


@pytest.fixture
def solved(tmp_path):
    def solve(melt, physics, **values):
        np.save(tmp_path / "scan.npy", drawn.scanned(melt * 1.0))
        given = {"voxel_size": 1e-6, "melt": "dark", "threshold": 125, "boundary": "periodic"}
        return compute_cell(
            "image", file=tmp_path / "scan.npy", physics=physics, **given | values
        ).squeeze()

    return solve


def assert_covered(result, name, truth, within):
    off = np.abs(result[name].values - truth)
    assert (off <= result[f"{name}_error"] + result[f"{name}_wall_error"] + 1e-12).all()
    assert off.max() < within * np.abs(truth).max()


def test_a_grey_image_of_tubes_gives_the_reference_values(solved):
    result = solved(drawn.shares(drawn.tubes(0.25), 24), {})
    assert result["converged"] and result["tolerance"] == 2e-2
    assert result["cell_edge"] == pytest.approx(24e-6)
    solid = 1 - (3 * math.pi * 0.25**2 - 8 * math.sqrt(2) * 0.25**3)
    assert_covered(result, "permeability", 0.00194011, 0.02)
    assert_covered(result, "bulk_viscosity", 1.357828 - 2 / 3 * solid, 0.02)
    assert_covered(result, "shear_viscosity", solid - 4 * 0.0744319, 0.02)
    assert_covered(result, "axial_viscosity", solid - 3 * 0.0393746, 0.02)
    assert 0 < result["compaction_length_wall_error"] < 0.05 * result["compaction_length"]


def test_a_mirrored_octant_of_a_pocket_gives_the_reference_moduli(solved):
    octant = drawn.shares(drawn.spheres(0.4), 20, offset=(0, 0, 0))[:10, :10, :10]
    result = solved(octant, {"viscosity": False, "elasticity": True}, boundary="mirror")
    assert_covered(result, "bulk_modulus", 0.54439, 0.01)
    assert_covered(result, "axial_modulus", 0.634607, 0.01)
    assert_covered(result, "shear_modulus", 0.531859, 0.01)
    assert (
        result["permeability"] == result["permeability_wall_error"] == result["melt_connected"] == 0
    )


def test_an_oblique_pipe_in_flat_voxels_has_poiseuilles_full_tensor(solved):
    melt = drawn.shares(drawn.pipe(0.25, slope=1), (24, 24, 12))
    result = solved(melt, MELT_ALONE, voxel_size=[1e-6, 1e-6, 2e-6])
    along, area = np.outer([1, 0, 1], [1, 0, 1]) / 2, math.pi * 0.25**2 * math.sqrt(2)
    assert_covered(result, "permeability_tensor", area * 0.25**2 / 8 * along, 0.02)
    assert_covered(result, "conductivity_tensor", area * along, 0.01)
    assert "one oblique line" in result["notes"].item()


@pytest.mark.parametrize("contrast", [1e-4, 30])
def test_layers_give_the_arithmetic_and_harmonic_means(solved, contrast):
    melt = drawn.shares(drawn.slit(0.37), (3, 4, 24))
    physics = {"permeability": False, "viscosity": False, "conductivity": {"contrast": contrast}}
    tensor = np.diag(solved(melt, physics)["conductivity_tensor"])
    means = [0.37 + 0.63 * contrast] * 2 + [1 / (0.37 + 0.63 / contrast)]
    assert tensor == pytest.approx(means, rel=0.01)


def test_mirroring_by_conditions_equals_copying_eight_times(solved):
    melt = drawn.shares(drawn.tubes(0.3), 12)[:7, :8]
    mirrored = solved(melt, {"conductivity": True}, boundary="mirror")
    copied = solved(np.pad(melt, [(0, n) for n in melt.shape], "symmetric"), {"conductivity": True})
    assert mirrored["porosity"] == pytest.approx(copied["porosity"].item(), rel=1e-3)
    for name, unit in (("permeability", 4), ("conductivity", 1), ("viscosity", 1)):
        one, other = mirrored[f"{name}_tensor"], unit * copied[f"{name}_tensor"]
        bars = mirrored[f"{name}_tensor_error"] + unit * copied[f"{name}_tensor_error"]
        assert (abs(one - other) <= bars + 1e-9).all() and one[-1, 0] == 0
        assert abs(one - other).max() < 0.02 * one.max()


def test_melt_that_touches_along_an_edge_passes_nothing_there(solved):
    """Two dead ends meet along an edge, beside a duct. Joined, they would double its current."""
    melt = np.zeros((16, 12, 12), bool)
    melt[:, 8:11, 8:11] = True
    alone = solved(melt, MELT_ALONE, boundary="mirror")
    melt[:8, :3, :3] = melt[8:, 3:6, :3] = True
    melt[0, :11, 2] = melt[0, 10, 2:9] = melt[-1, 3:11, 2] = melt[-1, 10, 2:9] = True
    apart = solved(melt, MELT_ALONE, boundary="mirror")
    melt[7:9, 1:5, :3] = True
    joined = solved(melt, MELT_ALONE, boundary="mirror")
    gains = [
        each["conductivity_tensor"][2, 2] / alone["conductivity_tensor"][2, 2]
        for each in (apart, joined)
    ]
    assert gains[0] < 1.04 and gains[1] > 1.6
    assert apart["connected_porosity"] == apart["porosity"]


def test_the_wall_error_is_what_moving_the_wall_does(solved):
    """A binary image of a flat wall leaves half a voxel of doubt on each side of a slit."""
    result = solved(drawn.shares(drawn.slit(0.5), (4, 4, 24), samples=1), {"conductivity": True})
    assert result["permeability_tensor"][0, 0] == pytest.approx(0.5**3 / 12, rel=2e-3)
    for name, moved in (("permeability", (13 / 12) ** 3), ("conductivity", 13 / 12)):
        assert result[f"{name}_wall_error"] / result[name] == pytest.approx(moved - 1, rel=0.06)
    # The solid is a sheet, which resists shear in its plane by its volume.
    assert result["viscosity_tensor"][5, 5] == pytest.approx(1, rel=1e-3)
    assert result["viscosity_tensor_wall_error"][5, 5] == pytest.approx(1 / 12, rel=0.06)


def test_a_pocket_that_the_first_level_hardly_sees_has_the_dilute_bulk_viscosity(solved):
    octant = drawn.shares(drawn.spheres(0.05), 32, offset=(0, 0, 0))[:16, :16, :16]
    result = solved(octant, {}, boundary="mirror", tolerance=0.05)
    assert result["converged"]
    assert_covered(result, "mean_pressure", 2545.81, 0.1)


def test_a_solve_that_runs_out_of_unknowns_says_so(solved):
    with pytest.warns(UserWarning, match="not converged.*max_unknowns"):
        result = solved(
            drawn.shares(drawn.tubes(0.25), 24), {"viscosity": False}, solver={"max_unknowns": 2000}
        )
    assert not result["converged"]
    assert abs(result["permeability"] - 0.00194011) < result["permeability_error"]


@pytest.mark.parametrize(
    ("name", "along_x", "is_periodic"),
    [("permeability", 16, True), ("elasticity", 16, False), ("conductivity", 8, True)],
)
def test_two_ranks_agree_with_one_also_if_one_is_idle(
    standing_ranks, tmp_path, name, along_x, is_periodic
):
    physics, melt = make_physics(name), drawn.shares(drawn.tubes(0.25), (along_x, 8, 8)).T
    mesh = mesh_voxels(Voxels(melt, 0.5, (1, 1, 1), is_periodic), physics.region)
    mesh.save(tmp_path / "mesh")
    files = tmp_path / "one", tmp_path / "two"
    solve_voxels(physics, mesh, SolveSettings(0.01), MPI.COMM_SELF, output=files[0])
    settings = json.dumps({"tolerance": 0.01, "physics": [name, {}]})
    standing_ranks.run(2, SCRIPTS / "solve.py", "2", settings, tmp_path / "mesh", files[1])
    one, two = map(VoxelFields.load, files)
    of_one, of_two = one.samples(files[0])[1], two.samples(files[1])[1]
    assert two.cost.ranks == 2 and one.converged and two.converged
    assert np.diag(two.energies) == pytest.approx(np.diag(one.energies), rel=2e-3)
    name = next(iter(of_one))
    assert np.array_equal(np.isnan(of_one[name]), np.isnan(of_two[name]))
    assert np.nanmax(abs(of_one[name] - of_two[name])) < 0.03 * np.nanmax(abs(of_one[name]))
