"""The properties against a parameter of shape, such as the dihedral angle, and by ensemble."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps

from meltcell.analysis.branches import PROPERTIES
from meltcell.analysis.figures.campaign import MOST_LABELS, Campaign, evenly
from meltcell.analysis.figures.sheet import Sheet
from meltcell.analysis.series import Series, distinct_shapes

# Each property is divided by this power of porosity, so that one linear axis shows all cells.
SCALED = {
    "permeability": (2, "permeability $k/\\ell^2\\phi^2$"),
    "bulk_viscosity": (-1, "bulk viscosity $\\phi\\,\\zeta_\\mathrm{eff}/\\mu_s$"),
    "shear_viscosity": (0, "shear viscosity / $\\mu_s$"),
    "compaction_length": (0.5, "compaction length $\\delta\\,/\\,\\ell\\sqrt{\\phi\\mu_s/\\mu_f}$"),
}
ANISOTROPIES = {"permeability": "permeability anisotropy", "viscosity": "viscosity anisotropy"}


def sheets(campaign: Campaign) -> Iterator[Sheet]:
    for family in dict.fromkeys(series.family for series in campaign.series):
        members = [series for series in campaign.series if series.family == family]
        for name, value in members[0].fixed.items():
            if isinstance(value, float) and len({each.fixed[name] for each in members}) > 1:
                yield _against_parameter(campaign, members, name)
    if len(campaign.ensembles):
        yield _ensembles(campaign)


def _against_parameter(campaign: Campaign, members: list[Series], parameter: str) -> Sheet:
    family, words = members[0].family, parameter.replace("_", " ")
    caption = (
        f"The {family} cells by {words}, one line a porosity. Each property is divided by the "
        "power of porosity expected of it, and lines break where the melt pinches off. Bars are "
        "the cells' errors, or an ensemble's standard deviation if that is larger."
    )
    sheet = Sheet(campaign, f"{family}_by_{parameter}", caption, rows=2, columns=2)
    cells = pd.concat([distinct_shapes(family, each.cells, PROPERTIES) for each in members])
    others = [n for n in members[0].fixed if n != parameter and cells[n].nunique() > 1]
    lines = list(cells.assign(porosity=cells["porosity"].round(9)).groupby([*others, "porosity"]))
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(lines)))
    labelled = evenly([key for key, _ in lines], 2 * MOST_LABELS)
    units = campaign.units[parameter]
    for name, (power, label) in SCALED.items():
        axes = sheet.panel(words + ("" if units == "1" else f" ({units})"), label, "")
        for (key, line), colour in zip(lines, colours, strict=True):
            scale, points = key[-1] ** power, line.groupby(parameter)
            mean = points[name].mean() / scale
            bar = np.fmax(points[name].std(), points[f"{name}_error"].mean()) / scale
            connected = points["permeability"].mean() > 0
            for side in (connected, ~connected):  # no line across the jump between them
                style = {"color": colour, "marker": "o", "ms": 3.5, "elinewidth": 0.8}
                axes.errorbar(mean.index, mean.where(side), bar.where(side), **style)
            if key in labelled:
                text = [f"{n} {v}" for n, v in zip(others, key, strict=False)]
                sheet.key(
                    ", ".join([f"φ = {key[-1]:.3g}", *text]), color=colour, marker="o", ms=3.5
                )
            missed = ~points["converged"].all()
            sheet.ring(axes, mean.index[missed], mean[missed])
    return sheet


def _ensembles(campaign: Campaign) -> Sheet:
    caption = (
        "Ensembles, numbered as in the table: every seed, and beside them the mean and standard "
        "deviation. Anisotropy is 1 - least / greatest principal value; that of the mean tensor "
        "is the fabric that the seeds share."
    )
    sheet = Sheet(campaign, "ensembles", caption, rows=3, columns=2)
    panels = SCALED | {f"{name}_anisotropy": (0, label) for name, label in ANISOTROPIES.items()}
    numbers = {label: number for number, label in enumerate(campaign.ensembles["ensemble"], 1)}
    mean_look: Any = {"color": "black", "marker": "_", "ms": 8, "ls": "none"}
    fabric_look: Any = {"color": "black", "marker": "x", "ms": 6, "ls": "none"}
    for name, (power, label) in panels.items():
        axes = sheet.panel("ensemble", label, "")
        axes.set(xticks=evenly(list(numbers.values()), 12), xlim=(0.5, len(numbers) + 0.5))
        for series in campaign.series:
            cells = series.cells[series.cells["ensemble"].isin(numbers)]
            if cells.empty:
                continue
            seeds = cells.groupby("ensemble")["seed"]
            x = cells["ensemble"].map(numbers) - 0.3 + 0.35 * seeds.rank(pct=True)
            scale, error = cells["porosity"] ** power, cells.get(f"{name}_error", 0.0)
            sheet.points(axes, series, x, cells[name] / scale, error / scale, cells)
        table, x = campaign.ensembles, np.array(list(numbers.values())) + 0.2
        mean, spread = (
            table[f"{name}_ensemble_{s}"] / table["porosity"] ** power for s in ("mean", "std")
        )
        axes.errorbar(x, mean, spread, elinewidth=1.2, **mean_look)
        if name.endswith("_anisotropy"):
            axes.plot(x, table[name.replace("_anisotropy", "_fabric")], **fabric_look)
    sheet.key("mean ± standard deviation", later=True, **mean_look)
    sheet.key("of the mean tensor", later=True, **fabric_look)
    return sheet
