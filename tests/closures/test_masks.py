"""Masked and NaN values pass through every method, and leave the other values as they are."""

import io
import math
from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from meltcell.cli import main
from meltcell.closures.arguments import as_array
from rocks import KINDS, OF_ATLAS, flags, rock_of

pytestmark = pytest.mark.filterwarnings("error")

MASK = np.array([[False, True, False], [True, False, False]])
POROSITY = np.array([[0.005, 0.01, 0.02], [0.04, 0.05, 0.06]])
# Fill values that would be refused, warned of, or taken for data.
FILLS = np.array([9.969209968386869e36, -9999, 0, 0.03, 0.5, np.inf])


def masked(values, fill):
    return np.ma.array(np.where(MASK, fill, values), mask=MASK)


def assert_passes_through(method, values, fills=FILLS):
    whole = np.asarray(method(values))
    for fill in fills:
        found = np.asarray(method(masked(values, fill)))
        assert np.isnan(found[MASK]).all()
        np.testing.assert_allclose(found[~MASK], whole[~MASK], rtol=1e-12)
    assert np.isnan(method(np.ma.masked)).all()
    assert np.isnan(method(np.ma.masked_all((2, 2)))).all()


@pytest.mark.parametrize("for_solver", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_masked_porosity_gives_nan_in_every_property_bar_and_derivative(kind, for_solver):
    rock = rock_of(kind).for_solver() if for_solver else rock_of(kind)
    for name in rock.units:
        assert_passes_through(getattr(rock, name), POROSITY, FILLS[:3])
    for name in {"permeability", "bulk_viscosity", "vp"} & rock.units.keys():
        for method in (rock.error, rock.derivative):
            assert_passes_through(lambda at, m=method, n=name: m(n, at), POROSITY, FILLS[:1])
    for method in (rock.dimensionless, rock.dimensionless_error):
        assert_passes_through(lambda at, m=method: m("permeability", at), POROSITY, FILLS[:1])


@pytest.mark.parametrize("porosity", [0, 0.02])
@pytest.mark.parametrize("rate", ["compaction_rate", "shear_rate"])
def test_a_masked_rate_gives_nan(rate, porosity):
    rock, rates = rock_of("dislocations"), 1e-13 * POROSITY
    rock = replace(rock, constituents=replace(rock.constituents, melt_viscosity=10))

    def state(values):
        return porosity, *({"compaction_rate": 1e-15, "shear_rate": 0} | {rate: values}).values()

    viscosities = (f"{kind}_viscosity" for kind in ("bulk", "shear", "axial", "mean_shear"))
    for name in (*viscosities, "dissipation", "potential", "compaction_length"):
        assert_passes_through(lambda x, n=name: getattr(rock, n)(*state(x)), rates, FILLS[[0, -1]])
    for method in (rock.potential_gradient, rock.potential_hessian):
        assert_passes_through(lambda x, m=method: m(*state(x)), rates, FILLS[:1])
    for method in (rock.error, rock.derivative):
        assert_passes_through(lambda x, m=method: m("bulk_viscosity", *state(x)), rates, FILLS[:1])


@pytest.mark.parametrize("kind", ["vs_drop", "vp_drop", "conductivity", "uncertainty"])
def test_a_masked_observation_or_uncertainty_gives_nan_in_all_that_is_inferred(kind):
    def inferred(values):
        given = {"vs_drop": 0.05, "uncertainty": values / 10} if kind == "uncertainty" else {}
        found = rock_of("network").invert(**given or {kind: values})
        results = (found["porosity"], found["permeability"])
        return np.stack([part for each in results for part in (*each, each.error)], axis=-1)

    assert_passes_through(inferred, POROSITY, FILLS[[0, 1, 3]])


def test_an_observation_is_not_judged_where_its_uncertainty_is_masked():
    uncertainty = np.ma.array([0.001, 0, 0], mask=[False, True, True])
    found = rock_of("network").invert(vs_drop=[0.03, 0.9, -9999], uncertainty=uncertainty)
    assert list(np.isnan(found.porosity.value)) == [False, True, True]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # netCDF4's own, about NumPy
@pytest.mark.parametrize("stored", ["f8", "f4", "i2"])
def test_a_map_as_netcdf4_returns_it(tmp_path, stored):
    with netCDF4.Dataset(tmp_path / "map.nc", "w") as file:
        axes = [file.createDimension(name, size) for name, size in (("y", 2), ("x", 3))]
        variable = file.createVariable("drop", stored, axes)
        variable.scale_factor = 1e-4
        variable[:] = masked(POROSITY, 0)
    expected = np.where(MASK, np.nan, rock_of("network").invert(vs_drop=POROSITY).porosity.value)
    with netCDF4.Dataset(tmp_path / "map.nc") as file:
        variable = file["drop"]
        pixels = [[variable[y, x] for x in range(3)] for y in range(2)]
        for drop in (variable, variable[:], list(variable[:]), pixels, xr.DataArray(variable[:])):
            found = rock_of("network").invert(vs_drop=drop).porosity.value
            np.testing.assert_allclose(found, expected, rtol=1e-6)


@settings(max_examples=40)
@given(st.lists(st.tuples(st.floats(), st.booleans()), min_size=1, max_size=6))
def test_every_container_of_masked_values_reads_alike(entries):
    values, mask = map(np.array, zip(*entries, strict=True))
    expected, array = np.where(mask, np.nan, values), np.ma.array(values, mask=mask)
    objects = np.empty(len(array), object)
    for index, each in enumerate(array):
        objects[index] = each
    text = np.ma.array(np.where(mask, "none", values.astype(str)), mask=mask)
    for container in (array, list(array), tuple(array), objects, text):
        np.testing.assert_array_equal(as_array("x", container), expected)
    np.testing.assert_array_equal(as_array("x", [[array], [list(array)]]), [[expected]] * 2)
    np.testing.assert_array_equal(array.data, values)  # the caller's array is not written to


def test_the_commands_pass_nan_through(capsys):
    rock = ["--atlas", *flags(OF_ATLAS["network"])]
    assert main(["closure", *rock, "--porosity", "nan", "0.02"]) == 0
    assert main(["invert", *rock, "--vs-drop", "nan", "0.02"]) == 0
    printed = capsys.readouterr()
    assert "warning" not in printed.err
    properties, inferred = printed.out.split("vs_drop,")
    for row in pd.read_csv(io.StringIO(properties)).to_numpy():
        assert (np.isnan(row) == math.isnan(row[0])).all()
    table = pd.read_csv(io.StringIO(f"vs_drop,{inferred}")).drop(columns="property")
    assert table.isna().eq(table["vs_drop"].isna(), axis=0).all(axis=None)
