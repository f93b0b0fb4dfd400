"""Conductivity against independent values, exact limits and bounds."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geometry.bodies import ellipsoid
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import laws, make_physics
from solving import assert_meets, body, cell, reference_physics, solved, within_bars

ROWS = reference_physics("conductivity")


def at(contrast):
    return make_physics("conductivity", {"contrast": contrast})


def value_and_bar(geometry, contrast, tolerance=1e-3):
    result = solved(geometry, at(contrast), tolerance)
    assert result.converged
    return result.values["conductivity"], result.errors["conductivity"]


@pytest.mark.parametrize(
    ("geometry", "physics", "quantities", "tolerance"),
    [(*row, 1e-3) for row in ROWS] + [(*row, 1e-4) for row in ROWS if "tubes" not in row[0].family],
    ids=lambda x: str(x)[:40],
)
def test_reference_values(geometry, physics, quantities, tolerance):
    assert_meets(geometry, physics, quantities, tolerance)


@pytest.mark.parametrize(("contrast", "bottom"), [(0, 0.35), (1e-6, 0.0), (3, -0.1), (1e6, 0.35)])
def test_layers_give_the_arithmetic_and_harmonic_means(contrast, bottom, tmp_path):
    result = solved(body(tmp_path, lambda occ: occ.addBox(0, 0, bottom, 1, 1, 0.3)), at(contrast))
    along, across = 0.3 + 0.7 * contrast, contrast / (0.3 * contrast + 0.7)
    tensor, bar = (np.array(each["conductivity_tensor"]) for each in (result.values, result.errors))
    assert result.converged
    assert (np.abs(tensor - np.diag([along, along, across])) <= bar).all()
    assert np.diag(tensor) == pytest.approx([along, along, across], rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "geometry",
    [cell("tubes", tube_radius=0.005), cell("kelvin_tubes", sphere_radius=0, tube_radius=0.005)],
    ids=lambda geometry: geometry.family,
)
def test_thin_tubes_tend_to_a_third_of_the_porosity(geometry):
    assert 1 < 3 * value_and_bar(geometry, 0, 1e-2)[0] / geometry.porosity < 1.03


@pytest.mark.parametrize("ratio", [1e-6, 0.2, 1, 1e6])
def test_spheres_of_either_phase_follow_rayleighs_series(ratio):
    """`ratio` is the spheres' conductivity over their host's. The next term is below 1e-6."""
    share = 4 / 3 * math.pi * 0.2**3
    first, third = (ratio - 1) / (ratio + 2), (ratio - 1) / (ratio + 4 / 3)
    exact = 1 + 3 * share * first / (1 - first * (share + 1.305 * third * share ** (10 / 3)))
    grains, bar = value_and_bar(cell("grains", sphere_radius=0.2), ratio, 1e-5)
    assert grains == pytest.approx(exact, abs=bar + 1e-7)
    pockets, bar = value_and_bar(cell("spheres", sphere_radius=0.2), 1 / ratio, 1e-5)
    assert ratio * pockets == pytest.approx(exact, abs=ratio * bar + 1e-7)


@settings(max_examples=6)
@given(st.floats(0.1, 0.4), st.floats(-6, 6))
def test_a_cubic_cell_lies_within_the_hashin_shtrikman_bounds(radius, log_contrast):
    tubes, contrast = cell("tubes", tube_radius=radius), 10**log_contrast
    value, bar = value_and_bar(tubes, contrast, 1e-2)
    low, high = sorted(laws.conductivity_bound(tubes.porosity, contrast, h) for h in (1, contrast))
    assert low - bar <= value <= high + bar


def test_the_bounds_are_the_textbooks():
    assert laws.conductivity_bound(0.3, 0, host=1) == pytest.approx(2 * 0.3 / (3 - 0.3))
    assert laws.conductivity_bound(0.3, 1e-9, host=1e-9) == pytest.approx(1e-9 * 1.6 / 0.7)


@pytest.mark.parametrize(
    "geometry",
    [cell("equilibrium", porosity=0.05, dihedral_angle=40), cell("random", porosity=0.06, seed=0)],
    ids=lambda geometry: geometry.family,
)
def test_the_least_contrast_joins_the_insulating_solid(geometry):
    insulating, least = (solved(geometry, at(contrast), 3e-2) for contrast in (0, 1e-6))
    assert least.converged and least.connected == {"melt": True, "solid": True}
    assert within_bars(insulating, least, "conductivity_tensor")
    assert 0.2 < least.values["conductivity"] / geometry.porosity < 2 / 3


@pytest.mark.parametrize(("contrast", "ranks"), [(0, 2), (1e6, 3)])
def test_the_whole_cell_on_several_ranks_agrees_with_the_octant(
    contrast, ranks, standing_ranks, tmp_path
):
    grains, physics = cell("grains", sphere_radius=0.4), at(contrast)
    mesh = mesh_phase(grains, physics.region, MeshSettings(1e-2, whole_cell=True))
    whole = standing_ranks.solved(mesh, ranks, tmp_path, physics)
    assert whole.converged and whole.cost.ranks == ranks
    assert within_bars(solved(grains, physics), whole, "conductivity_tensor")


def test_a_flat_pocket_polarises_as_a_lone_spheroid_does(tmp_path):
    # Flattening the pocket bends the faces of the cell, across which the potential rises.
    result = solved(
        body(tmp_path, lambda occ: ellipsoid(occ, (0.5,) * 3, (0.1, 0.1, 0.01))), at(0.1), 1e-2
    )
    eccentricity = math.sqrt(99)
    across = 100 * (eccentricity - math.atan(eccentricity)) / eccentricity**3
    depolarising = np.array([(1 - across) / 2, (1 - across) / 2, across])
    gain = np.diag(result.values["conductivity_tensor"]) / 0.1 - 1
    assert gain == pytest.approx(result.porosity * 9 / (1 + 9 * depolarising), rel=0.02)


def test_the_bar_covers_the_plugs_between_touching_grains(monkeypatch):
    touching = cell("grains", lattice="bcc", sphere_radius=math.sqrt(3) / 4)
    usual, bridged = solved(touching, at(0), 1e-4), solved(touching, at(1e6), 1e-1)
    assert not bridged.converged and "the shape is not accurate enough" in bridged.notes[-1]
    assert bridged.errors["conductivity"] >= bridged.values["conductivity"]
    monkeypatch.setattr("meltcell.geometry.grains.PLUG_RADIUS", 0.006)
    gap = solved(touching, at(0), 1e-4).values["conductivity"] - usual.values["conductivity"]
    assert gap < usual.errors["conductivity"] < 4 * gap
