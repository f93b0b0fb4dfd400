"""The potential of power-law creep, on cells that follow a hollow sphere's."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltcell import ClosureWarning, load_closure
from meltcell.closures.curves import Spline
from meltcell.dataset.gathering import gather
from meltcell.physics.core.quantity import DiluteLimit
from synthetic import (
    change,
    foams,
    hollow_sphere,
    networks,
    power_law_tubes,
    record,
    with_power_law,
)

N = 3.5
LAW = {"creep": "power_law", "stress_exponent": N, "flow_law_prefactor": 1e-33}
FOLDER = f"power_law-stress_exponent_{N}"
POROSITIES = st.floats(-6, -0.1).map(lambda exponent: 10**exponent)
RATES = st.builds(lambda sign, k: sign * 10**k, st.sampled_from([-1, 1]), st.floats(-18, -12))
ORIENTATIONS = st.sampled_from(["shear", "axial", "mean"])

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the computed range")


@pytest.fixture(scope="module")
def dataset():
    return gather(power_law_tubes((1, N)), {})


@pytest.fixture(scope="module")
def rocks(dataset):
    return {k: load_closure(dataset, orientation=k, **LAW) for k in ("shear", "axial", "mean")}


@pytest.mark.parametrize("orientation", ["shear", "axial"])
@pytest.mark.parametrize("porosity", [0.008, 0.03, 0.1])
def test_left_out_loadings_and_porosities_are_met_within_two_percent(rocks, orientation, porosity):
    rock, ratios = pickle.loads(pickle.dumps(rocks[orientation])), np.geomspace(1e-4, 3, 14)
    bulk, shear = rock.consistency * np.transpose(
        [hollow_sphere(porosity, ratio, 1, N, orientation) for ratio in ratios]
    )
    assert rock.bulk_viscosity(porosity, ratios, 1) == pytest.approx(bulk, rel=0.02)
    assert rock.shear_viscosity(porosity, ratios, 1) == pytest.approx(shear, rel=0.02)
    dissipation = bulk * ratios**2 + 4 * shear
    assert rock.dissipation(porosity, ratios, 1) == pytest.approx(dissipation, rel=0.003)


def test_pure_loadings_follow_their_own_curves(rocks):
    rock, at = rocks["shear"], np.array([1e-5, 0.02, 0.5])
    for kind, rates in (("bulk", (1, 0)), ("shear", (0, 1)), ("axial", (0, 1))):
        curve = rock.consistency * rock.dimensionless(f"power_law_{kind}_viscosity", at)
        assert getattr(rock, f"{kind}_viscosity")(at, *rates) == pytest.approx(curve, rel=1e-9)


def test_one_cell_gives_a_hollow_spheres_resistance_at_every_porosity():
    limit, at = DiluteLimit(0.0, power=-1 / N, order=1 / N), np.array([0.02, 1e-8, 0.6])
    resistance = at ** (-1 / N) - 1
    assert Spline("", limit, at[:1], resistance[:1])(at) == pytest.approx(resistance)


def test_the_shear_viscosity_in_fast_compaction_survives_a_slightly_wrong_pressure():
    name, cell = "power_law_shear_mixture_5_bulk_viscosity", power_law_tubes((N,))[0]
    solved, porosity = cell.averages[FOLDER], cell.cell.porosity
    solved.errors[name] = 1e-3 * solved.values[name]
    solved.values[name] *= 1.002  # which would take over a tenth from the shear stress
    rock = load_closure(gather([cell], {}), **LAW)
    wanted = rock.consistency * hollow_sphere(porosity, 2.5, 1, N)[1]
    assert rock.shear_viscosity(porosity, 2.5, 1) == pytest.approx(wanted, rel=0.02)


def test_the_mean_orientation_is_two_fifths_axial(rocks):
    state = (0.02, 1e-15, 1e-14)
    axial, shear, mean = (rocks[k].potential(*state) for k in ("axial", "shear", "mean"))
    assert axial < shear and mean / (0.4 * axial + 0.6 * shear) == pytest.approx(1)
    mean = rocks["mean"].shear_viscosity(*state)
    assert rocks["axial"].mean_shear_viscosity(*state) == pytest.approx(mean)


@settings(max_examples=25)
@given(ORIENTATIONS, POROSITIES, RATES, RATES, RATES, RATES)
def test_the_potential_is_convex(rocks, orientation, porosity, c, s, other_c, other_s):
    rock = rocks[orientation]
    ends = rock.potential(porosity, [c, other_c], [s, other_s])
    middle = rock.potential(porosity, (c + other_c) / 2, (s + other_s) / 2)
    assert middle <= ends.mean() * (1 + 1e-9)
    hessian = rock.potential_hessian(porosity, c, s)
    assert hessian[0, 0] > 0 and np.linalg.det(hessian) > 0


@settings(max_examples=25)
@given(ORIENTATIONS, POROSITIES, RATES, RATES, st.floats(-150, 150))
def test_the_potential_is_even_and_homogeneous(rocks, orientation, porosity, c, s, decades):
    rock, factor = rocks[orientation], 10**decades
    ratio = rock.potential(porosity, -factor * c, factor * s) / rock.potential(porosity, c, s)
    assert ratio / factor ** (1 + 1 / N) == pytest.approx(1)


@settings(max_examples=25)
@given(ORIENTATIONS, POROSITIES, RATES, st.floats(-2, 1))
def test_viscosities_and_hessian_are_the_potentials_derivatives(
    rocks, orientation, phi, s, decades
):
    rock, rates = rocks[orientation], np.array([abs(s) * 10**decades, s])
    steps = 1e-4 * np.diag(rates)

    def derivative(function):
        return (function(phi, *(rates + steps).T) - function(phi, *(rates - steps).T)).T / (
            2 * steps.diagonal()
        )

    viscosities = np.array(
        [rock.bulk_viscosity(phi, *rates), 4 * rock.shear_viscosity(phi, *rates)]
    )
    assert derivative(rock.potential) == pytest.approx(viscosities * rates, rel=1e-5)
    hessian = rock.potential_hessian(phi, *rates)
    assert derivative(rock.potential_gradient) == pytest.approx(hessian, rel=1e-5)


def test_the_viscosities_have_no_kink_in_porosity_where_the_cells_end(rocks):
    rock = rocks["shear"]
    for porosity in rock.porosity_range:
        at = porosity * (1 + 1e-5 * np.arange(-1, 2))
        below, above = np.diff(rock.bulk_viscosity(at, porosity, 1))
        assert below == pytest.approx(above, rel=1e-3)


def test_exponent_one_is_the_newtonian_closure(dataset):
    others = {"grain_size": 2e-3, "melt_viscosity": 10}
    newtonian = load_closure(dataset, solid_viscosity=1e19, **others)
    law = LAW | {"stress_exponent": 1, "flow_law_prefactor": 1 / 3e19}
    rock, at = load_closure(dataset, **law, **others), np.array([0, 0.008, 0.03, 0.1])
    assert rock.units == newtonian.units
    for name in rock.units.keys() - {"permeability"}:
        wanted = getattr(newtonian, name)(at)
        for rates in ((), (0, 0), (1e-15, 0), (-1e-12, 1e-14)):
            assert getattr(rock, name)(at, *rates) == pytest.approx(wanted, rel=1e-3)


def test_one_zero_rate_gives_the_limit_and_two_give_infinity(rocks):
    rock = rocks["mean"]
    for method in (rock.bulk_viscosity, rock.shear_viscosity):
        assert method(0.02, [0, 1], [1, 0]) == pytest.approx(method(0.02, [1e-9, 1], [1, 1e-9]))
        assert method(0.02, 0, 0) == np.inf
    assert rock.potential(0.02, 0, 0) == 0 and not rock.potential_gradient(0.02, 0, 0).any()
    assert rock.potential_hessian(0.02, 0, 0).tolist() == [[np.inf, 0], [0, np.inf]]


def test_without_melt_it_is_the_solid_which_cannot_compact(rocks):
    rock = rocks["shear"]
    solid = rock.consistency * 1e-14 ** (1 / N - 1)
    assert rock.shear_viscosity([0, 0, 1e-300], [0, 1e-13, 0], 1e-14) == pytest.approx([solid] * 3)
    assert (rock.bulk_viscosity(0, [0, 1e-13, 0], [1e-14, 0, 0]) == np.inf).all()
    assert rock.dissipation(0, [0, -1e-13], 1e-14) * 1e28 == pytest.approx([4 * solid, np.inf])
    # Under strong shear the bulk viscosity goes as 1 / porosity, far below the cells too.
    tenfold = rock.bulk_viscosity(1e-7, 0, 1) / rock.bulk_viscosity(1e-6, 0, 1)
    assert tenfold == pytest.approx(10, rel=0.1)


def test_arrays_broadcast_and_nan_gives_nan(rocks):
    rock, shear = rocks["shear"], np.geomspace(1e-16, 1e-12, 700)
    at, compaction = np.array([0.01, 0.05, np.nan])[:, None, None], np.array([[1e-15], [np.nan]])
    found = rock.bulk_viscosity(at, compaction, shear)
    assert found.shape == (3, 2, 700) and np.isnan(found[2]).all() and np.isnan(found[:, 1]).all()
    assert found[1, 0] == pytest.approx(rock.bulk_viscosity(0.05, 1e-15, shear))
    assert isinstance(rock.shear_viscosity(0.05, shear_rate=1, compaction_rate=1), float)
    assert rock.potential_hessian(at, compaction, shear).shape == (3, 2, 700, 2, 2)
    assert rock.dissipation([], 1, 1).shape == (0,)
    with pytest.warns(ClosureWarning, match="outside the computed range"):
        rock.bulk_viscosity(0.6, 1, 1)


@pytest.mark.filterwarnings("ignore:.*lies between the cells")
def test_loose_grains_resist_nothing():
    cells = power_law_tubes((N,))[-3:]
    change(cells[-1], FOLDER, values=dict.fromkeys(cells[-1].averages[FOLDER].values, 0.0))
    rock = load_closure(gather(cells, {}), **LAW)
    firm, loose = (cell.cell.porosity for cell in cells[-2:])
    for method in (rock.bulk_viscosity, rock.shear_viscosity, rock.potential_hessian):
        assert not method(loose, [0, 1, 0, 1], [0, 0, 1, 1]).any()
    wanted = rock.consistency * hollow_sphere(firm, 0.2, 1, N)[0]
    assert rock.bulk_viscosity(firm, 0.2, 1) == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize(
    ("cells", "choice", "tolerance"),
    [
        (lambda: [record("tubes", tube_radius=0.075)], {}, 0.02),
        (lambda: networks((0.03, 0.07)), {}, 0.02),
        (foams, {"dihedral_angle": 80}, 0.02),
        (foams, {"dihedral_angle": 40, "form": "power_law"}, 0.15),
    ],
    ids=["one cell", "ensemble", "pinch-off", "power-law form"],
)
def test_every_kind_of_series_has_a_potential(new_families, cells, choice, tolerance):
    rock = load_closure(gather(list(map(with_power_law, cells())), {}), **choice, **LAW)
    wanted = rock.consistency * hollow_sphere(0.05, 0.05, 1, N)[0]
    assert rock.bulk_viscosity(0.05, 0.05, 1) == pytest.approx(wanted, rel=tolerance)


def test_unconverged_cells_are_used_with_a_warning():
    with pytest.warns(ClosureWarning, match="1 of these 1 cells missed .* 2.00%"):
        cell = with_power_law(record("tubes", tube_radius=0.1), error=0.02)
        rock = load_closure(gather([cell], {}), **LAW)
    assert rock.misfit["power_law_mixtures"] < 0.01


def test_a_mixture_that_no_convex_potential_meets_is_warned_of_and_yields_if_its_bar_is_wide():
    name = "power_law_shear_mixture_2_bulk_viscosity"
    cell = with_power_law(record("tubes", tube_radius=0.1))
    true = cell.averages[FOLDER].values[name]
    cell.averages[FOLDER].values[name] = 3 * true
    with pytest.warns(ClosureWarning, match="misses a mixed loading"):
        load_closure(gather([cell], {}), **LAW)
    cell.averages[FOLDER].errors[name] = 100 * true
    with pytest.warns(ClosureWarning, match="misses a mixed loading"):
        rock = load_closure(gather([cell], {}), **LAW)
    found = rock.bulk_viscosity(cell.cell.porosity, 0.02, 1)
    assert found == pytest.approx(rock.consistency * true, rel=0.02)
