"""The tables and the figure of docs/creep.md, from the campaign config/creep.yaml.

python benchmarks/creep.py [RESULTS]
"""

import math
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

import meltcell
from meltcell.physics import laws
from meltcell.physics.diffusion_creep import PATHS
from meltcell.physics.diffusion_creep.limits import DRY_GRAINS, dilute_limit

ROOT = Path(__file__).parents[1]
GRAIN = "Kelvin cell"
DRY = {path: getattr(DRY_GRAINS[GRAIN], path).mean_shear for path in PATHS}
TITLES = {"coble": "Coble", "herring": "Nabarro-Herring"}
SHOWN = (0.001, 0.01, 0.05, 0.1)
Cells = dict[float, xr.Dataset]
Pair = tuple[xr.DataArray, xr.DataArray]  # values and their bars


def relative(cells: xr.Dataset, path: str, kind: str) -> Pair:
    """A viscosity over the mean shear viscosity without melt."""
    name = f"{path}_{kind}_viscosity"
    return cells[name] / DRY[path], cells[f"{name}_error"] / DRY[path]


def compaction_length(cells: xr.Dataset, path: str) -> Pair:
    """In grain widths times the root of the melt-free viscosity over the melt's."""
    (bulk, bulk_bar), (axial, axial_bar) = (relative(cells, path, k) for k in ("bulk", "axial"))
    stiffness, k = bulk + 4 / 3 * axial, cells.permeability.where(cells.permeability > 0)
    length = (stiffness * k) ** 0.5
    return length, length / 2 * (
        (bulk_bar + 4 / 3 * axial_bar) / stiffness + cells.permeability_error / k
    )


def slope(pair: Pair, low: float, high: float, of_porosity: Callable, in_logs: bool) -> str:
    """Between two cells, with the most that their bars can move it."""
    values, bars = (each.sel(porosity=[low, high]).values for each in pair)
    if in_logs:
        values, bars = np.log(values), bars / values
    run = of_porosity(high) - of_porosity(low)
    return with_bar(np.diff(values)[0] / run, bars.sum() / abs(run))


def with_bar(value: float, bar: float) -> str:
    """The bar of the last digit in brackets, rounded up, and no more than four digits."""
    if not np.isfinite(value):
        return "0"
    places = min(-math.floor(math.log10(bar)), 3 - math.floor(math.log10(abs(value))))
    return f"{value:.{places}f}({math.ceil(bar * 10**places)})"


def table(head: list[str], by_angle: Cells, row: Callable[[xr.Dataset], list[str]]) -> None:
    print("\n| " + " | ".join(head) + " |\n" + "|---" * len(head) + "|")
    for angle, cells in by_angle.items():
        print(f"| {angle:g}° | " + " | ".join(row(cells)) + " |")


def at_porosities(pair: Pair) -> list[str]:
    return [with_bar(*(each.sel(porosity=at).item() for each in pair)) for at in SHOWN]


def figure(by_angle: Cells) -> Figure:
    drawing = Figure((10, 6.2), layout="constrained")
    colours = colormaps["plasma"](np.linspace(0, 0.85, len(by_angle)))
    low, even = np.geomspace(1e-3, 0.1), np.linspace(1e-5, 0.1, 400)
    for path, (bulk, shear, length) in zip(PATHS, drawing.subplots(2, 3), strict=True):
        for (angle, cells), colour in zip(by_angle.items(), colours, strict=True):
            style = {"color": colour, "marker": "o", "ms": 3.5, "label": f"{angle:g}°"}
            bulk.errorbar(cells.porosity, *relative(cells, path, "bulk"), **style)
            shear.errorbar(cells.porosity, *relative(cells, path, "mean_shear"), **style)
            length.errorbar(cells.porosity, *compaction_length(cells, path), **style)
        band = np.exp(-np.outer([25, 30], even))
        shear.fill_between(even, *band, color="0.8", label="laboratory")
        shear.plot(even, np.exp(-2 * even), ":", color="black", label="Newtonian solid")
        length.plot(low, 0.017 * low**0.5, ":", color="black", label="Newtonian solid")
        if path == "herring":
            for axes, kind, at in ((bulk, "bulk", low), (shear, "mean_shear", even)):
                his = laws.rudge_viscosity(at, kind) / DRY[path]
                axes.plot(at, his, "--", color="black", lw=1, zorder=5, label="Rudge's fit")
        bulk.set(
            xscale="log",
            ylabel=f"{TITLES[path]}: bulk viscosity / η₀",
            ylim=(0, 8 if path == "herring" else None),
        )
        shear.set(yscale="log", ylabel="mean shear viscosity / η₀", ylim=(0.04, 1.5))
        shear.set_yticks(ticks := [0.05, 0.1, 0.2, 0.5, 1], map(str, ticks))
        length.set(xscale="log", yscale="log", ylabel="compaction length / d √(η₀ / μ)")
        for axes in (bulk, shear, length):
            axes.set_xlabel("porosity")
    drawing.legend(*shear.get_legend_handles_labels(), loc="outside lower center", ncols=8)
    return drawing


def extrapolation(dataset: xr.Dataset) -> None:
    """A closure's miss of the cell at 0.1% of melt, when it has only those from 1% on."""
    for path in PATHS:
        for angle in np.unique(dataset.dihedral_angle):
            cells = dataset.where(dataset.dihedral_angle == angle, drop=True).cell
            own = dataset.sel(cell=cells)
            whole, part = (
                meltcell.load_closure(each, creep=path, solid_viscosity=1)
                for each in (own, own.sel(cell=own.porosity >= 0.01))
            )
            misses = [
                getattr(part, name)(0.001) / getattr(whole, name)(0.001) - 1
                for name in ("bulk_viscosity", "mean_shear_viscosity")
            ]
            misfit = max(v for k, v in whole.misfit.items() if k.startswith(path))
            print(f"{path} {angle:g}: extrapolated {np.round(misses, 3)}, left out {misfit:.3f}")


def main(results: Path) -> None:
    warnings.simplefilter("ignore", meltcell.ClosureWarning)
    dataset = meltcell.open_results(results).sortby("porosity")
    by_angle = {a: c.swap_dims(cell="porosity") for a, c in dataset.groupby("dihedral_angle")}
    percents = [f"{100 * each:g}%" for each in SHOWN]
    for kind in ("bulk", "mean_shear"):
        head = [kind, *(f"{path} {at}" for path in PATHS for at in percents)]
        table(
            head,
            by_angle,
            lambda c, kind=kind: [x for p in PATHS for x in at_porosities(relative(c, p, kind))],
        )

    def logarithms(cells: xr.Dataset) -> list[str]:
        bulks = (relative(cells, path, "bulk") for path in PATHS)
        return [slope(each, 0.001, 0.002, lambda at: -math.log(at), False) for each in bulks]

    table(["bulk by ln(1 / φ)", *PATHS], by_angle, logarithms)
    for path, wets in (("coble", False), ("herring", True)):
        print(path, "tends to", dilute_limit(path, "bulk", GRAIN, wets).logarithm / DRY[path])

    def weakening(cells: xr.Dataset) -> list[str]:
        found = []
        for path in PATHS:
            mean, bar = pair = relative(cells, path, "mean_shear")
            for at in (0.01, 0.05):
                value = mean.sel(porosity=at).item()
                found.append(
                    with_bar(-math.log(value) / at, bar.sel(porosity=at).item() / value / at)
                )
            found.append(slope(pair, 0.02, 0.1, lambda at: -at, True))
        return found

    ranges = ("0 to 1%", "0 to 5%", "2% to 10%")
    table(
        ["weakening", *(f"{path} {each}" for path in PATHS for each in ranges)], by_angle, weakening
    )
    table(
        ["length's exponent", *PATHS],
        {angle: cells for angle, cells in by_angle.items() if angle < 60},
        lambda c: [slope(compaction_length(c, p), 0.001, 0.01, math.log, True) for p in PATHS],
    )
    print(
        "\n1000 lengths at 40°:",
        [at_porosities(tuple(1000 * x for x in compaction_length(by_angle[40], p))) for p in PATHS],
    )
    for kind in ("bulk", "mean_shear"):
        his = laws.rudge_viscosity(np.array(SHOWN), kind)
        ours = by_angle[40][f"herring_{kind}_viscosity"].sel(porosity=list(SHOWN)).values
        print(
            f"Rudge's {kind} over ours at 40°:",
            (his / ours).round(2),
            "over his own dry",
            (his * 7680 / 139).round(3),
        )
    extrapolation(dataset)
    seconds = dataset.diffusion_creep_seconds
    print(
        f"{dataset.converged.sum().item()} of {seconds.size} converged; seconds:",
        seconds.quantile([0, 0.5, 1]).values,
    )
    print("most memory, MB:", dataset.diffusion_creep_peak_memory_mb.max().item())
    figure(by_angle).savefig(ROOT / "docs" / "figures" / "creep.png", dpi=130)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "results" / "creep")
