"""The atlas's file in the package: reading it, and making it from a campaign's results."""

import sys
from pathlib import Path

import xarray as xr

from meltcell.dataset.errors import ResultsError
from meltcell.dataset.files import open_results
from meltcell.dataset.series import parameters_of
from meltcell.fem.cost import Cost
from meltcell.geometry import FAMILIES

FILE = Path(__file__).with_name("atlas.nc")
# The attribute by which a closure knows that it may interpolate between angles.
MARK = "atlas"


def atlas() -> xr.Dataset:
    """The shipped cells of equilibrium melt. `load_closure` takes any `dihedral_angle` of them."""
    return open_results(FILE)


def pack(results: str, commit: str, target: Path = FILE) -> None:
    """Compress the results of config/atlas.yaml, which the code of that commit has computed."""
    cells = open_results(results)
    if cells.attrs["partial"] or not cells["converged"].all() or cells["earlier_code"].values.any():
        raise ResultsError(f"{results} has cells that are missing, unconverged or of earlier code")
    # Each variable slows the first answer, and these hold nothing or a mere part of the cost.
    others = {name for family in FAMILIES for name in parameters_of(family)}
    others -= set(parameters_of("equilibrium"))
    costs = tuple(f"_{name}" for name in vars(Cost()))
    cells = cells.drop_vars(
        name
        for name in map(str, cells)
        if name.removesuffix("_xyz") in others
        or (name.endswith(costs) and name not in vars(Cost()))
    )
    cells.attrs[MARK] = "Equilibrium melt by dihedral angle and porosity, from config/atlas.yaml"
    cells.attrs["source_commit"] = commit
    # Text is compressed only as characters of a fixed width.
    encoding = {
        name: {"zlib": True} | ({"dtype": "S1"} if each.dtype.kind in "OTU" else {})
        for name, each in cells.data_vars.items()
    }
    cells.drop_encoding().to_netcdf(target, engine="netcdf4", encoding=encoding)


if __name__ == "__main__":
    pack(sys.argv[1], sys.argv[2])
