import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltcell.geometry import GeometryError, make_geometry, network
from meltcell.geometry.grains import LATTICES
from solving import cell

radii = st.floats(0.005, 0.49)


def test_tube_and_sphere_porosities_match_the_paper_where_its_formulas_hold():
    a, b = 0.2, 0.03
    rim = math.sqrt(a * a - b * b)
    paper = math.pi * (-4 * a**3 + 4 * a * a * rim + b * b * (3 - 4 * rim) + 4 / 3 * a**3)
    assert cell("sphere_tubes", sphere_radius=a, tube_radius=b).porosity == pytest.approx(paper)
    hidden = cell("sphere_tubes", sphere_radius=0.12, tube_radius=0.1)
    assert hidden.porosity == cell("tubes", tube_radius=0.1).porosity == hidden.effective_porosity


def test_porosity_between_the_papers_formulas():
    band = cell("sphere_tubes", sphere_radius=0.13, tube_radius=0.1)
    assert band.porosity == pytest.approx(0.0829455, abs=1e-7)


@given(radii, radii, st.floats(0, 1))
def test_a_larger_sphere_never_holds_less_melt(a, b, share):
    small, large = (cell("sphere_tubes", sphere_radius=r, tube_radius=b) for r in (share * a, a))
    assert small.effective_porosity * (1 - 1e-12) <= small.porosity <= large.porosity * (1 + 1e-12)


@given(st.sampled_from(["tubes", "spheres", "grains"]), st.floats(0.05, 0.5))
def test_a_porosity_stands_in_for_the_radius(family, porosity):
    geometry = cell(family, porosity=porosity)
    assert geometry.porosity == pytest.approx(porosity, rel=1e-12)
    assert make_geometry(family, geometry.values).values == geometry.values


@pytest.mark.parametrize(
    ("lattice", "sites"),
    [
        ("sc", []),
        ("bcc", [(0.5, 0.5, 0.5)]),
        ("fcc", [(0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)]),
    ],
)
def test_overlapping_grains_against_counting_points(lattice, sites):
    radius = LATTICES[lattice].largest_radius
    points = np.random.default_rng(0).random((400_000, 1, 3))
    distances = np.linalg.norm((points - [(0, 0, 0), *sites] + 0.5) % 1 - 0.5, axis=2)
    counted = (distances.min(axis=1) > radius).mean()
    grains = cell("grains", sphere_radius=radius, lattice=lattice)
    assert grains.porosity == pytest.approx(counted, abs=1e-3)


@pytest.mark.parametrize(
    ("family", "values", "words"),
    [
        ("tubes", {"tube_radius": 0.6}, "0.005 to 0.49"),
        ("tubes", {"tube_radius": math.nan}, "nan"),
        ("tubes", {"tube_radius": True}, "True"),
        ("tubes", {"porosity": 5}, "5% is 0.05"),
        ("tubes", {"porosity": 0.1, "tube_radius": 0.1}, "exactly one"),
        ("tubes", {}, "needs tube_radius"),
        ("tubes", {"sphere_radius": 0.1}, "has no sphere_radius"),
        ("grains", {"sphere_radius": 0.45, "lattice": "fcc"}, "0.404"),
        ("grains", {"sphere_radius": 0.3, "lattice": "hcp"}, "sc, bcc, fcc"),
        ("random", {"porosity": 0.02, "seed": 1.5}, "whole number"),
        ("tube", {}, "must be one of"),
    ],
)
def test_bad_parameters_are_named(family, values, words):
    with pytest.raises(GeometryError, match=words):
        make_geometry(family, values)


@settings(max_examples=15)
@given(st.integers(0, 2**31 - 1), st.integers(4, 10), st.floats(0.25, 4))
def test_random_networks_are_repeatable_and_keep_their_angles(seed, count, stretch):
    drawn, again = (network.draw(seed, count, stretch, 0.08) for _ in range(2))
    assert np.array_equal(drawn.vectors, again.vectors)
    axes = drawn.vectors / np.linalg.norm(drawn.vectors, axis=1, keepdims=True)
    for junction in range(count):
        mouths = np.vstack(
            [axes[drawn.ends[:, 0] == junction], -axes[drawn.ends[:, 1] == junction]]
        )
        assert len(mouths) in (3, 4)
        assert np.triu(mouths @ mouths.T, 1).max() <= math.cos(network.SMALLEST_ANGLE)


def test_stretch_turns_channels_toward_x():
    def share_along_x(stretch):
        vectors = np.vstack([network.draw(seed, 6, stretch, 0.08).vectors for seed in range(10)])
        return (vectors[:, 0] ** 2).sum() / (vectors**2).sum()

    assert share_along_x(0.25) < 0.28 < share_along_x(1) < 0.4 < share_along_x(4)
