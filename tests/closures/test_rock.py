"""Electrical and seismic closures, on cells that follow the Hashin-Shtrikman bounds exactly."""

import io
import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from meltcell import ClosureWarning, ResultsError, load_closure, open_results
from meltcell.cli import main
from meltcell.dataset.files import write_csv, write_netcdf
from meltcell.dataset.fits import fit_campaign
from meltcell.dataset.gathering import gather
from released.files import STORED
from synthetic import coated_spheres, networks, record, thin_tube_laws

ELECTRIC = {"melt_conductivity": 5.0}
SEISMIC = {
    "solid_bulk_modulus": 125e9,
    "solid_shear_modulus": 75e9,
    "melt_bulk_modulus": 20e9,
    "solid_density": 3300,
    "melt_density": 2800,
}
PHI = np.array([0.01, 0.05, 0.3])

pytestmark = pytest.mark.filterwarnings("error::meltcell.ClosureWarning")


def cells():
    shapes = ({"sphere_radius": 0, "tube_radius": b} for b in np.geomspace(0.01, 0.14, 24))
    return [coated_spheres(record("kelvin_tubes", averages=thin_tube_laws, **s)) for s in shapes]


@pytest.fixture(scope="module")
def dataset():
    return gather(cells(), {})


def test_materials_are_dimensions_even_with_one_value(dataset, tmp_path):
    write_netcdf(dataset, tmp_path / "cells.nc")
    stored = open_results(tmp_path)
    assert stored["conductivity_tensor_error"].dims == ("cell", "contrast", "row", "column")
    assert stored["bulk_modulus"].dims == ("cell", "poisson_ratio")
    assert list(stored["contrast"]) == [0, 0.01, 100] and list(stored["poisson_ratio"]) == [0.25]
    write_csv(stored, tmp_path / "cells.csv")
    column = pd.read_csv(tmp_path / "cells.csv")["conductivity_at_contrast_0.01_error"]
    np.testing.assert_allclose(column, stored["conductivity_error"].sel(contrast=0.01))


def test_archies_law_is_fitted(dataset):
    fits = fit_campaign(dataset).table.query("quantity == 'conductivity' and contrast == 0")
    logarithms = np.log([dataset["porosity"], dataset["conductivity"].sel(contrast=0)])
    assert list(fits["estimate"]) == pytest.approx(np.polyfit(*logarithms, 1)[::-1])


def test_ensembles_have_a_mean_for_each_material(new_families):
    found = gather([coated_spheres(each) for each in networks()], {})
    np.testing.assert_allclose(found["conductivity_ensemble_mean"], found["conductivity"])
    assert found["stiffness_fabric"].dims == ("cell", "poisson_ratio")


@pytest.mark.parametrize("solid", [None, 0, 0.05, 500])
def test_conductivity_in_si_units(dataset, solid):
    rock, contrast = load_closure(dataset, **ELECTRIC, solid_conductivity=solid), (solid or 0) / 5
    exact = 1 / (PHI / 3 + (1 - PHI) / (contrast + 2)) - 2
    assert rock.conductivity(PHI) == pytest.approx(5 * exact, rel=5e-3)
    assert rock.formation_factor(PHI) == pytest.approx((3 - PHI) / (2 * PHI), rel=5e-3)
    assert rock.conductivity(0) == pytest.approx(solid or 0)


def test_gassmanns_modulus_of_coated_spheres_is_the_bound_with_melt_inside(dataset):
    rock = load_closure(dataset, **SEISMIC, solid_viscosity=1e19)
    drained, undrained = (1 / (PHI / (k + 100e9) + (1 - PHI) / 225e9) - 100e9 for k in (0, 20e9))
    shear, density = 75e9 * (1 - PHI) / (1 + 22 / 23 * PHI), 3300 - 500 * PHI
    for found, exact in (
        (rock.drained_bulk_modulus, drained),
        (rock.undrained_bulk_modulus, undrained),
        (rock.mean_shear_modulus, shear),
        (rock.biot_coefficient, 1 - drained / 125e9),
        (rock.vs, np.sqrt(shear / density)),
        (rock.vp, np.sqrt((undrained + 4 / 3 * shear) / density)),
        (rock.maxwell_time, 1e19 * (1 - PHI) / PHI / drained),
    ):
        assert found(PHI) == pytest.approx(exact, rel=1e-4)
    assert rock.vp(0) == pytest.approx(np.sqrt(225e9 / 3300))


def test_one_modulus_of_the_solid_gives_the_other(dataset):
    both = load_closure(dataset, **SEISMIC)
    for name in ("solid_bulk_modulus", "solid_shear_modulus"):
        assert load_closure(dataset, **SEISMIC | {name: None}).vp(0.1) == pytest.approx(
            both.vp(0.1)
        )


def test_a_closure_can_be_sent_to_another_process(dataset):
    rock = load_closure(dataset, **SEISMIC, **ELECTRIC)
    assert pickle.loads(pickle.dumps(rock)).vp(0.1) == rock.vp(0.1)


def test_a_near_poissons_ratio_serves_and_says_how_well(dataset):
    assert load_closure(dataset, **SEISMIC | {"solid_bulk_modulus": 124e9}).vs(0.1) > 0
    with pytest.warns(ClosureWarning, match="ratio is 0.2627, but the cells' is 0.25.* 3%"):
        load_closure(dataset, **SEISMIC | {"solid_bulk_modulus": 133e9})


@pytest.mark.parametrize(
    ("given", "name", "words"),
    [
        (
            ELECTRIC | {"solid_conductivity": 0.1},
            "conductivity",
            "{conductivity: {contrast: 0.02}}",
        ),
        (SEISMIC | {"solid_bulk_modulus": 200e9}, "vs", "{elasticity: {poisson_ratio: 0.3333}}"),
        (SEISMIC | {"melt_density": None}, "vs", "needs melt_density, in kg/m^3"),
        (ELECTRIC, "permeability", "needs grain_size"),
        (ELECTRIC | {"solid_conductivity": 0, "contrast": 0.01}, "conductivity", "make it 0"),
    ],
)
def test_what_is_lacking_is_named(dataset, given, name, words):
    with pytest.raises(ValueError) as caught:
        getattr(load_closure(dataset, **given), name)(0.1)
    assert words in str(caught.value)


def test_a_closure_that_lacks_a_physics_says_which_key_to_turn_on():
    rock = load_closure(STORED, "tubes", **ELECTRIC, **SEISMIC)
    for method, key in ((rock.conductivity, "conductivity"), (rock.biot_coefficient, "elasticity")):
        with pytest.raises(ResultsError, match=f"have no {key}; run them with `physics: {{{key}: "):
            method(0.1)


def test_the_default_physics_may_be_off(dataset):
    without = [
        replace(each, cell=replace(each.cell, physics=each.cell.physics[2:])) for each in cells()
    ]
    found = gather(without, {})
    assert found["finished"].all() and found["permeability"].isnull().all()
    assert set(fit_campaign(found).table["quantity"]) >= {"conductivity", "bulk_modulus"}
    rock = load_closure(found, **ELECTRIC, grain_size=1e-3)
    assert rock.conductivity(0.1) == load_closure(dataset, **ELECTRIC).conductivity(0.1)
    with pytest.raises(ResultsError, match=r"physics: \{permeability: true"):
        rock.permeability(0.1)


def test_a_material_may_be_chosen_in_three_ways(dataset):
    values = {
        float(rock.conductivity(0.1))
        for rock in (
            load_closure(dataset, **ELECTRIC, contrast=0.01),
            load_closure(dataset, **ELECTRIC, solid_conductivity=0.05),
            load_closure(dataset.sel(contrast=0.01), **ELECTRIC),
        )
    }
    assert len(values) == 1


def test_the_commands_give_what_their_constituents_allow(dataset, tmp_path, capsys):
    write_netcdf(dataset, tmp_path / "cells.nc")
    given = ELECTRIC | SEISMIC
    flags = [str(tmp_path), *(f"--{name.replace('_', '-')}={v}" for name, v in given.items())]
    assert main(["closure", *flags, "--porosity", "0.1"]) == 0
    row, rock = (
        pd.read_csv(io.StringIO(capsys.readouterr().out)).iloc[0],
        load_closure(dataset, **given),
    )
    assert row["vs (m/s)"] == pytest.approx(rock.vs(0.1), rel=1e-5)
    assert "formation_factor (1)" in row and "permeability (m^2)" not in row

    assert main(["export", "json", *flags]) == 0
    content = json.loads(capsys.readouterr().out)
    assert content["material"] == {"contrast": 0, "poisson_ratio": 0.25}
    assert content["table"]["vp"] == pytest.approx(rock.vp(content["table"]["porosity"]))
    assert {law["quantity"] for law in content["power_laws"]} >= {"conductivity", "bulk_modulus"}
