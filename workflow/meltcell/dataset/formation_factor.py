"""The formation factor and the tortuosity, which restate the conductivity of the melt alone."""

import numpy as np
import xarray as xr

from meltcell.dataset.variables import Variable

LONG_NAMES = {
    "formation_factor": "formation factor: melt's conductivity over the rock's, at contrast 0",
    "tortuosity": "tortuosity: porosity times the formation factor",
}
_ERRORS = {
    "_error": "estimated error of {}",
    "_wall_error": "uncertainty of {} from the wall's position",
}


def with_formation_factor(dataset: xr.Dataset) -> xr.Dataset:
    """Add both, with their errors, if the dataset has the conductivity at contrast 0.

    They are infinite where the melt does not conduct. An error is the furthest that the value moves
    within the error bars of the conductivity and the porosity.
    """
    if "conductivity" not in dataset or 0 not in dataset["contrast"]:
        return dataset
    cells = dataset.sel(contrast=0)
    conductivity, porosity = cells["conductivity"].to_numpy(), cells["porosity"].to_numpy()

    def values(
        less_conductivity: np.ndarray | float, more_porosity: np.ndarray | float
    ) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = 1 / np.maximum(conductivity - less_conductivity, 0)
            return np.array([factor, factor * (porosity + more_porosity)])

    found = {"": values(0, 0)}
    for end in (end for end in _ERRORS if f"conductivity{end}" in cells):
        error = cells[f"conductivity{end}"].to_numpy()
        of_porosity = np.nan_to_num(cells.get(f"porosity{end}", 0))
        with np.errstate(invalid="ignore"):
            moved = values(error, of_porosity) - found[""]
        # An infinite value is exact if its zero conductivity is.
        found[end] = np.where(conductivity <= 0, np.where(error > 0, np.inf, 0), moved)
    added = {}
    for row, (name, long_name) in enumerate(LONG_NAMES.items()):
        for end, each in found.items():
            about = _ERRORS[end].format(name.replace("_", " ")) if end else long_name
            added[name + end] = xr.Variable("cell", each[row], Variable(about)._asdict())
    return dataset.assign(added)
