"""Error bars of properties, and the way back from an observation."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltcell import ClosureWarning, load_closure
from meltcell.cli import main
from meltcell.closures.atlas.pinch_off import pinch_off
from meltcell.closures.branches import quietly
from meltcell.dataset.gathering import gather
from rocks import OBSERVABLE, OF_ATLAS, flags, rock_of
from synthetic import coated_spheres, record, thin_tube_laws, tubes

pytestmark = pytest.mark.filterwarnings("error::meltcell.ClosureWarning")


@pytest.fixture(scope="module")
def coated():
    shapes = ({"sphere_radius": 0, "tube_radius": b} for b in np.geomspace(0.01, 0.14, 24))
    cells = [coated_spheres(record("kelvin_tubes", averages=thin_tube_laws, **s)) for s in shapes]
    return gather(cells, {})


def test_a_campaigns_bar_is_its_cells_and_unknown_beyond_them():
    cells = gather(tubes(averages=thin_tube_laws, error=1e-3), {})
    rock = load_closure(cells, solid_viscosity=7e18)
    assert rock.error("bulk_viscosity", 0.05) == pytest.approx(1e-3 * 7e18 * 0.95 / 0.05)
    with pytest.warns(ClosureWarning, match="extrapolated"):
        assert math.isnan(rock.error("bulk_viscosity", 1e-4))


def test_bars_add_through_a_formula():
    rock, at = rock_of("network"), 0.03
    relative = {n: rock.error(n, at) / getattr(rock, n)(at) for n in rock.units}
    stiffness = rock.bulk_viscosity(at) + 4 / 3 * rock.axial_viscosity(at)
    of_stiffness = rock.error("bulk_viscosity", at) + 4 / 3 * rock.error("axial_viscosity", at)
    expected = (relative["permeability"] + of_stiffness / stiffness) / 2
    assert relative["compaction_length"] == pytest.approx(expected, rel=1e-2)
    assert relative["vs"] == pytest.approx(relative["mean_shear_modulus"] / 2, rel=1e-2)


def test_an_exact_law_is_inverted(coated):
    # Coated spheres conduct 2 phi / (3 - phi) of the melt, so phi = 3 s / (2 + s).
    rock, share = load_closure(coated, melt_conductivity=5), np.array([0.01, 0.05, 0.1])
    found = rock.invert(conductivity=5 * share, uncertainty=5 * 0.002).porosity
    for values, shift in zip(found, (0, -0.002, 0.002), strict=True):
        np.testing.assert_allclose(values, 3 * (share + shift) / (2 + share + shift), rtol=1e-3)


def test_a_melt_that_insulates_is_inverted_too(coated):
    rock = load_closure(coated, melt_conductivity=1, solid_conductivity=100)
    found = rock.invert(conductivity=rock.conductivity(0.05), uncertainty=1).porosity
    allowed = (1 + rock.error("conductivity", found)) * [0, 1, -1]
    assert rock.conductivity(found) - rock.conductivity(0.05) == pytest.approx(allowed, abs=0.02)


@settings(max_examples=10)
@given(st.floats(0.0011, 0.099), st.sampled_from(["vs", "vp", "conductivity"]))
@quietly()
def test_an_observation_gives_back_its_shape(porosity, name):
    rock = rock_of("network")
    curve = getattr(rock, name)
    if name == "conductivity":
        found = rock.invert(conductivity=curve(porosity))
    else:
        found = rock.invert(**{f"{name}_drop": 1 - curve(porosity) / curve(0)})
    assert found.porosity.value == pytest.approx(porosity, rel=1e-5)
    assert found.porosity.low < porosity < found.porosity.high
    for each in ("permeability", "bulk_viscosity"):
        value, bar = getattr(rock, each)(porosity), rock.error(each, porosity)
        assert found[each].value == pytest.approx(value, rel=1e-4, abs=0)
        assert found[each].low < value - bar and value + bar < found[each].high


@quietly()
def test_the_uncertainty_spreads_by_the_slope():
    rock = rock_of("network")
    sharp, blurred = (rock.invert(vs_drop=0.04, uncertainty=u) for u in (0, 0.002))
    slope = -rock.derivative("vs", sharp.porosity.value) / rock.vs(0)
    assert blurred.porosity.error - sharp.porosity.error == pytest.approx(0.002 / slope, rel=0.05)


def test_an_observation_in_the_jump_is_named_and_spans_both_sides():
    rock, jump = rock_of("jump"), pinch_off(75)
    with pytest.warns(ClosureWarning, match="falls in the jump"):
        found = rock.invert(conductivity=0.1 * rock.conductivity(1.03 * jump))
    assert found.porosity.value == pytest.approx(jump)
    assert found["permeability"].low == 0 < found["permeability"].high
    with pytest.warns(ClosureWarning, match="fits any porosity up to 0.03166"):
        found = rock.invert(conductivity=0)
    assert (found.porosity.low, found.porosity.high) == pytest.approx((0, jump))


def test_what_no_shape_explains_is_said():
    rock = rock_of("network")
    with pytest.warns(ClosureWarning) as caught:
        found = rock.invert(vs_drop=[[0.5, -0.01, math.nan]])
    assert len(caught) == 2 and "needs more melt" in str(caught[0].message)
    np.testing.assert_array_equal(found.porosity.value, [[math.nan, 0, math.nan]])
    assert found.porosity.high[0, 0] == found["permeability"].high[0, 0] == math.inf
    assert found["bulk_viscosity"].low[0, 0] == 0
    assert np.isnan([part[0, 2] for part in found["permeability"]]).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "exactly one of"),
        ({"vs_drop": 0.02, "conductivity": 0.1}, "exactly one of"),
        ({"vs_drop": 2}, "must be a fraction: 0.02 for 2%"),
        ({"conductivity": -1}, "must be 0 or more"),
        ({"vs_drop": 0.02, "uncertainty": -1}, "must be 0 or more"),
    ],
)
def test_bad_observations_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        rock_of("network").invert(**given)


def test_a_lacking_constituent_is_named(coated):
    given = {name: value for name, value in OBSERVABLE.items() if name != "melt_density"}
    with pytest.raises(ValueError, match="needs melt_density"):
        load_closure(coated, **given).invert(vs_drop=0.02)


def test_the_command(capsys):
    words = ["invert", "--atlas", *flags(OF_ATLAS["network"]), "--uncertainty=0.002"]
    assert main([*words, "--vs-drop", "0.02", "0.05"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=["property", "vs_drop"])
    found = rock_of("network").invert(vs_drop=0.05, uncertainty=0.002)
    for label in ("porosity (1)", "permeability (m^2)", "shear_viscosity (Pa s)"):
        each = found[label.split()[0]]
        expected = [each.value, each.error, each.low, each.high]
        np.testing.assert_allclose(table.loc[(label, 0.05)], expected, rtol=1e-5)
