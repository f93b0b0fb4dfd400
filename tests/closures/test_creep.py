"""Closures of diffusion creep, on cells that follow made-up laws with the true limits."""

import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meltcell import ResultsError, load_closure
from meltcell.campaign.jobs.progress import CellResults
from meltcell.cli import main
from meltcell.dataset.files import write_netcdf
from meltcell.dataset.gathering import gather
from meltcell.physics.core.averages import Averages
from synthetic import record, thin_tube_laws

ROCK = {"grain_size": 2e-3, "solid_viscosity": 1e19, "melt_viscosity": 10}
DRY = {"coble": 0.00257256, "herring": 19 / 1920}
LOGARITHM = math.sqrt(2) / (48 * math.pi)
PHI = np.array([0.004, 0.02, 0.08])

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the computed range")


def laws(phi):
    by_edges, by_volume = np.exp(-4 * phi**0.5), np.exp((1.2 + 6 * phi**0.5) / np.log(phi))
    found = {
        "coble_bulk": 0.0030626 * by_edges,
        "coble_shear": 0.0026965 * by_edges,
        "coble_axial": 0.00054913 * by_edges**2,
        "herring_bulk": LOGARITHM * (-np.log(phi) - 2.4 + 3 * phi**0.5),
        "herring_shear": 0.0121246 * by_volume,
        "herring_axial": 0.0065527 * by_volume**2,
    }
    for path in DRY:
        found[f"{path}_mean_shear"] = 0.4 * found[f"{path}_axial"] + 0.6 * found[f"{path}_shear"]
    return {f"{name}_viscosity": value for name, value in found.items()}


def creeping(family, **parameters):
    results = record(family, averages=thin_tube_laws, **parameters)
    cell, values = results.cell, laws(results.cell.porosity)
    averages = Averages("grains", cell.porosity, values, {k: 1e-5 * v for k, v in values.items()})
    cell = replace(cell, physics=[*cell.physics, ["diffusion_creep", {}]])
    return CellResults(cell, results.averages | {"diffusion_creep": averages})


@pytest.fixture(scope="module")
def dataset():
    radii = np.geomspace(0.008, 0.07, 12)
    return gather([creeping("kelvin_tubes", sphere_radius=0, tube_radius=b) for b in radii], {})


@pytest.fixture(scope="module")
def rocks(dataset):
    return {path: load_closure(dataset, creep=path, **ROCK) for path in DRY}


@pytest.mark.parametrize("path", DRY)
def test_viscosities_are_scaled_by_that_of_the_rock_without_melt(dataset, rocks, path):
    rock, unit = pickle.loads(pickle.dumps(rocks[path])), 1e19 / DRY[path]
    expected = {k: unit * laws(PHI)[f"{path}_{k}_viscosity"] for k in ("bulk", "shear", "axial")}
    for kind, values in expected.items():
        assert getattr(rock, f"{kind}_viscosity")(PHI) == pytest.approx(values, rel=3e-4)
    stiffness = expected["bulk"] + 4 / 3 * expected["axial"]
    length = np.sqrt(stiffness * rock.permeability(PHI) / 10)
    assert rock.compaction_length(PHI) == pytest.approx(length, rel=3e-4)
    assert rock.mean_shear_viscosity(0) == pytest.approx(1e19)
    assert rock.bulk_viscosity(0) == math.inf and rock.compaction_length(0) == 0
    newtonian = load_closure(dataset, **ROCK)
    assert newtonian.creep == "newtonian" and newtonian.shear_viscosity(0) == pytest.approx(1e19)


def test_coble_creep_steps_at_the_first_melt_and_keeps_a_finite_bulk_viscosity(rocks):
    rock = rocks["coble"]
    assert rock.step_at_first_melt == pytest.approx(1.4, abs=1e-3)
    assert rock.mean_shear_viscosity(1e-14) == pytest.approx(1e19 / 1.4, rel=1e-4)
    assert rock.bulk_viscosity(1e-14) == pytest.approx(5 / 3 * 1e19 / 1.4, rel=1e-4)


def test_herring_creep_has_no_step_and_a_logarithmic_bulk_viscosity(rocks):
    rock = rocks["herring"]
    assert rock.step_at_first_melt == 1
    assert rock.mean_shear_viscosity(1e-300) == pytest.approx(1e19, rel=3e-3)
    slope = (rock.bulk_viscosity(1e-20) - rock.bulk_viscosity(1e-10)) / math.log(1e10)
    assert slope == pytest.approx(1e19 * LOGARITHM / DRY["herring"], rel=1e-4)


@given(st.sampled_from(list(DRY)), st.floats(-30, -1.1))
def test_more_melt_never_stiffens_the_rock(rocks, path, exponent):
    at = 10**exponent * np.array([0, 1, 1.2])
    for viscosity in (rocks[path].bulk_viscosity(at), rocks[path].mean_shear_viscosity(at)):
        assert viscosity[0] > viscosity[1] >= viscosity[2] > 0


@pytest.mark.filterwarnings("ignore:.*left out is missed")  # the made-up laws are a network's
def test_the_dihedral_angle_decides_the_limit():
    shapes = [(at, angle) for at in (0.002, 0.005, 0.01, 0.02) for angle in (40, 80)]
    cells = gather([creeping("equilibrium", porosity=p, dihedral_angle=a) for p, a in shapes], {})
    network, pockets, herring = (
        load_closure(cells, creep=path, dihedral_angle=angle, **ROCK)
        for path, angle in (("coble", 40), ("coble", 80), ("herring", 80))
    )
    assert network.mean_shear_viscosity([0, 1e-14]) == pytest.approx([1e19, 1e19 / 1.418], rel=1e-3)
    assert pockets.step_at_first_melt == 1
    assert np.diff(pockets.bulk_viscosity([1e-10, 1e-20, 1e-30]), 2) == pytest.approx(0, abs=1e16)
    assert herring.bulk_viscosity(1e-23) / herring.bulk_viscosity(1e-20) == pytest.approx(10)


def test_the_json_holds_its_own_paths_viscosities_alone(rocks):
    content = json.loads(rocks["coble"].to_json())
    assert (content["creep"], round(content["step_at_first_melt"], 2)) == ("coble", 1.4)
    table = content["table"]
    truth = laws(np.array(table["porosity"]))["coble_bulk_viscosity"] * 1e19 / DRY["coble"]
    assert table["bulk_viscosity"] == pytest.approx(truth, rel=1e-3)
    assert not [name for name in table["largest_misfit"] if name.startswith(("herring", "bulk"))]
    fits = {each["quantity"]: each for each in content["power_laws"] if each["model"] == "porosity"}
    assert fits.keys() == table.keys() - {"form", "largest_misfit", "porosity", "compaction_length"}
    law = fits["bulk_viscosity"]
    fitted = law["prefactor"]["estimate"] * 0.02 ** law["exponents"]["porosity"]["estimate"]
    assert fitted == pytest.approx(rocks["coble"].bulk_viscosity(0.02), rel=0.2)


@pytest.mark.parametrize(("path", "words"), [("coble", "stays finite"), ("herring", "ln(1 / phi)")])
def test_the_aspect_snippet_matches_and_says_what_it_cannot_follow(rocks, path, words):
    lines = rocks[path].to_aspect(0.02).splitlines()
    given = dict(line.split("set ")[1].split(" = ") for line in lines if "  set " in line)
    weakening = math.exp(-0.02 * float(given["Exponential melt weakening factor"]))
    shear = float(given["Reference shear viscosity"]) * weakening
    assert shear == pytest.approx(rocks[path].mean_shear_viscosity(0.02), rel=1e-5)
    bulk = float(given["Reference bulk viscosity"]) * 0.05 / 0.02
    assert bulk == pytest.approx(rocks[path].bulk_viscosity(0.02), rel=1e-5)
    comments = " ".join(line[2:] for line in lines if line.startswith("#"))
    assert "cannot follow" in comments and words in comments
    assert ("by 1.400 in one step" in comments) == (path == "coble")


def test_the_command_takes_the_creep_and_states_the_step(dataset, rocks, tmp_path, capsys):
    write_netcdf(dataset, tmp_path / "cells.nc")
    options = ["--creep", "coble", "--solid-viscosity", "1e19", "--porosity", "0.02"]
    assert main(["closure", str(tmp_path), *options]) == 0
    printed = capsys.readouterr()
    row = dict(zip(*(line.split(",") for line in printed.out.splitlines()), strict=True))
    expected = rocks["coble"].bulk_viscosity(0.02)
    assert float(row["bulk_viscosity (Pa s)"]) == pytest.approx(expected, rel=1e-5)
    assert "by 1.400 in one step" in printed.err


def test_a_creep_that_the_cells_lack_is_refused_at_once(dataset):
    with pytest.raises(ValueError, match="one of newtonian, coble, herring"):
        load_closure(dataset, creep="Nabarro")
    plain = gather([record("tubes", tube_radius=0.1), record("grains", sphere_radius=0.6)], {})
    with pytest.raises(ResultsError, match="no grain boundaries"):
        load_closure(plain, "tubes", creep="coble")
    with pytest.raises(ResultsError, match="diffusion_creep: true"):
        load_closure(plain, "grains", creep="herring")
