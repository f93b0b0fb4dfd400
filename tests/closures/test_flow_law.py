"""A power-law closure in SI units: its flow law, its exports and its command."""

import io
import json
import math
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from meltcell import ClosureWarning, ResultsError, load_closure
from meltcell.cli import main
from meltcell.dataset.files import write_netcdf
from meltcell.dataset.gathering import gather
from synthetic import coated_spheres, power_law_tubes, tubes

OLIVINE = {
    "creep": "power_law",
    "flow_law_prefactor": 1.1e-16,
    "stress_exponent": 3.5,
    "activation_energy": 530e3,
    "activation_volume": 14e-6,
    "temperature": 1600,
    "pressure": 2e9,
}
RATES = {"compaction_rate": 1e-15, "shear_rate": 1e-14}
MELT = {"grain_size": 2e-3, "melt_viscosity": 10}


@pytest.fixture(scope="module")
def dataset():
    return gather(power_law_tubes((3, 3.5)), {})


@pytest.fixture(scope="module")
def rock(dataset):
    with warnings.catch_warnings(action="error"):  # a flow law in SI units raises no doubt
        return load_closure(dataset, **OLIVINE, **RATES, **MELT)


def flags(**options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


@pytest.mark.filterwarnings("ignore:.*outside the computed range")
@pytest.mark.parametrize("exponent", [3, 3.5])
def test_a_uniaxial_test_of_the_solid_gives_back_its_flow_law(dataset, exponent):
    rock, stress = load_closure(dataset, **OLIVINE | {"stress_exponent": exponent}), 2e6
    rate = 1.1e-16 * stress**exponent * math.exp(-(530e3 + 2e9 * 14e-6) / (8.314462618 * 1600))
    strain_rate = rate * np.array([1, -0.5, -0.5])
    deviatoric = 2 * rock.axial_viscosity(0, 0, np.sqrt(np.sum(strain_rate**2) / 2)) * strain_rate
    assert deviatoric[0] - deviatoric[1] == pytest.approx(stress)


def test_rates_default_to_those_given_at_loading(dataset, rock):
    assert rock.bulk_viscosity(0.02) == rock.bulk_viscosity(0.02, 1e-15, 1e-14)
    assert rock.bulk_viscosity(0.02, shear_rate=0) == rock.bulk_viscosity(0.02, 1e-15, 0)
    stiffness = rock.bulk_viscosity(0.02, 0, 1e-12) + 4 / 3 * rock.axial_viscosity(0.02, 0, 1e-12)
    length = math.sqrt(stiffness * rock.permeability(0.02) / 10)
    assert rock.compaction_length(0.02, 0, 1e-12) == pytest.approx(length)
    with pytest.raises(ValueError, match="depends on shear_rate"):
        load_closure(dataset, **OLIVINE).bulk_viscosity(0.02, 1e-15)
    with pytest.raises(ValueError, match="needs flow_law_prefactor"):
        load_closure(dataset, creep="power_law").bulk_viscosity(0.02, 1e-15, 0)
    with pytest.raises(ValueError, match="shear_rate must be finite"):
        rock.bulk_viscosity(0.02, 0, np.inf)


def test_the_maxwell_time_shortens_with_shear():
    cell = coated_spheres(power_law_tubes((3.5,))[2])
    rock = load_closure(gather([cell], {}), solid_shear_modulus=6e10, **OLIVINE, **RATES)
    at = cell.cell.porosity
    wanted = rock.bulk_viscosity(at, 0, 1e-12) / rock.drained_bulk_modulus(at)
    assert rock.maxwell_time(at, 0, 1e-12) == pytest.approx(wanted)
    assert wanted < rock.maxwell_time(at) and "maxwell_time" in rock.units


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"flow_law_prefactor": 1.1e5}, "in MPa, multiply it by 1e-21"),
        ({"activation_energy": 530, "flow_law_prefactor": 1e-33}, "kJ/mol"),
        ({"flow_law_prefactor": 1.1e-37}, "which no rock bears; check flow_law_prefactor"),
        ({"temperature": 1250}, "Celsius"),
        ({"pressure": 2}, "GPa"),
        ({"activation_volume": None}, "pressure plays no part"),
    ],
)
def test_a_laboratorys_units_are_warned_of(dataset, mistake, message):
    with pytest.warns(ClosureWarning, match=message):
        load_closure(dataset, **OLIVINE | mistake)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"activation_volume": 14}, "must be in m"),
        ({"temperature": None}, "activation_energy needs temperature"),
        ({"temperature": 1}, "no creep at all"),
        ({"pressure": None}, "activation_volume needs pressure"),
        ({"stress_exponent": None}, "needs stress_exponent"),
        ({"stress_exponent": 4}, "stress_exponent 3, 3.5 only"),
        ({"solid_viscosity": 1e19}, "no one solid_viscosity"),
        ({"shear_rate": -1}, "must be 0 or a positive number"),
        ({"orientation": "diagonal"}, "one of shear, axial, mean"),
        ({"creep": "newtonian"}, "only power_law creep takes flow_law_prefactor"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Celsius")
def test_what_cannot_be_meant_is_refused(dataset, mistake, message):
    with pytest.raises(ValueError, match=message):
        load_closure(dataset, **OLIVINE | mistake)


def test_cells_without_the_physics_are_refused_at_once():
    with pytest.raises(ResultsError, match="have no power_law; run them with"):
        load_closure(gather(tubes()[:1], {}), **OLIVINE)


def test_a_newtonian_closure_of_the_same_cells_leaves_the_power_law_out(dataset):
    rock = load_closure(dataset, solid_viscosity=1e19, **MELT)
    content = json.loads(rock.to_json())
    assert "potential" not in content and not re.search("power_law_.*viscosity", str(content))
    with pytest.raises(ValueError, match="only in a closure of its own creep"):
        rock.unit_of("power_law_bulk_viscosity")
    with pytest.warns(ClosureWarning, match="stress_exponent plays no part"):
        load_closure(dataset, solid_viscosity=1e19, stress_exponent=3)


@pytest.mark.parametrize("orientation", ["shear", "mean"])
def test_the_json_carries_the_potential_exactly(dataset, orientation):
    rock = load_closure(dataset, orientation=orientation, **OLIVINE)
    content = json.loads(rock.to_json())
    potential, porosity = content["potential"], content["table"]["porosity"]
    f, g, c = (np.array(potential[key]) for key in "fgc")
    for C, S in ((1e-15, 0), (0, 1e-15), (-3e-16, 1e-14)):
        terms = ((f * C) ** 2 + 2 * c * f * g * C * S + (g * S) ** 2) ** (potential["degree"] / 2)
        ratio = potential["consistency"] * terms.sum(axis=1) / rock.dissipation(porosity, C, S)
        assert ratio == pytest.approx(1, rel=1e-9)


def test_the_json_tabulates_at_the_rates_and_fits_at_unit_rate(rock):
    content = json.loads(rock.to_json())
    table, units = content["table"], content["units"]
    assert (content["creep"], content["shear_rate"]) == ("power_law", 1e-14)
    assert table["bulk_viscosity"] == pytest.approx(rock.bulk_viscosity(table["porosity"]))
    fits = {each["quantity"]: each for each in content["power_laws"]}
    assert {name: units[name] for name in fits} == {"permeability": "m^2"} | {
        f"power_law_{kind}_viscosity": "Pa s^(1/n)" for kind in ("bulk", "shear", "axial")
    }
    law = fits["power_law_bulk_viscosity"]
    fitted = law["prefactor"]["estimate"] * 0.02 ** law["exponents"]["porosity"]["estimate"]
    assert fitted == pytest.approx(rock.bulk_viscosity(0.02, 1, 0), rel=0.2)


def test_the_aspect_snippet_matches_at_the_rates_and_names_them(dataset, rock):
    snippet = rock.to_aspect(0.02)
    given = {name: float(value) for name, value in re.findall(r"set (.*) = (\d.*)", snippet)}
    weakening = math.exp(-0.02 * given["Exponential melt weakening factor"])
    shear = given["Reference shear viscosity"] * weakening
    assert shear == pytest.approx(rock.mean_shear_viscosity(0.02), rel=1e-5)
    bulk = given["Reference bulk viscosity"] * 0.05 / 0.02
    assert bulk == pytest.approx(rock.bulk_viscosity(0.02), rel=1e-5)
    assert "a shear rate of 1e-14 / s" in snippet.replace("\n# ", " ")
    with pytest.raises(ValueError, match="infinite at a shear_rate of 0"):
        load_closure(dataset, **OLIVINE, **RATES | {"shear_rate": 0}, **MELT).to_aspect(0.02)


def test_the_command_takes_the_flow_law_and_the_rates(dataset, rock, tmp_path, capsys):
    write_netcdf(dataset, tmp_path / "cells.nc")
    command = ["closure", str(tmp_path), *flags(porosity=0.02, **OLIVINE, **MELT)]
    assert main([*command, *flags(orientation="axial", **RATES)]) == 0
    printed = capsys.readouterr()
    row = pd.read_csv(io.StringIO(printed.out)).iloc[0]
    assert row["shear_viscosity (Pa s)"] == pytest.approx(rock.axial_viscosity(0.02), rel=1e-5)
    assert "power_law_mixtures" in printed.err and "warning" not in printed.err
    assert main(command) == 1 and "--compaction-rate" in capsys.readouterr().err
