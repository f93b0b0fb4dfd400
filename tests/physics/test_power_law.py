"""Power-law creep against independent values, exact limits and the properties of its potential."""

import math
from copy import deepcopy
from functools import cache

import numpy as np
import pytest

from geometry.bodies import wavy_film
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import laws, make_physics
from meltcell.physics.core.averaging import average, without_solve
from meltcell.physics.power_law import MIXTURES, Loading, PowerLawCreep, mixture_name
from solving import body, cell, fields_on, reference_physics, solved, within_bars

PURE = [f"power_law_{kind}_viscosity" for kind in ("bulk", "axial", "shear")]
SPHERES = cell("spheres", sphere_radius=0.4)
# Dissipations at E = I / 30 + diag(1, -1, 0) and n = 3, from the source of reference/physics.csv.
MIXED = {"spheres": 4.0017, "tubes": 3.5485}


def at(exponent):
    return make_physics("power_law", {"stress_exponent": exponent})


@cache
def spheres_mesh(whole_cell=False):
    return mesh_phase(SPHERES, "solid", MeshSettings(1e-2, whole_cell=whole_cell))


@cache
def _spheres_result():
    return average(fields_on(spheres_mesh(), 1e-2, at(3.5)))


def spheres_result():
    """A copy of the one serial solve of `spheres_mesh` at exponent 3.5 and tolerance 1e-2."""
    return deepcopy(_spheres_result())


def dissipations(mesh, exponent, rates, tolerance=1e-2, **settings):
    """The dissipation under each strain rate, and its bar."""

    class Chosen(PowerLawCreep):
        def loadings(self):
            return (Loading(str(n), str(n), np.array(e), (), {}) for n, e in enumerate(rates))

    fields = fields_on(mesh, tolerance, Chosen(stress_exponent=exponent), **settings)
    assert fields.converged
    names = list(map(str, range(len(rates))))
    return np.array([[fields.totals[name].energy, fields.errors[name]] for name in names]).T


def assert_within_bars(result, quantities):
    assert result.converged
    for name, (value, uncertainty) in quantities.items():
        allowed = result.errors[name] + uncertainty * value
        assert result.values[name] == pytest.approx(value, abs=allowed), name


@pytest.mark.parametrize(
    ("geometry", "physics", "quantities"), reference_physics("power_law"), ids=str
)
def test_reference_values(geometry, physics, quantities):
    mixed = mixture_name("axial", MIXTURES.index(0.1) + 1, "dissipation")
    result = solved(geometry, physics, 1e-3)
    assert_within_bars(result, quantities | {mixed: (MIXED[geometry.family], 1e-4)})
    assert all(0 < result.errors[name] <= 1e-3 * result.values[name] for name in (*PURE, mixed))


# At this exponent nearly rigid zones feel the regularisation, and a stress is slow to settle.
@pytest.mark.parametrize("radius", [0.1, 0.45])
def test_bars_hold_shears_and_stresses_at_the_highest_exponent(radius):
    rows = reference_physics("power_law", "power_law.csv")
    (row,) = [each for each in rows if each[0].values == {"sphere_radius": radius}]
    result = solved(*row[:2], 1e-2)
    assert_within_bars(result, row[2])
    assert all(result.values[k] == pytest.approx(v, rel=0.05) for k, (v, _) in row[2].items())


def test_exponent_one_is_newtonian():
    found, newtonian = (average(fields_on(spheres_mesh(), 1e-3, p)) for p in (at(1), "solid"))
    expected = {name: newtonian.values[name.removeprefix("power_law_")] for name in PURE}
    bulk = expected[PURE[0]]
    for orientation in ("axial", "shear"):
        for number, ratio in enumerate(MIXTURES, 1):
            whole = bulk * ratio**2 + 4 * expected[f"power_law_{orientation}_viscosity"]
            expected[mixture_name(orientation, number, "dissipation")] = whole
            expected[mixture_name(orientation, number, "bulk_viscosity")] = bulk
    assert found.converged and found.values == pytest.approx(expected, rel=1e-3)


def test_the_dissipation_is_homogeneous_and_even():
    rate, factors = np.diag([0.7, -0.4, 0.1]), np.array([1, -1, 30, 0.1])
    found, _ = dissipations(spheres_mesh(), 3.5, [factor * rate for factor in factors])
    assert found / found[0] == pytest.approx(np.abs(factors) ** (1 + 1 / 3.5), rel=1e-3)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_dissipation_is_strictly_convex(seed):
    stream = np.random.default_rng(seed)
    one, other = (each + each.T for each in stream.normal(size=(2, 3, 3)))
    exponent, share = stream.uniform(2, 5), stream.uniform(0.3, 0.7)
    rates = one, other, share * one + (1 - share) * other
    found, bars = dissipations(spheres_mesh(), exponent, rates)
    assert found[2] + bars.sum() < share * found[0] + (1 - share) * found[1]


def test_a_mixtures_stress_is_the_slope_of_the_dissipation():
    shear, ratio, step = np.diag([1.0, -1, 0]), MIXTURES[3], 0.05
    rates = [shear + (ratio + each) * np.eye(3) / 3 for each in (-step, step)]
    slope = np.diff(dissipations(spheres_mesh(), 3.5, rates, 1e-3)[0])[0] / (2 * step)
    found = spheres_result().values
    stress = ratio * found[mixture_name("axial", 4, "bulk_viscosity")]
    assert stress == pytest.approx(slope * 3.5 / 4.5, rel=5e-3)


@pytest.mark.parametrize("exponent", [2, 5])
def test_a_dilute_sphere_collapses_as_a_hollow_one(exponent):
    """The cell's shape adds a constant to a dissipation that grows without bound."""
    small, smaller = (cell("spheres", sphere_radius=radius) for radius in (0.04, 0.02))
    found, hollow = np.array(
        [
            (
                dissipations(
                    mesh_phase(each, "solid", MeshSettings()), exponent, [np.eye(3) / 3], 1e-3
                )[0, 0],
                laws.hollow_sphere(each.porosity, exponent),
            )
            for each in (small, smaller)
        ]
    ).T
    assert np.diff(found) == pytest.approx(np.diff(hollow), rel=2e-3)
    assert found[1] == pytest.approx(hollow[1], rel=1e-2)


def test_a_dilute_cylinder_collapses_as_a_hollow_one(tmp_path):
    found, hollow = [], []
    for radius in (0.03, 0.015):
        tube = body(tmp_path, lambda occ, r=radius: occ.addCylinder(0.5, 0.5, 0, 0, 0, 1, r))
        mesh = mesh_phase(tube, "solid", MeshSettings(1e-2))
        found.append(dissipations(mesh, 3, [np.diag([0.5, 0.5, 0])])[0, 0])
        hollow.append(laws.hollow_cylinder(math.pi * radius**2, 3))
    assert np.diff(found) == pytest.approx(np.diff(hollow), rel=3e-3)
    assert found[1] == pytest.approx(hollow[1], rel=2e-2)


def test_a_sheet_thins_freely_and_resists_nothing_across_it(tmp_path):
    sheet = body(tmp_path, lambda occ: occ.addBox(0, 0, 0.2, 1, 1, 0.15), phase="solid")
    physics, expected = at(3.5), {}
    for loading in physics.loadings():
        along = loading.strain_rate[:2, :2]
        square = ((along**2).sum() + np.trace(along) ** 2) / 2
        expected.setdefault(loading.kind, []).append(0.15 * 4 * square ** ((1 + 1 / 3.5) / 2))
    result, means = solved(sheet, physics, 1e-2), {k: np.mean(v) for k, v in expected.items()}
    exact = dict(
        zip(PURE, (means["compaction"], means["axial"] / 4, means["shear"] / 4), strict=True)
    )
    exact |= {f"power_law_{k}_dissipation": v for k, v in means.items() if "mixture" in k}
    assert_within_bars(result, {name: (value, 0) for name, value in exact.items()})
    assert all(result.errors[name] < 1e-3 * value for name, value in exact.items())


def test_a_curved_film_on_which_gmres_fails_is_solved_exactly(tmp_path):
    film = body(tmp_path, lambda occ: wavy_film(occ, 0.03), phase="solid")
    mesh, folding = mesh_phase(film, "solid", MeshSettings(1e-1)), [np.diag([-1.0, 0, 1])]
    # Multigrid takes over 20 iterations for the Newtonian start, and for steps at degree 3.
    exact, _ = dissipations(mesh, 3.5, folding, 1e-1, petsc_options={"ksp_max_it": "20"})
    iterated, bar = dissipations(mesh, 3.5, folding, 1e-1)
    assert exact == pytest.approx(iterated, abs=bar[0])


def test_loose_grains_resist_nothing():
    assert set(without_solve(at(3.5), "solid", 0.6).values.values()) == {0}


def test_two_ranks_agree_with_one(standing_ranks, tmp_path):
    one, two = (
        spheres_result(),
        standing_ranks.solved(spheres_mesh(), 2, tmp_path, at(3.5)),
    )
    assert two.converged and two.cost.ranks == 2
    assert all(within_bars(one, two, name) for name in one.values)
    assert [two.values[k] for k in PURE] == pytest.approx([one.values[k] for k in PURE], rel=1e-4)


def test_the_whole_cell_agrees_with_the_octant_and_the_wedge():
    shear = np.array([[0.1, 1, 0], [1, 0.1, 0], [0, 0, 0.1]])
    rates = [shear, np.array([[0.5, 0.3, -0.2], [0.3, -0.1, 0.6], [-0.2, 0.6, 0.2]])]
    whole, octant = (dissipations(spheres_mesh(each), 4, rates)[0] for each in (True, False))
    assert octant == pytest.approx(whole, rel=1e-4)
    assert dissipations(spheres_mesh(), 4, rates[:1])[0] == pytest.approx(whole[0], rel=1e-4)


def test_a_loading_that_does_not_converge_is_marked_and_its_bar_still_holds():
    rows = reference_physics("power_law", "power_law.csv")
    (row,) = [each for each in rows if each[0].values == {"sphere_radius": 0.45}]
    result = solved(*row[:2], 1e-2, petsc_options={"snes_max_it": "1"})
    assert not result.converged and result.cost.degree == 3
    assert any("the loading shear_12: Newton's method stopped" in note for note in result.notes)
    for name, (value, _) in row[2].items():
        assert abs(result.values[name] - value) < result.errors[name]


def test_michel_and_suquets_ellipse_is_the_hashin_shtrikman_bound_at_exponent_one():
    bulk, shear = laws.BULK_VISCOSITY_BOUND.function(0.1), laws.shear_bound(0.5).function(0.1)
    assert laws.michel_suquet(0.1, 1, 0.3, 2.0) == pytest.approx(bulk * 0.3**2 + 4 * shear * 2**2)
