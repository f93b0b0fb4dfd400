"""How well the atlas meets cells that it does not hold, and how fast it answers.

    python benchmarks/atlas.py [fresh] [left-out] [outside] [dilute] [pinch-off] [speed]

`fresh` reads the cells that benchmarks/atlas_cells.py has solved. Exits with 1 if, outside the band
at pinch-off, a cell is missed by over 2% or by more than the atlas's bar.
"""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import xarray as xr

import meltcell
from meltcell.closures.atlas.pinch_off import is_in_band, pinch_off
from meltcell.dataset.columns import properties_in, scalars

ROOT = Path(__file__).parents[1]
SOLVED = ROOT / "tests" / "reference" / "atlas_cells.csv"
sys.path.insert(0, str(ROOT / "tests"))

from atlas_misses import misses_of  # noqa: E402

TIMED = """
import time
started = time.perf_counter()
import meltcell, numpy
rock = meltcell.load_closure(meltcell.atlas(), dihedral_angle=77, grain_size=2e-3,
    solid_viscosity=1e19, melt_viscosity=10, melt_conductivity=5, solid_shear_modulus=75e9,
    melt_bulk_modulus=20e9, solid_density=3300, melt_density=2800)
rock.permeability(0.05)
times = {"first answer": time.perf_counter() - started}
porosity = numpy.random.default_rng(0).uniform(0.001, 0.1, 10**6)
for name, call in {
    "a million of permeability": rock.permeability,
    "of its error": lambda at: rock.error("permeability", at),
    "of its derivative": lambda at: rock.derivative("permeability", at),
    "of it for a solver": rock.for_solver().permeability,
    "of the slowest property": None,
}.items():
    for each in [call] if call else [getattr(rock, name) for name in rock.units]:
        started = time.perf_counter()
        each(porosity)
        times[name] = max(time.perf_counter() - started, times.get(name, 0))
print(*(f"{name} {seconds:.2f} s" for name, seconds in times.items()), sep="; ")
"""


def summary(title: str, misses: pd.DataFrame) -> bool:
    """Prints the misses, and says whether they meet the target."""
    size = misses["miss"].abs()
    worst, cover = misses.loc[size.idxmax()], size / misses["bar"]
    print(
        f"{title}: {len(misses)} values of {len(misses.groupby(['angle', 'porosity']))} cells; "
        f"miss: median {size.median():.3%}, largest {size.max():.2%} ({worst['property']} at "
        f"{worst['angle']:g} degrees and {worst['porosity']:g}), {(size > 0.02).sum()} over 2%; "
        f"bar: median {misses['bar'].median():.2%}, largest {misses['bar'].max():.1%}; "
        f"{(cover > 1).sum()} outside it, by a factor of {cover.max():.2f} at most"
    )
    if (cover > 1).any():
        print(misses[cover > 1].to_string(index=False))
    return size.max() <= 0.02 and cover.max() <= 1


def by_band(title: str, misses: pd.DataFrame) -> bool:
    in_band = is_in_band(misses["angle"].to_numpy(), misses["porosity"].to_numpy())
    if in_band.any():
        summary(f"{title}, in the band", misses[in_band])
    return summary(title, misses[~in_band])


def against(cells: pd.DataFrame, atlas: xr.Dataset) -> pd.DataFrame:
    return pd.concat([misses_of(atlas, cell) for _, cell in cells.iterrows()], ignore_index=True)


def fresh() -> bool:
    cells = pd.read_csv(SOLVED)
    return by_band("fresh cells", against(cells[cells["porosity"] >= 0.001], meltcell.atlas()))


def dilute() -> bool:
    cells = pd.read_csv(SOLVED)
    misses = against(cells[cells["porosity"] < 0.001], meltcell.atlas())
    summary("under the range", misses)
    return bool((misses["miss"].abs() <= misses["bar"]).all())


def left_out() -> bool:
    """Each cell that is not on the range's edge, where the rest would have to extrapolate."""
    atlas = meltcell.atlas()
    cells = scalars(atlas)
    cells = cells[["dihedral_angle", "porosity", *(c.name for c in properties_in(cells))]]
    cells = cells.loc[:, ~cells.columns.str.startswith("power_law")]
    inside = cells.query("0.001 < porosity < 0.1 and 20 < dihedral_angle < 120")
    parts = [misses_of(atlas.drop_sel(cell=name), cell) for name, cell in inside.iterrows()]
    return by_band("the atlas's own cells", pd.concat(parts, ignore_index=True))


def outside() -> bool:
    """Coble creep against linear triangles, which share only the shape with meltcell's solver."""
    from linear_triangles import coble_viscosities
    from meltcell.geometry.equilibrium import Equilibrium

    def truths() -> Iterator[dict[str, float]]:
        for angle, porosity in pd.read_csv(SOLVED)[["dihedral_angle", "porosity"]].values[:12]:
            shape = {"dihedral_angle": angle, "porosity": porosity}
            found = coble_viscosities(Equilibrium(**shape).build_grains(None).patches, 12)
            yield shape | {f"coble_{kind}_viscosity": value for kind, value in found.items()}

    return by_band("linear triangles", against(pd.DataFrame(truths()), meltcell.atlas()))


def folds() -> bool:
    """At angles that the atlas's table of pinch-off does not hold."""
    from equilibrium_range import pinch_off as by_minimiser

    misses = {a: pinch_off(a) / by_minimiser(a) - 1 for a in (60.06, 61.4, 67.5, 85, 105)}
    print("pinch-off:", *(f"{miss:.0e} at {angle:g} degrees;" for angle, miss in misses.items()))
    return max(map(abs, misses.values())) < 1e-3


def speed() -> bool:
    for _ in range(3):
        subprocess.run([sys.executable, "-W", "ignore", "-c", TIMED], check=True)
    return True


PARTS = {
    "fresh": fresh,
    "left-out": left_out,
    "outside": outside,
    "dilute": dilute,
    "pinch-off": folds,
    "speed": speed,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", meltcell.ClosureWarning)
    results = [PARTS[name]() for name in sys.argv[1:] or PARTS]
    sys.exit(not all(results))
