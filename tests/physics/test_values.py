"""Averages against independent values and exact limits."""

import math

import numpy as np
import pytest

from meltcell.physics.core.averaging import without_solve
from solving import assert_meets, cell, physics_of, reference_cells, solved


@pytest.mark.parametrize(
    ("geometry", "phase", "quantities"), reference_cells(), ids=lambda x: repr(x)[:50]
)
def test_reference_values_at_the_default_tolerance(geometry, phase, quantities):
    assert_meets(geometry, phase, quantities, 1e-3)


@pytest.mark.parametrize(
    ("geometry", "phase", "quantities"),
    [
        row
        for row in reference_cells()
        if row[0].family == "grains" or row[0].porosity > 0.25 > row[0].effective_porosity
    ],
    ids=lambda x: repr(x)[:50],
)
def test_smooth_reference_values_to_five_digits(geometry, phase, quantities):
    assert_meets(geometry, phase, quantities, 1e-5)


# Zick and Homsy (1982), simple cubic array: solid fraction, drag, and their table's precision.
@pytest.mark.parametrize(
    ("solid", "drag", "precision"),
    [
        (0.027, 2.008, 1e-3),
        (0.064, 2.810, 1e-3),
        (0.125, 4.292, 1e-3),
        (0.216, 7.442, 1e-3),
        (0.343, 15.4, 4e-3),
        (0.45, 28.1, 4e-3),
        (0.5236, 42.1, 4e-3),
        (math.pi / 6, 42.1, 4e-3),
    ],
)
def test_drag_on_a_cubic_array(solid, drag, precision):
    grains = cell("grains", porosity=1 - solid)
    permeability = solved(grains, "melt", 2e-4).values["permeability"]
    found = 1 / (6 * math.pi * grains["sphere_radius"] * permeability)
    assert found == pytest.approx(drag, rel=precision)


def test_tube_radii_of_the_default_campaign_give_the_papers_porosity_exponents():
    radii = (0.02, 0.04, 0.06, 0.08, 0.10, 0.13, 0.16, 0.19, 0.22, 0.25, 0.28)
    cells = [cell("tubes", tube_radius=radius) for radius in radii]
    values = [solved(c, "melt", 1e-2).values | solved(c, "solid", 1e-2).values for c in cells]
    regressors = np.array([[1, math.log(c.porosity), math.log(1 - c.porosity)] for c in cells])
    for name, terms, published in [
        ("permeability", 2, 2.20),
        ("mean_pressure", 3, -1.02),
        ("mean_strain_normal", 3, 0.964),
        ("mean_strain_shear", 3, 1.06),
    ]:
        logarithms = np.log([abs(each[name]) for each in values])
        exponent = np.linalg.lstsq(regressors[:, :terms], logarithms)[0][1]
        assert exponent == pytest.approx(published, abs=0.03)


def test_dilute_spheres():
    spheres = cell("spheres", sphere_radius=0.02)
    phi, values = spheres.porosity, solved(spheres, "solid").values
    assert values["bulk_viscosity"] == pytest.approx(4 * (1 - phi) / (3 * phi), rel=1e-3)
    assert values["mean_strain_normal"] == pytest.approx(-2 * phi / 9, rel=1e-3)
    assert values["mean_strain_shear"] == pytest.approx(-phi / 6, rel=1e-3)
    for name in ("shear_viscosity", "axial_viscosity"):
        assert 1 - values[name] == pytest.approx(5 * phi / 3, rel=1e-3)


@pytest.mark.parametrize(("porosity", "closeness"), [(0.01, 2e-4), (0.1, 3e-3), (0.3, 0.04)])
def test_the_spherical_shell_is_an_upper_bound_that_tightens(porosity, closeness):
    shell = 4 / (3 * porosity) * (1 + porosity / 2) * (1 - porosity)
    result = solved(cell("spheres", porosity=porosity), "solid")
    pressure, error = result.values["mean_pressure"], result.errors["mean_pressure"]
    assert shell * (1 - closeness) < pressure < shell + error


def test_thin_tubes_tend_to_poiseuille_flow_even_past_a_large_pocket():
    poiseuille = math.pi * 0.005**4 / 8
    alone = solved(cell("tubes", tube_radius=0.005), "melt")
    assert 1 < alone.values["permeability"] / poiseuille < 1.006
    # The pocket shortens the tube to 0.2, and each mouth adds about 0.6 radii back.
    pocket = solved(cell("sphere_tubes", sphere_radius=0.4, tube_radius=0.005), "melt")
    assert pocket.values["permeability"] == pytest.approx(poiseuille / 0.206, rel=5e-3)
    assert max(alone.cost.iterations, pocket.cost.iterations) <= 80


def test_the_thinnest_tubes_meet_the_tolerance_and_dilate_like_lone_cylinders():
    tubes = cell("tubes", tube_radius=0.005)
    result = solved(tubes, "solid")
    assert result.converged
    assert result.values["bulk_viscosity"] * tubes.porosity == pytest.approx(1, rel=0.01)


def test_a_hidden_sphere_changes_nothing():
    tubes = cell("tubes", tube_radius=0.3)
    hidden = cell("sphere_tubes", sphere_radius=0.36, tube_radius=0.3)
    for phase in tubes.phases:
        found = solved(hidden, phase, 1e-2).values
        for name, value in solved(tubes, phase, 1e-2).values.items():
            assert np.allclose(found[name], value, rtol=1e-12, atol=0)


def test_loose_grains_have_no_viscosity_and_bonded_ones_approach_them():
    bonded = cell("grains", sphere_radius=math.hypot(0.5, 0.005))
    loose = without_solve(physics_of("solid"), "solid", bonded.porosity).values
    assert not np.any(loose["viscosity_tensor"])
    assert loose["bulk_viscosity"] == loose["shear_viscosity"] == loose["axial_viscosity"] == 0
    values = solved(bonded, "solid", 1e-3).values
    # Hertz: a neck of radius r between incompressible grains has stiffness 4 r, along each axis.
    assert values["bulk_viscosity"] == pytest.approx(4 * 0.005 / 3, rel=0.05)
    for name in ("mean_pressure", "mean_strain_normal", "mean_strain_shear"):
        assert values[name] == pytest.approx(loose[name], rel=0.05)
