"""The first release's dataset opens whole, and today's keeps its names."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

from meltcell import open_results
from meltcell.dataset.gathering import gather
from meltcell.physics.core.averaging import average
from meltcell.physics.core.fields import Fields
from released.files import STORED, STORED_FIELDS
from synthetic import networks, record


def test_a_format_1_file_opens_whole():
    dataset = open_results(STORED)
    with netCDF4.Dataset(STORED) as file:
        file.set_auto_mask(False)
        assert set(dataset.variables) == set(file.variables)
        assert set(dataset.attrs) == set(file.ncattrs())
        for name, variable in file.variables.items():
            np.testing.assert_array_equal(dataset[name], variable[:])
    assert json.loads(dataset.attrs["configuration"])["geometries"][0]["family"] == "tubes"


def test_its_values_are_the_independent_ones():
    dataset = open_results(STORED)
    reference = pd.read_csv(Path(__file__).parents[1] / "reference" / "cells.csv")
    rows = reference.query("family == 'tubes'")
    assert len(rows) == 12
    for row in rows.itertuples():
        chosen = (dataset["family"] == "tubes") & (dataset["tube_radius"] == row.tube_radius)
        assert dataset[row.quantity][chosen].item() == pytest.approx(row.value, rel=1e-3)


def test_its_fields_give_the_averages_that_they_gave_then():
    found = average(Fields.load(STORED_FIELDS))
    assert found.values["mean_pressure"] == pytest.approx(12.698202680210821, rel=1e-9)
    assert found.values["axial_viscosity"] == pytest.approx(0.84953337555821, rel=1e-9)
    assert found.errors["mean_pressure"] == 5.027025101710141


def test_a_new_file_keeps_every_name_and_unit_of_format_1(new_families):
    old = open_results(STORED)
    shape = record("equilibrium", porosity=0.02, dihedral_angle=50)
    new = gather([shape, *networks()], {})
    assert set(old.attrs) <= set(new.attrs)
    for name, variable in old.variables.items():
        assert (new[name].dims, new[name].units) == (variable.dims, variable.attrs["units"])
