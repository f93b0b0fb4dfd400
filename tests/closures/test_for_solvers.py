"""Derivatives in porosity, and the closure that a Newton solver can use."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meltcell import ClosureWarning, load_closure
from meltcell.closures.atlas.pinch_off import pinch_off
from meltcell.dataset.gathering import gather
from rocks import KINDS, finite_properties, rock_of
from synthetic import foams, laws, thin_tube_laws, tubes

pytestmark = pytest.mark.filterwarnings("ignore:.*(outside the computed range|band at pinch-off)")


def difference_quotient(curve, at, step):
    return (curve(at + step) - curve(at - step)) / (2 * step)


def test_the_derivatives_of_exact_laws():
    unit = {"grain_size": 1, "solid_viscosity": 1}
    rock, at = load_closure(gather(tubes(), {}), form="power_law", **unit), np.array([0.01, 0.2])
    exact = 2.2 * laws(at)["permeability"] / at
    np.testing.assert_allclose(rock.derivative("permeability", at), exact, rtol=1e-8)
    rock = load_closure(gather(tubes(averages=thin_tube_laws), {}), **unit)
    np.testing.assert_allclose(rock.derivative("bulk_viscosity", at), -1 / at**2, rtol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_smoothed", [False, True])
def test_every_derivative_is_the_slope_of_its_property(kind, is_smoothed):
    rock = rock_of(kind).for_solver() if is_smoothed else rock_of(kind)
    at = np.array([[4e-5, 0.0013, 0.02], [0.033, 0.048, 0.093]])
    for name in finite_properties(rock):
        slope = difference_quotient(getattr(rock, name), at, 1e-5 * at)
        np.testing.assert_allclose(rock.derivative(name, at), slope, rtol=1e-4, err_msg=name)


def test_a_derivative_takes_the_rates_of_power_law_creep():
    rock, rates = rock_of("dislocations"), (np.array([0, -3e-15]), 2e-14)
    for name in ("bulk_viscosity", "potential"):
        slope = difference_quotient(lambda at, n=name: getattr(rock, n)(at, *rates), 0.03, 1e-7)
        np.testing.assert_allclose(rock.derivative(name, 0.03, *rates), slope, rtol=1e-4)


def test_a_derivative_without_melt_is_its_limit():
    rock = rock_of("network")
    assert rock.derivative("permeability", 0) == 0
    assert rock.derivative("bulk_viscosity", 0) == -math.inf
    assert rock.derivative("conductivity", 0) == pytest.approx(5 / 3, rel=1e-2)
    assert rock.derivative("vs", 0) == pytest.approx((rock.vs(1e-9) - rock.vs(0)) / 1e-9, rel=1e-3)
    assert math.isnan(rock_of("jump").derivative("permeability", math.nan))
    with pytest.raises(ValueError, match="must be a fraction"):
        rock.derivative("permeability", -1e-3)
    with pytest.raises(ValueError, match="no property 'to_json'; there is permeability"):
        rock.derivative("to_json", 0.01)


@pytest.mark.parametrize("kind", ["jump", "herring", "coble", "dislocations"])
def test_for_a_solver_values_and_slopes_are_continuous(kind):
    rock = rock_of(kind).for_solver(width=0.2, floor=2e-4)
    jump = pinch_off(rock.series.fixed["dihedral_angle"]) or 0.03
    joints = np.array([0, 2e-4, jump, 1.2 * jump])
    for name in ("permeability", "bulk_viscosity", "mean_shear_viscosity"):
        for curve in (getattr(rock, name), lambda at, n=name: rock.derivative(n, at)):
            size = np.maximum(abs(curve(joints + 1e-4)), abs(curve(joints * 1.1)))
            assert (abs(curve(joints + 1e-11) - curve(joints - 1e-11)) <= 1e-4 * size).all(), name


@given(st.floats(-0.01, 0.1))
def test_for_a_solver_only_the_jump_and_the_floor_change(porosity):
    plain, jump = rock_of("jump"), pinch_off(75)
    rock = plain.for_solver()
    is_changed = porosity < 1e-4 or jump < porosity < 1.1 * jump
    for name in ("permeability", "bulk_viscosity", "compaction_length", "vp"):
        value = getattr(rock, name)(porosity)
        assert 0 <= value < math.inf
        assert is_changed or value == pytest.approx(getattr(plain, name)(porosity), 1e-12, abs=0)


def test_for_a_solver_a_rock_without_melt_is_the_dry_one():
    rock, dry = rock_of("coble").for_solver(), np.array([-1e-3, 0])
    assert list(rock.permeability(dry)) == list(rock.derivative("bulk_viscosity", dry)) == [0, 0]
    assert rock.mean_shear_viscosity(dry) == pytest.approx(1e19)
    assert rock.bulk_viscosity(dry) == pytest.approx(rock_of("coble").bulk_viscosity(5e-5))
    with pytest.warns(ClosureWarning, match="more than a solver's overshoot"):
        rock.permeability(-0.5)
    with pytest.raises(ValueError, match="must be a fraction"):
        rock_of("coble").permeability(-1e-3)  # the closure that it came from is as it was
    with pytest.raises(ValueError, match="width is 0, but must be above 0"):
        rock.for_solver(width=0)


def test_the_bar_for_a_solver_holds_the_smoothing():
    plain, at = rock_of("jump"), 1.03 * pinch_off(75)
    change = plain.permeability(at) - plain.for_solver().permeability(at)
    assert plain.for_solver().error("permeability", at) > change > plain.error("permeability", at)


@pytest.mark.filterwarnings("ignore:.*between the cells")
def test_a_campaigns_jump_is_smoothed_too(new_families):
    rock = load_closure(gather(foams(), {}), dihedral_angle=80, grain_size=1)
    at = 0.015 * np.array([0.999, 1.001, 1.05, 1.1])  # where the family says that pockets join
    shares = rock.for_solver().permeability(at[1:]) / rock.permeability(at[1:])
    assert shares == pytest.approx([0, 0.5, 1], abs=1e-4)
    assert rock.for_solver().permeability(at[0]) == 0
