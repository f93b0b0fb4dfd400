"""The shipped cells, and the closures through them at any angle."""

import io
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meltcell
from atlas_misses import misses_of
from meltcell import ClosureWarning, ResultsError, load_closure
from meltcell.campaign.jobs.campaign import read_campaign
from meltcell.campaign.layout import ROOT
from meltcell.cli import main
from meltcell.closures.atlas.pinch_off import is_in_band, pinch_off
from meltcell.closures.atlas.shipped import FILE, pack
from meltcell.closures.branches import quietly
from meltcell.dataset.columns import properties_in, scalars
from meltcell.dataset.files import write_netcdf
from meltcell.dataset.series import relative_error
from meltcell.physics import PHYSICS

ATLAS = meltcell.atlas()
FRESH = pd.read_csv(Path(__file__).parents[1] / "reference" / "atlas_cells.csv")
UNIT = {"grain_size": 1, "solid_viscosity": 1, "melt_viscosity": 1, "melt_conductivity": 1}

pytestmark = pytest.mark.filterwarnings("error::meltcell.ClosureWarning")


def at(angle, **options):
    return load_closure(ATLAS, dihedral_angle=angle, **UNIT | options)


def test_it_is_the_whole_campaign_of_its_configuration():
    campaign = read_campaign([ROOT / "config" / "atlas.yaml"], {}, is_dry_run=True)
    cells = scalars(ATLAS)
    assert set(cells.index) == set(campaign.cells)
    assert FILE.stat().st_size < 2e6
    assert cells["converged"].all() and not ATLAS.attrs["partial"]
    columns = properties_in(cells)
    assert {column.physics.name for column in columns} == set(PHYSICS)
    assert relative_error(cells, [column.name for column in columns]).max() <= 1e-2
    linear = [column.name for column in columns if column.physics.name != "power_law"]
    assert cells[linear].notna().all(axis=None)
    assert len(ATLAS.attrs["source_commit"]) == 40
    assert json.loads(ATLAS.attrs["configuration"])["results"] == "results/atlas"
    assert "fenics-dolfinx" in json.loads(cells["solved_with"].iloc[0])


def test_todays_code_gives_one_of_its_cells_again():
    physics = json.loads(ATLAS.attrs["configuration"])["physics"]
    shape = {"dihedral_angle": 70, "porosity": 0.0285}
    again = meltcell.compute_cell("equilibrium", **shape, tolerance=1e-2, physics=physics)
    now = scalars(again.expand_dims("cell")).iloc[0]
    cells = scalars(ATLAS).query("dihedral_angle == 70 and porosity == 0.0285")
    names = [column.name for column in properties_in(cells)]
    assert len(names) == 17
    for name in names:
        bars = now[f"{name}_error"] + cells[f"{name}_error"].item()
        assert now[name] == pytest.approx(cells[name].item(), abs=bars), name


@pytest.mark.parametrize("index", FRESH.index)
@quietly()
def test_a_cell_that_it_does_not_hold_is_met(index):
    cell = FRESH.loc[index]
    if is_in_band(cell["dihedral_angle"], cell["porosity"]):
        with pytest.warns(ClosureWarning, match="band at pinch-off"):
            at(cell["dihedral_angle"]).permeability(cell["porosity"])
        return
    misses = misses_of(ATLAS, cell)
    assert (misses["miss"].abs() <= misses["bar"]).all()
    if cell["porosity"] >= 0.001:
        assert misses["miss"].abs().max() < 0.02
        assert misses["bar"].median() < 0.01


def test_the_bar_widens_to_hold_what_missing_cells_cost():
    cells = scalars(ATLAS)
    is_near = cells["dihedral_angle"].between(30, 57) & cells["porosity"].between(0.002, 0.03)
    (name,) = cells.query("dihedral_angle == 48 and porosity == 0.005").index
    whole, holed = (
        load_closure(each, dihedral_angle=48, **UNIT)
        for each in (ATLAS, ATLAS.isel(cell=~is_near.to_numpy()))
    )
    miss = abs(holed.permeability(0.005) - cells["permeability"][name])
    assert miss < holed.error("permeability", 0.005) > 2 * whole.error("permeability", 0.005)


@quietly()
def test_it_jumps_where_the_shape_does():
    from meltcell.geometry.equilibrium.minimiser import minimise

    sides, rock = pinch_off(85) * np.array([0.999, 1.001]), at(85)
    topologies = [minimise(each, 85).state.space.patchwork.topology for each in sides]
    assert topologies == ["isolated", "connected"]
    for name in ("permeability", "conductivity", "compaction_length"):
        (below, above), bars = getattr(rock, name)(sides), rock.error(name, sides)
        assert below == bars[0] == 0 and above > 10 * bars[1]
    below, above = rock.bulk_viscosity(sides)
    assert below - above > rock.error("bulk_viscosity", sides).sum()


@quietly()
def test_the_limits_without_melt():
    tiny = np.array([1e-12, 1e-14])
    # Flux over area squared in a straight channel, as NGSolve finds it.
    for angle, conductance in ((20, 0.022083), (50, 0.027172)):
        rock = at(angle)
        channels = conductance * tiny**2 / (18 * math.sqrt(2))
        assert rock.permeability(tiny) / channels == pytest.approx(1, rel=2e-3)
        assert rock.conductivity(tiny) / tiny == pytest.approx(1 / 3, rel=2e-3)
        assert np.divide(*rock.bulk_viscosity(tiny)) == pytest.approx(0.01, rel=1e-3)
        assert rock.shear_viscosity([0, 1e-12]) == pytest.approx(1)
    coble, herring = at(50, creep="coble"), at(50, creep="herring")
    assert coble.mean_shear_viscosity([0, 1e-14]) == pytest.approx([1, 1 / 1.418], rel=1e-3)
    logarithm = np.diff(herring.dimensionless("herring_bulk_viscosity", tiny)) / math.log(100)
    assert logarithm == pytest.approx(1 / (4 * math.pi * 8.511), rel=1e-3)
    assert at(100, creep="coble").mean_shear_viscosity(1e-300) == pytest.approx(1, rel=0.01)
    pockets = at(100, creep="herring")
    assert np.divide(*pockets.bulk_viscosity(tiny)) == pytest.approx(0.01 ** (1 / 3), rel=1e-3)
    assert not pockets.permeability(tiny).any()


@settings(max_examples=12)
@given(st.floats(20, 120) | st.floats(57, 63))
@quietly()
def test_more_melt_is_never_less_permeable_nor_stiffer(angle):
    rock, porosity = at(angle, solid_shear_modulus=1), np.geomspace(1e-6, 0.1, 2000)
    for name in ("permeability", "conductivity"):
        assert (np.diff(getattr(rock, name)(porosity)) >= 0).all(), name
    for name in ("bulk_viscosity", "shear_viscosity", "drained_bulk_modulus", "shear_modulus"):
        assert (np.diff(getattr(rock, name)(porosity)) < 0).all(), name
        assert np.isfinite(rock.error(name, porosity)).all()


def test_power_law_creep_is_at_its_own_angle_only():
    law = {"creep": "power_law", "flow_law_prefactor": 5e-34, "stress_exponent": 3.5}
    rock = load_closure(ATLAS, dihedral_angle=40, **law)
    cell = scalars(ATLAS).query("dihedral_angle == 40 and porosity == 0.02").iloc[0]
    pure = rock.consistency * cell["power_law_bulk_viscosity_at_stress_exponent_3.5"]
    assert rock.bulk_viscosity(0.02, 1, 0) == pytest.approx(pure)
    assert 0 < rock.error("bulk_viscosity", 0.03, 1, 5) < 0.05 * rock.bulk_viscosity(0.03, 1, 5)
    with pytest.raises(ResultsError, match="at dihedral_angle 40 only"):
        load_closure(ATLAS, dihedral_angle=41, **law)


@pytest.mark.parametrize("angle", [19.9, 121, 0.7, math.nan, "steep"])
def test_an_angle_outside_it_is_refused(angle):
    with pytest.raises(ResultsError, match="any angle from 20 to 120 degrees"):
        at(angle)


def test_a_campaigns_own_cells_are_not_interpolated_between_angles():
    with pytest.raises(ResultsError, match="no equilibrium cell has dihedral_angle 33"):
        load_closure(ATLAS.drop_attrs(deep=False), dihedral_angle=33)
    with pytest.raises(ResultsError, match="choose the atlas's dihedral_angle"):
        load_closure(ATLAS)


def test_it_can_be_saved_pickled_and_exported(tmp_path):
    write_netcdf(ATLAS, tmp_path / "cells.nc")
    rock = pickle.loads(pickle.dumps(load_closure(tmp_path, dihedral_angle=33, **UNIT)))
    assert rock.permeability(0.02) == at(33).permeability(0.02)
    content = json.loads(rock.to_json())
    assert content["parameters"]["dihedral_angle"] == 33
    law = next(each for each in content["power_laws"] if each["quantity"] == "permeability")
    fitted = law["prefactor"]["estimate"] * 0.02 ** law["exponents"]["porosity"]["estimate"]
    assert fitted == pytest.approx(rock.permeability(0.02), rel=law["largest_misfit"], abs=0)
    assert law["largest_misfit"] < 0.6  # and far more, were the other angles fitted too
    assert "Reference permeability" in rock.to_aspect(0.02)


def test_unfinished_results_are_not_packed(tmp_path):
    write_netcdf(ATLAS.assign_attrs(partial=1), tmp_path / "cells.nc")
    with pytest.raises(ResultsError, match="missing, unconverged"):
        pack(tmp_path, "", tmp_path / "atlas.nc")


def test_the_command(capsys):
    words = ["closure", "--atlas", "--grain-size", "1", "--porosity", "0.01", "0.05"]
    assert main([*words, "--dihedral-angle", "72.5"]) == 0
    table, rock = pd.read_csv(io.StringIO(capsys.readouterr().out)), at(72.5)
    expected = [rock.permeability([0.01, 0.05]), rock.error("permeability", [0.01, 0.05])]
    assert list(table)[1:] == ["permeability (m^2)", "permeability_error (m^2)"]
    np.testing.assert_allclose(table.to_numpy().T[1:], expected, rtol=1e-5)
    assert main([*words, "--where", "dihedral_angle=72.5"]) == 0
    assert main([*words, "--dihedral-angle", "30", "results"]) == 1
    assert "not both" in capsys.readouterr().err
