"""The formation factor and the tortuosity, where the conductivity is exact."""

import numpy as np
import pytest
import xarray as xr

import scan_files as files
from meltcell import compute_cell
from meltcell.dataset.formation_factor import with_formation_factor

ALONE = {"permeability": False, "viscosity": False}


def test_a_slit_conducts_along_two_of_three_axes(tmp_path):
    """The scan is HDF5, whose library must get along with DOLFINx's in one process."""
    scan = np.ones((16, 4, 4), np.uint8)
    scan[4:12] = 0
    entry = {"file": files.hdf5(tmp_path / "slit.h5", scan), "voxel_size": 1e-6, "melt": 0}
    cell = compute_cell("image", physics=ALONE | {"conductivity": {"contrast": [0, 0.1]}}, **entry)
    assert cell["formation_factor"].item() == pytest.approx(1 / (0.5 * 2 / 3), rel=2e-3)
    assert cell["tortuosity"].item() == pytest.approx(3 / 2, rel=2e-3)
    assert 0 <= cell["formation_factor_error"] < 0.03 < cell["formation_factor_wall_error"]


def test_errors_reach_the_ends_of_the_conductivitys_bar_and_zero_gives_infinity():
    columns = {
        "conductivity": [0.1, 0.1, 0, 0, np.nan],
        "conductivity_error": [0.02, 0.2, 0, 0.01, np.nan],
    }
    cells = xr.Dataset({name: ("cell", values) for name, values in columns.items()})
    cells = cells.expand_dims(contrast=[0.0], axis=1).assign(porosity=("cell", [0.3] * 5))
    found = with_formation_factor(cells)
    np.testing.assert_allclose(found["formation_factor"], [10, 10, np.inf, np.inf, np.nan])
    np.testing.assert_allclose(found["formation_factor_error"], [2.5, np.inf, 0, np.inf, np.nan])
    np.testing.assert_allclose(found["tortuosity_error"], [0.75, np.inf, 0, np.inf, np.nan])
    assert "formation_factor" not in with_formation_factor(cells.assign_coords(contrast=[0.01]))
