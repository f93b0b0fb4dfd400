"""The tables and the figure of docs/power_law.md, from the campaign config/power_law.yaml.

python benchmarks/power_law.py [RESULTS]
"""

import math
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from creep import slope, with_bar
from matplotlib.figure import Figure

import meltcell
from meltcell.physics import laws
from meltcell.physics.power_law import MIXTURES, ORIENTATIONS, mixture_name

ROOT = Path(__file__).parents[1]
EXPONENT = 3.5
POWER = 1 + 1 / EXPONENT
RATIOS = np.array(MIXTURES)
SHOWN = (0.002, 0.02, 0.1)
Shapes = dict[str, xr.Dataset]


def mixed(cell: xr.Dataset, orientation: str, result: str) -> np.ndarray:
    numbers = range(1, len(MIXTURES) + 1)
    return np.array([cell[mixture_name(orientation, k, result)].item() for k in numbers])


def softening(cell: xr.Dataset, orientation: str = "shear") -> np.ndarray:
    """Each mixture's bulk viscosity, over that at the same rate of compaction without shear."""
    alone = cell.power_law_bulk_viscosity.item() * RATIOS ** (POWER - 2)
    return mixed(cell, orientation, "bulk_viscosity") / alone


def ellipse(porosity: float, ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Michel and Suquet's dissipation and bulk viscosity, at a unit rate of shear."""
    whole = laws.michel_suquet(porosity, EXPONENT, ratios, np.ones(1))
    axis = laws.hollow_sphere(porosity, EXPONENT) ** (2 / POWER)
    return whole, axis * whole ** (1 - 2 / POWER)


def table(head: list[str], shapes: Shapes, row: Callable[[xr.Dataset], list[str]]) -> None:
    print("\n| " + " | ".join(head) + " |\n" + "|---" * len(head) + "|")
    for name, cells in shapes.items():
        print(f"| {name} | " + " | ".join(row(cells)) + " |")


def softening_row(cells: xr.Dataset) -> list[str]:
    """By how much shear divides the bulk viscosity, where it is 2, 10 and 250 times as fast."""
    return [f"{1 / softening(cells.sel(porosity=at))[k]:.3g}" for at in SHOWN for k in (3, 2, 0)]


def doubt_row(cells: xr.Dataset) -> list[str]:
    """The widest bars in the softening, and how far it differs between the two shears."""
    cells, names = (
        cells.sel(porosity=list(SHOWN)),
        [mixture_name("shear", k, "bulk_viscosity") for k in (1, 3, 4)],
    )
    bars = [f"{(cells[f'{name}_error'] / cells[name]).max().item():.1%}" for name in names]
    each = [cells.sel(porosity=at) for at in SHOWN]
    turned = np.array([softening(cell, "axial") / softening(cell) for cell in each])
    return [*bars, f"{turned.min():.2f} to {turned.max():.2f}"]


def scaling_row(cells: xr.Dataset) -> list[str]:
    def pair(name: str) -> tuple[xr.DataArray, xr.DataArray]:
        return cells[name], cells[f"{name}_error"]

    bulk, shear = pair("power_law_bulk_viscosity"), pair("power_law_shear_viscosity")
    sheared = pair(mixture_name("shear", 1, "bulk_viscosity"))
    row = [with_bar(*(each.sel(porosity=at).item() for each in bulk)) for at in SHOWN]
    row += [slope(bulk, low, high, math.log, True) for low, high in ((0.002, 0.02), (0.02, 0.1))]
    row += [slope(sheared, 0.002, 0.02, math.log, True)]
    return [*row, slope(shear, 0.002, 0.02, lambda at: -at, True)]


def ellipse_row(cells: xr.Dataset) -> list[str]:
    """The ellipse over the cell: in pure compaction, at its worst dissipation, and under shear."""
    row = []
    for at in SHOWN:
        cell, (whole, bulk) = cells.sel(porosity=at), ellipse(at, RATIOS)
        pure = laws.hollow_sphere(at, EXPONENT) / cell.power_law_bulk_viscosity.item()
        both = np.concatenate([whole / mixed(cell, each, "dissipation") for each in ORIENTATIONS])
        sheared = bulk[0] / mixed(cell, "shear", "bulk_viscosity")[0]
        row += [f"{each:.2f}" for each in (pure, both[np.abs(np.log(both)).argmax()], sheared)]
    return row


def figure(shapes: Shapes) -> Figure:
    drawing = Figure((10, 3.6), layout="constrained")
    softened, scaling, contour = drawing.subplots(1, 3)
    ratios, porosities = np.geomspace(2e-3, 5), np.geomspace(2e-3, 0.2)
    for name, cells in shapes.items():
        cell, style = cells.sel(porosity=0.02), {"marker": "o", "ms": 3.5}
        softened.plot(1 / RATIOS, softening(cell), label=name, **style)
        (line,) = scaling.plot(cells.porosity, cells.power_law_bulk_viscosity, **style)
        sheared = cells[mixture_name("shear", 1, "bulk_viscosity")]
        scaling.plot(cells.porosity, sheared, ":", color=line.get_color())
        whole = mixed(cell, "shear", "dissipation")
        rate = whole ** (-1 / POWER)
        pressure = mixed(cell, "shear", "bulk_viscosity") * RATIOS
        stresses = np.array([pressure, (whole - pressure * RATIOS) / 2]) * rate ** (POWER - 1)
        ends = cell.power_law_bulk_viscosity.item() ** (1 / POWER), 0
        contour.plot(*np.column_stack([stresses, ends]), ls="", **style)
    hollow, style = laws.hollow_sphere(0.02, EXPONENT), {"color": "black", "ls": "--", "lw": 1}
    alone = hollow * ratios ** (POWER - 2)
    softened.plot(1 / ratios, ellipse(0.02, ratios)[1] / alone, label="Michel and Suquet", **style)
    scaling.plot(porosities, laws.hollow_sphere(porosities, EXPONENT), **style)
    turn, shear = (
        np.linspace(0, np.pi / 2),
        laws.michel_suquet(0.02, EXPONENT, np.zeros(1), np.ones(1)),
    )
    contour.plot(
        hollow ** (1 / POWER) * np.cos(turn), shear ** (1 / POWER) / 2 * np.sin(turn), **style
    )
    softened.set(xscale="log", yscale="log", title="2% of melt")
    softened.set(
        xlabel="shear rate / compaction rate", ylabel="bulk viscosity / that without shear"
    )
    scaling.set(xscale="log", yscale="log", xlabel="porosity", ylabel="bulk viscosity")
    scaling.set_title("compacting at rate 1; dotted, shearing at 1")
    contour.set(xlabel="compaction pressure", ylabel="shear stress", xlim=0, ylim=0)
    contour.set_title("2% of melt, at unit dissipation")
    for axes in drawing.axes:
        axes.title.set_size(10)
    drawing.legend(*softened.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return drawing


def main(results: Path) -> None:
    dataset = meltcell.open_results(results).sel(stress_exponent=EXPONENT).sortby("porosity")
    dataset["porosity"] = dataset.porosity.round(6)
    shapes = {name: dataset.sel(cell=dataset.family == name) for name in ("tubes", "spheres")}
    for angle in np.unique(dataset.dihedral_angle.dropna("cell")):
        shapes[f"equilibrium, {angle:g}°"] = dataset.sel(cell=dataset.dihedral_angle == angle)
    shapes = {name: cells.swap_dims(cell="porosity") for name, cells in shapes.items()}

    def by_porosity(*columns: str) -> list[str]:
        return [f"{at:.1%}: {column}" for at in SHOWN for column in columns]

    table(["softening", *by_porosity("2", "10", "250")], shapes, softening_row)
    exponents = ["0.2% to 2%", "2% to 10%", "sheared, 0.2% to 2%", "shear's weakening"]
    table(["scaling", *by_porosity("bulk"), *exponents], shapes, scaling_row)
    table(["ellipse", *by_porosity("pure", "mixed", "sheared")], shapes, ellipse_row)
    table(["doubt", "bar at 250", "at 10", "at 2", "axial over shear"], shapes, doubt_row)
    seconds, memory = dataset.power_law_seconds, dataset.power_law_peak_memory_mb.max().item()
    spread = seconds.quantile([0, 0.5, 1]).values.round()
    print(
        f"{dataset.converged.sum().item()} of {seconds.size} converged; {spread} s; {memory:.0f} MB"
    )
    figure(shapes).savefig(ROOT / "docs" / "figures" / "power_law.png", dpi=130)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "results" / "power_law")
