"""The minimised shapes obey the laws of equilibrium, none of which is imposed on them."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import dblquad

from meltcell.geometry.equilibrium import CHANNEL_LENGTH, branch, minimiser
from meltcell.geometry.equilibrium.measures import Surface, cross_widths, grid, measure
from meltcell.geometry.equilibrium.patchwork import NETWORK
from meltcell.geometry.family import GeometryError

minimise = cache(minimiser.minimise)


def assert_in_equilibrium(minimum):
    assert minimum.measures.curvature_spread < 0.02
    assert minimum.measures.angle_error < 0.1
    assert 2 * minimum.measures.mean_curvature == pytest.approx(minimum.state.pressure, abs=1e-3)


@pytest.mark.parametrize(
    ("porosity", "angle", "topology"),
    [
        (0.002, 20, "connected"),
        (0.002, 59, "connected"),
        (0.007, 60, "connected"),
        (0.007637, 60.1, "connected"),
        (0.1, 120, "connected"),
        (0.046, 90, "connected"),
        (0.045, 90, "isolated"),
        (0.002, 120, "isolated"),
    ],
)
def test_the_extremes_are_in_equilibrium(porosity, angle, topology):
    minimum = minimise(porosity, angle)
    assert minimum.state.space.patchwork.topology == topology
    assert_in_equilibrium(minimum)


@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(st.floats(0.01, 0.1), st.floats(20, 120))
def test_any_cell_is_in_equilibrium(porosity, angle):
    assert_in_equilibrium(minimise(porosity, angle))


def test_the_measures_expose_a_shape_that_is_not_in_equilibrium():
    coarse = measure(branch.with_degrees(branch.start(NETWORK, 20), (4, 4)))
    assert coarse.curvature_spread > 0.2
    assert coarse.angle_error > 1


@pytest.mark.parametrize(("porosity", "angle"), [(0.03, 40), (0.002, 120)])
def test_energy_grows_with_volume_at_twice_the_mean_curvature(porosity, angle):
    minimum = minimise(porosity, angle)
    less, more = (branch.with_porosity(minimum.state, porosity * f) for f in (0.995, 1.005))
    slope = (more.expansion.energy - less.expansion.energy) / (0.01 * porosity)
    assert slope == pytest.approx(2 * minimum.measures.mean_curvature, rel=1e-4)


def test_a_network_matches_surface_evolver():
    """The values are Evolver's, from benchmarks/evolver.py."""
    minimum = minimise(0.03, 40)
    measures = minimum.measures
    assert minimum.state.expansion.energy == pytest.approx(5.9926333, rel=1e-5)
    assert measures.interface_area == pytest.approx(2.12957, rel=1e-3)
    boundary = (5.9926333 - 2.12957) / (2 * math.cos(math.radians(20)))
    assert measures.grain_boundary_area == pytest.approx(boundary, rel=1e-3)
    assert measures.contiguity == pytest.approx(boundary / (boundary + 2.12957 / 2), rel=1e-3)


def test_the_hexagon_is_a_curved_minimal_surface():
    state = minimise(0.03, 40).state
    hexagon = Surface(state, state.space.patches[2], *grid(*[np.linspace(0.1, 1, 10)] * 2))
    tilt = np.degrees(np.arccos(hexagon.normal.sum(axis=1) / math.sqrt(3)))
    assert tilt.max() > 3
    assert hexagon.mean_curvature == pytest.approx(0, abs=0.01)


def test_a_thin_channel_has_nearly_the_curvature_of_a_straight_one():
    """Three arcs of radius r that meet at the dihedral angle; corners take some of the melt."""
    half_arc = math.radians(60 - 20) / 2
    area_over_r2 = (
        math.sqrt(3) * math.sin(half_arc) ** 2 - 3 * half_arc + 1.5 * math.sin(2 * half_arc)
    )
    radius = math.sqrt(0.002 / CHANNEL_LENGTH / area_over_r2)
    assert 1 < -2 * radius * minimise(0.002, 20).measures.mean_curvature < 1.15


@pytest.mark.parametrize("angle", [63, 90, 120])
def test_a_small_pocket_is_bounded_by_four_spheres(angle):
    """Each sphere is centred on its grain's axis, and meets flat boundaries at half the angle."""
    offset = math.sqrt(1.5) * math.cos(math.radians(angle / 2))  # for unit radius
    first, second, third = (np.ones((3, 3)) - 2 * np.eye(3)) / math.sqrt(3)

    def cone(s, t):
        ray = first + s * (second - first) + t * (third - first)
        length = np.linalg.norm(ray)
        along = offset * ray.sum() / math.sqrt(3) / length
        reach = abs(math.sqrt(1 - offset**2 + along**2) - along)
        return (reach / length) ** 3 * abs(np.linalg.det([first, second, third])) / 3

    volume = 4 * dblquad(cone, 0, 1, 0, lambda t: 1 - t)[0]
    curvature = math.copysign((12 * volume / 0.002) ** (1 / 3), 1 - offset)
    assert minimise(0.002, angle).measures.mean_curvature == pytest.approx(curvature, rel=0.01)


def test_the_network_is_stable_on_the_wide_side_of_its_fold_only():
    state = branch.with_degrees(branch.start(NETWORK, 90), (8, 6))
    seen = set()
    for _ in range(8):
        state = branch.moved(state, 90, 0.8 * state.width)
        seen.add((state.growth > 0, state.is_minimum()))
    assert seen == {(True, True), (False, False)}


def test_the_last_change_bounds_the_distance_to_a_finer_shape():
    minimum = minimise(0.03, 40)
    finer = branch.with_porosity(branch.with_degrees(minimum.state, (26, 14)), 0.03)
    assert abs(finer.width / minimum.state.width - 1) < minimum.last_change < 1e-5


def test_a_shape_that_is_not_a_minimum_is_never_returned(monkeypatch):
    monkeypatch.setattr(branch.State, "is_minimum", lambda state: False)
    with pytest.raises(GeometryError, match="no stable shape"):
        minimiser.minimise.__wrapped__(0.07, 70)


def test_a_thread_is_as_wide_as_a_straight_channel_of_its_curvature():
    """Its two sides are far apart at equal u, so this also checks that widths run across it."""
    minimum = minimise(0.002, 59)
    side = math.sin(math.radians(60 - 59) / 2) / -minimum.measures.mean_curvature
    widths = cross_widths(minimum.state, np.linspace(0.85, 1, 5))
    assert widths == pytest.approx(side * math.sqrt(3) / 2, rel=0.05)
