import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import meltcell
from meltcell import ClosureWarning, ResultsError, load_closure
from meltcell.dataset.gathering import gather
from released.files import STORED
from synthetic import foams, laws, networks, paper_families, record, thin_tube_laws, tubes

UNIT = {"grain_size": 1, "solid_viscosity": 1, "melt_viscosity": 1}
MANTLE = {"grain_size": 2e-3, "solid_viscosity": 1e19, "melt_viscosity": 10}
NAMES = (
    "permeability",
    "bulk_viscosity",
    "shear_viscosity",
    "axial_viscosity",
    "compaction_length",
)

pytestmark = pytest.mark.filterwarnings("error::meltcell.ClosureWarning")


def solved(family):
    dataset = meltcell.open_results(STORED)
    return dataset.isel(cell=dataset["family"] == family).sortby("porosity")


@pytest.fixture(scope="module")
def closure():
    return load_closure(STORED, "tubes", **UNIT)


@pytest.mark.parametrize("family", ["tubes", "spheres"])
def test_each_interior_cell_is_predicted_within_half_a_percent_when_left_out(family):
    cells = solved(family)
    worst = dict.fromkeys(NAMES, 0.0)
    for index in range(1, cells.sizes["cell"] - 1):
        others, cell = load_closure(cells.drop_isel(cell=index), **UNIT), cells.isel(cell=index)
        for name in NAMES:
            predicted = getattr(others, name)(cell["porosity"])
            assert predicted == pytest.approx(float(cell[name]), rel=5e-3, abs=0)
            worst[name] = max(
                worst[name], abs(predicted / float(cell[name]) - 1) if predicted else 0
            )
    del worst["compaction_length"]
    assert load_closure(cells, **UNIT).misfit == pytest.approx(worst)


def test_the_smooth_closure_has_the_dilute_limits(closure):
    spheres = load_closure(STORED, "spheres", **UNIT)
    with pytest.warns(ClosureWarning, match="extrapolated"):
        assert closure.permeability(1e-10) * 72 * np.pi / 1e-20 == pytest.approx(1, rel=1e-3)
        assert closure.bulk_viscosity(1e-10) * 1e-10 == pytest.approx(1, rel=1e-3)
        assert spheres.bulk_viscosity(1e-10) * 1e-10 == pytest.approx(4 / 3, rel=1e-3)
        assert (1 - spheres.shear_viscosity(1e-6)) / 1e-6 == pytest.approx(5 / 3, rel=1e-2)
        assert [getattr(closure, name)(0) for name in NAMES] == [0, np.inf, 1, 1, 0]


def test_the_solved_tubes_tend_to_those_limits_by_themselves():
    thinnest = solved("tubes").isel(cell=slice(4))
    porosity = thinnest["porosity"].to_numpy()
    for scaled in (
        thinnest["permeability"] * 72 * np.pi / porosity**2,
        thinnest["bulk_viscosity"] * porosity,
    ):
        assert np.polyfit(np.sqrt(porosity), scaled, 2)[-1] == pytest.approx(1, rel=1e-2)


@given(porosity=st.floats(1e-12, 0.98), step=st.floats(1e-6, 0.02))
def test_more_melt_flows_better_and_is_weaker_at_any_porosity(closure, porosity, step):
    pair = [porosity, porosity * (1 + step)]
    with warnings.catch_warnings(action="ignore", category=ClosureWarning):
        less, more = closure.permeability(pair)
        assert 0 < less < more
        for name in NAMES[1:4]:
            less, more = getattr(closure, name)(pair)
            assert 0 < more <= less


def test_si_units():
    cells, closure = solved("tubes"), load_closure(STORED, "tubes", **MANTLE)
    for name, unit in zip(NAMES, (4e-6, 1e19, 1e19, 1e19, 2e-3 * 1e9), strict=True):
        np.testing.assert_allclose(getattr(closure, name)(cells["porosity"]), unit * cells[name])


def test_the_cell_is_larger_than_a_grain_where_it_holds_many(new_families):
    closure = load_closure(gather(networks((0.02, 0.1)), {}), **MANTLE)
    assert closure.cell_edge == 4e-3
    assert closure.permeability(0.05) == pytest.approx(2 * 0.05**2 * 4e-3**2, rel=1e-9, abs=0)


def test_arrays_keep_their_shape_and_nan_stays_nan(closure):
    grid = np.array([[0.01, 0.02, np.nan], [0.1, 0.2, 0.3]])
    for name in NAMES:
        values, single = getattr(closure, name)(grid), getattr(closure, name)(0.2)
        np.testing.assert_array_equal(np.isnan(values), np.isnan(grid))
        assert isinstance(single, float) and single == values[1, 1]


@pytest.mark.parametrize("porosity", [-0.1, 1, 5, [0.1, np.inf]])
def test_an_impossible_porosity_is_refused(closure, porosity):
    with pytest.raises(ValueError, match="must be a fraction"):
        closure.permeability(porosity)


@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf])
def test_an_impossible_scale_is_refused(value):
    with pytest.raises(ValueError, match="melt_viscosity"):
        load_closure(STORED, "tubes", **UNIT | {"melt_viscosity": value})


def test_the_power_law_is_the_fit():
    closure = load_closure(gather(tubes(), {}), form="power_law", **UNIT)
    assert closure.permeability(0.05) == pytest.approx(laws(0.05)["permeability"])
    solved_law = load_closure(STORED, "tubes", form="power_law", **UNIT)
    cell = solved("tubes").isel(cell=4)
    assert solved_law.permeability(cell["porosity"]) / cell["permeability"] == pytest.approx(
        1.16, abs=0.01
    )


def test_two_free_radii_have_only_a_power_law_and_say_so():
    dataset = gather(paper_families(), {})
    with pytest.warns(ClosureWarning, match="does not decide"):
        assert load_closure(dataset, "sphere_tubes", **UNIT).form == "power_law"
    with pytest.raises(ResultsError, match="fix sphere_radius or tube_radius"):
        load_closure(dataset, "sphere_tubes", form="smooth", **UNIT)
    assert load_closure(dataset, "sphere_tubes", sphere_radius=0.3, **UNIT).form == "smooth"


@pytest.mark.parametrize("form", ["smooth", "power_law"])
def test_pockets_have_no_permeability_and_the_gap_above_them_is_doubtful(new_families, form):
    closure = load_closure(gather(foams(), {}), dihedral_angle=80, form=form, **UNIT)
    np.testing.assert_allclose(
        closure.permeability([0.003, 0.01, 0.03]), [0, 0, 0.03**2], rtol=2e-3
    )
    assert closure.compaction_length(0.003) == 0 < closure.bulk_viscosity(0.003)
    with pytest.warns(ClosureWarning, match="between the cells at 0.01 and 0.02"):
        assert closure.permeability(0.011) == 0 < closure.permeability(0.019)


def test_an_ambiguous_or_empty_choice_lists_what_there_is(new_families):
    dataset = gather([*foams(), *tubes()], {})
    for choice, message in (
        ({}, "choose a family; the results hold foam, tubes"),
        ({"family": "spheres"}, "no finished spheres cell"),
        ({"family": "foam"}, r"choose dihedral_angle \(40, 80\)"),
        ({"family": "foam", "dihedral_angle": 50}, "there is 40, 80"),
        ({"family": "foam", "angle": 40}, "not by angle"),
    ):
        with pytest.raises(ResultsError, match=message):
            load_closure(dataset, **UNIT, **choice)


def test_cells_that_missed_their_tolerance_are_not_passed_off():
    with pytest.warns(ClosureWarning, match="11 of these 11 cells missed.*2.00%"):
        load_closure(gather(tubes(error=0.02, averages=thin_tube_laws), {}), **UNIT)


def test_scattered_cells_are_not_passed_off_as_smooth():
    stray = record("tubes", tube_radius=0.11, averages=lambda phi: thin_tube_laws(1.2 * phi))
    with pytest.warns(ClosureWarning, match="too few or too scattered"):
        load_closure(gather([*tubes(averages=thin_tube_laws), stray], {}), **UNIT)


def test_nearly_equal_cells_do_not_bend_the_curve():
    twin = record(
        "tubes", tube_radius=0.1 + 1e-8, averages=lambda phi: thin_tube_laws(1.0001 * phi)
    )
    closure = load_closure(gather([*tubes(averages=thin_tube_laws), twin], {}), **UNIT)
    assert closure.permeability(0.1) == pytest.approx(thin_tube_laws(0.1)["permeability"], rel=1e-3)
