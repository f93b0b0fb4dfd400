"""The tables and the figure of docs/observables.md, from the campaign config/observables.yaml.

python benchmarks/observables.py [RESULTS]
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

import meltcell
from meltcell.dataset.fits import fit_campaign
from meltcell.physics import laws

ROOT = Path(__file__).parents[1]
# Round values for peridotite and basalt, with a Poisson's ratio of 0.25.
ROCK = {
    "solid_bulk_modulus": 125e9,
    "solid_shear_modulus": 75e9,
    "melt_bulk_modulus": 20e9,
    "solid_density": 3300,
    "melt_density": 2800,
}
Cells = dict[float, xr.Dataset]


def speed_drops(cells: xr.Dataset, by_takei: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Of Vs and Vp at each cell, in percent."""
    if by_takei:
        kinds = {"bulk_modulus": "bulk", "shear_modulus": "shear", "axial_modulus": "shear"}
        law = {n: laws.takei(cells.porosity, cells.contiguity, k, 0.25) for n, k in kinds.items()}
        cells = cells.assign({name: 0 * cells[name] + values for name, values in law.items()})
    rock = meltcell.load_closure(cells, **ROCK)
    vs, vp = (100 * (1 - speed(cells.porosity) / speed(0)) for speed in (rock.vs, rock.vp))
    return vs, vp


def table(title: str, by_angle: Cells, row: Callable[[xr.Dataset], np.ndarray], form: str) -> None:
    porosities = next(iter(by_angle.values())).porosity.values
    print(f"\n| {title} | " + " | ".join(f"{100 * each:g}%" for each in porosities) + " |")
    print("|---" * (len(porosities) + 1) + "|")
    for angle, cells in by_angle.items():
        print(f"| {angle:g}° | " + " | ".join(format(float(x), form) for x in row(cells)) + " |")


def figure(by_angle: Cells) -> Figure:
    drawing = Figure((10, 3.6), layout="constrained")
    shear, pressure, current = drawing.subplots(1, 3)
    colours = colormaps["plasma"](np.linspace(0, 0.85, len(by_angle)))
    for (angle, cells), colour in zip(by_angle.items(), colours, strict=True):
        percent = 100 * cells.porosity
        for axes, ours, his in zip(
            (shear, pressure), speed_drops(cells), speed_drops(cells, True), strict=True
        ):
            axes.semilogx(percent, ours / percent, "o-", color=colour, ms=4, label=f"{angle:g}°")
            axes.semilogx(percent, his / percent, ":", color=colour)
        insulating = cells.conductivity.sel(contrast=0)
        current.loglog(percent, insulating.where(insulating > 0), "o-", color=colour, ms=4)
    at = np.geomspace(0.002, 0.1)
    current.plot(100 * at, laws.conductivity_bound(at, 0, 1), color="0.6", label="upper bound")
    for law, dashes in zip(laws.ARCHIE_LAWS, ("--", "-."), strict=True):
        current.plot(100 * at, laws.archie(at, law), dashes, color="black", lw=0.9, label=law)
    shear.plot([], [], ":", color="black", label="Takei (2002)")
    labels = "drop in Vs (%) per % of melt", "drop in Vp (%) per % of melt", "conductivity / melt's"
    for axes, label in zip((shear, pressure, current), labels, strict=True):
        axes.set(xlabel="melt (%)", ylabel=label)
        axes.xaxis.set_major_formatter("{x:g}")
    shear.legend(frameon=False, fontsize=8, ncols=2)
    current.set_ylim(top=0.3)
    current.legend(frameon=False, fontsize=8, loc="upper left")
    return drawing


def main(results: Path) -> None:
    warnings.simplefilter("ignore", meltcell.ClosureWarning)  # only the cells themselves are read
    dataset = meltcell.open_results(results).sortby("porosity")
    by_angle = {angle: cells for angle, cells in dataset.groupby("dihedral_angle")}
    for n, speed in enumerate(("Vs", "Vp")):
        table(f"Drop in {speed} (%)", by_angle, lambda c, n=n: speed_drops(c)[n], ".3g")
        table(
            f"Takei's drop in {speed} over ours",
            by_angle,
            lambda c, n=n: speed_drops(c, True)[n] / speed_drops(c)[n],
            ".2f",
        )
    for at in dataset.contrast.values:
        title = f"1000 x conductivity, contrast {at:g}"
        table(title, by_angle, lambda c, at=at: 1e3 * c.conductivity.sel(contrast=at), ".3g")

    insulating = dataset.conductivity.sel(contrast=0)
    for law in laws.ARCHIE_LAWS:
        ratio = laws.archie(dataset.porosity, law) / insulating.where(insulating > 0)
        by = ratio.groupby(dataset.dihedral_angle)
        print(f"\n{law} over ours, by angle:", by.min().values.round(2), by.max().values.round(2))
    fits = fit_campaign(dataset).table.query("quantity == 'conductivity' and contrast == 0")
    print(fits[["series", "term", "estimate", "ci_high", "cells", "largest_misfit"]].to_string())
    for name in ("bulk_modulus", "shear_modulus", "axial_modulus"):
        share = (dataset[f"{name}_error"] / (1 - dataset[name])).max().item()
        print(f"{name}: bars of at most {share:.1%} of the drop")
    share = (dataset.conductivity_error / dataset.conductivity).max().item()
    print(f"conductivity: bars of at most {share:.1%}")
    print(f"{dataset.converged.sum().item()} converged, in {dataset.seconds.sum().item():.0f} s")
    figure(by_angle).savefig(ROOT / "docs" / "figures" / "observables.png", dpi=130)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "results" / "observables")
