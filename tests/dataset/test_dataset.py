import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from meltcell.dataset.errors import ResultsError
from meltcell.dataset.files import open_results, write_csv, write_netcdf
from meltcell.dataset.gathering import gather
from meltcell.physics import compaction
from meltcell.physics.core.tensors import CARTESIAN
from synthetic import change, foams, networks, paper_families, record

RESULTS = (
    *("permeability", "mean_pressure", "mean_strain_normal", "mean_strain_shear"),
    *("bulk_viscosity", "shear_viscosity", "axial_viscosity", "compaction_length"),
)


def test_the_file_explains_itself_to_a_plain_netcdf_reader(tmp_path, new_families):
    records = [*paper_families(), *foams(), *networks()]
    write_netcdf(gather(records, {"tolerance": 1e-3}), tmp_path / "cells.nc")
    with netCDF4.Dataset(tmp_path / "cells.nc") as file:
        assert file.dimensions["cell"].size == len(records)
        assert all(each.long_name and each.units for each in file.variables.values())
        for name in (*RESULTS, "permeability_tensor", "viscosity_tensor"):
            assert file[f"{name}_error"].shape == file[name].shape
            assert file[f"{name}_error"].units == file[name].units
        assert file["viscosity_tensor"].shape == (len(records), 6, 6)
        assert list(file["mandel_row"][:]) == ["11", "22", "33", "23", "13", "12"]
        assert (file.format_version, file.partial) == (1, 0)
        assert json.loads(file.configuration) == {"tolerance": 1e-3}
        assert json.loads(file.library_versions)["numpy"] == np.__version__


def test_both_files_hold_every_digit(tmp_path, new_families):
    dataset = gather([*paper_families(), *networks()], {})
    write_netcdf(dataset, tmp_path / "cells.nc")
    write_csv(dataset, tmp_path / "cells.csv")
    xr.testing.assert_identical(open_results(tmp_path), dataset)
    table = pd.read_csv(tmp_path / "cells.csv", float_precision="round_trip")
    for name in ("cell", "family", "tube_radius", "converged", "seed", *RESULTS):
        np.testing.assert_array_equal(table[name], dataset[name])


def test_a_parameter_that_a_family_lacks_is_blank():
    cell = gather([record("spheres", sphere_radius=0.2)], {}).isel(cell=0)
    assert np.isnan(cell["tube_radius"]) and cell["lattice"] == ""


def test_a_new_family_brings_its_parameters_and_outputs(new_families):
    dataset = gather([record("tubes", tube_radius=0.1), foams()[0]], {})
    assert dataset["dihedral_angle"].attrs == {"long_name": "dihedral angle", "units": "degree"}
    np.testing.assert_array_equal(dataset["contact"], [np.nan, 1.5])
    assert list(dataset["kind"].values) == ["", "some"]


def test_phases_that_need_no_solve_give_exact_zeros():
    records = [record("spheres", sphere_radius=0.2), record("grains", sphere_radius=0.3)]
    dataset = gather(records, {})
    isolated, loose = dataset.isel(cell=0), dataset.isel(cell=1)
    assert not isolated["permeability_tensor"].any() and "isolated" in isolated["notes"].item()
    assert not loose["viscosity_tensor"].any() and "loose" in loose["notes"].item()
    assert not dataset["compaction_length"].any() and not dataset["compaction_length_error"].any()
    assert dataset["converged"].all() and not dataset.attrs["partial"]


def test_compaction_length_and_its_error():
    cell = gather([record("tubes", tube_radius=0.1, error=1e-4)], {}).isel(cell=0)
    squared = (cell["bulk_viscosity"] + 4 / 3 * cell["axial_viscosity"]) * cell["permeability"]
    assert float(cell["compaction_length"]) == pytest.approx(float(squared) ** 0.5)
    assert float(cell["compaction_length_error"]) == pytest.approx(1e-4 * float(squared) ** 0.5)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 10), min_size=6, max_size=6), st.tuples(*[st.floats(-1, 1)] * 3))
def test_the_compaction_length_error_covers_any_values_within_the_error_bars(numbers, shifts):
    values, errors = np.reshape(numbers, (2, 3))
    moved = compaction.compaction_length(*(values + shifts * errors))
    change = abs(moved - compaction.compaction_length(*values))
    assert change <= compaction.compaction_length_error(values, errors) + 1e-12


def test_cost_adds_time_but_not_memory():
    cell = gather([record("tubes", tube_radius=0.1)], {}).isel(cell=0)
    assert (cell["melt_seconds"], cell["solid_seconds"], cell["seconds"]) == (2, 3, 5)
    assert (cell["unknowns"], cell["peak_memory_mb"], cell["iterations"]) == (5, 3, 3)


def test_one_phase_that_misses_its_tolerance_marks_the_cell():
    missed = record("tubes", tube_radius=0.1)
    change(missed, "melt", converged=False, notes=["too many unknowns"])
    dataset = gather([missed, record("tubes", tube_radius=0.2)], {})
    assert list(dataset["converged"].values) == [False, True]
    assert list(dataset["notes"].values) == ["too many unknowns", ""]


def test_an_unfinished_phase_is_not_taken_for_a_zero():
    half, nothing = record("tubes", tube_radius=0.1), record("tubes", tube_radius=0.2)
    del half.averages["melt"]
    nothing.averages.clear()
    dataset = gather([half, nothing], {})
    assert dataset.attrs["partial"] and dataset.sizes["cell"] == 1
    assert dataset["permeability"].isnull().all() and dataset["compaction_length"].isnull().all()
    assert dataset["bulk_viscosity"] > 0 and not dataset["converged"]


def test_a_campaign_in_which_everything_failed_still_has_a_file(tmp_path):
    failure = {"name": "a", "stage": "mesh", "reason": "no volume", "log": "a.log"}
    write_netcdf(gather([], {}, [failure]), tmp_path / "cells.nc")
    dataset = open_results(tmp_path)
    assert dataset.sizes["cell"] == 0 and json.loads(dataset.attrs["failures"]) == [failure]


def test_ensembles_are_cells_that_differ_only_in_seed(new_families):
    records = [*networks((0.05, 0.1)), *networks(stretch=4.0), record("tubes", tube_radius=0.1)]
    dataset = gather(records, {})
    assert list(dataset["ensemble_size"].values) == [3] * 9 + [0]
    squares = np.repeat([0.05**2, 0.1**2, 0.05**2, np.nan], [3, 3, 3, 1])
    np.testing.assert_allclose(dataset["permeability_ensemble_mean"], 2 * squares)
    np.testing.assert_allclose(dataset["permeability_ensemble_std"], squares)
    np.testing.assert_allclose(dataset["permeability_fabric"][:9], [0] * 6 + [0.75] * 3, atol=1e-12)


def test_a_seed_solved_twice_is_not_two_members(new_families):
    again = record("network", porosity=0.05, seed=1, settings={"mesh_size": 0.1})
    assert list(gather([*networks(), again], {})["ensemble_size"].values) == [3, 3, 3, 1]


def test_anisotropy_is_a_ratio_of_principal_values():
    turn = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
    tensor = turn @ np.diag([1.0, 2.0, 4.0]) @ turn.T
    assert CARTESIAN.anisotropy(tensor) == pytest.approx(0.75)
    cell = gather([record("tubes", tube_radius=0.2)], {}).isel(cell=0)
    ratio = float(cell["shear_viscosity"] / cell["axial_viscosity"])
    assert float(cell["viscosity_anisotropy"]) == pytest.approx(1 - ratio)


def test_text_is_not_a_formula_in_a_spreadsheet(tmp_path, new_families):
    dataset = gather([record("network", porosity=0.1, seed=1, file="=1+1,ø")], {})
    write_csv(dataset, tmp_path / "cells.csv")
    write_netcdf(dataset, tmp_path / "cells.nc")
    row = pd.read_csv(tmp_path / "cells.csv").iloc[0]
    assert row["file"] == "'=1+1,ø" and row["mean_strain_shear"] < 0
    assert open_results(tmp_path)["file"] == "=1+1,ø"


def test_files_that_are_not_results_are_refused_by_name(tmp_path):
    dataset = gather([record("tubes", tube_radius=0.1)], {})
    write_netcdf(dataset.assign_attrs(format_version=2), tmp_path / "newer.nc")
    write_csv(dataset, tmp_path / "cells.csv")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="netcdf4")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "newer.nc").read_bytes()[:5000])
    (tmp_path / "empty.nc").touch()
    for name, cause in {
        "newer.nc": "newer meltcell",
        "cells.csv": "not a whole netCDF",
        "cut.nc": "not a whole netCDF",
        "empty.nc": "not a whole netCDF",
        "other.nc": "not written by meltcell",
        "missing.nc": "No such file",
    }.items():
        with pytest.raises(ResultsError, match=f"{name}.*{cause}"):
            open_results(tmp_path / name)
