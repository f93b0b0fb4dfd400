"""The properties against a parameter of shape, such as the dihedral angle, and by ensemble."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps

from meltcell.dataset.series import Series, distinct_shapes
from meltcell.report.figures.chart import Chart
from meltcell.report.figures.study import MOST_LABELS, Study, evenly, in_words

MOST_PANELS = 12


def _scaled(study: Study) -> dict[str, tuple[float, str]]:
    """Each property's label, after the power of porosity that brings it onto a linear axis."""
    panels = {}
    for column in study.properties[:MOST_PANELS]:
        limit = column.quantity.limit
        power = 0.5 if limit is None else 0 if limit.value else limit.power or 0
        divisor = f" / $\\phi^{{{power:g}}}$" if power else ""
        panels[column.name] = power, in_words(column).replace(" at ", "\nat ") + divisor
    return panels


def charts(study: Study) -> Iterator[Chart]:
    if not study.properties:
        return
    for family in dict.fromkeys(series.family for series in study.series):
        members = [series for series in study.series if series.family == family]
        for name, value in members[0].fixed.items():
            if (
                isinstance(value, float)
                and not members[0].are_crops
                and len({each.fixed[name] for each in members}) > 1
            ):
                yield _against_parameter(study, members, name)
    if len(study.ensembles):
        yield _ensembles(study)


def _against_parameter(study: Study, members: list[Series], parameter: str) -> Chart:
    family, words = members[0].family, parameter.replace("_", " ")
    caption = (
        f"The {family} cells by {words}, one line a porosity. Each property is divided by the "
        "power of porosity expected of it, and lines break where the melt pinches off. Bars are "
        "the cells' errors, or an ensemble's standard deviation if that is larger."
    )
    panels = _scaled(study)
    chart = Chart(study, f"{family}_by_{parameter}", caption, -(-len(panels) // 2), columns=2)
    cells = pd.concat([distinct_shapes(family, each.cells) for each in members])
    others = [n for n in members[0].fixed if n != parameter and cells[n].nunique() > 1]
    lines = list(cells.assign(porosity=cells["porosity"].round(9)).groupby([*others, "porosity"]))
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(lines)))
    labelled = evenly([key for key, _ in lines], 2 * MOST_LABELS)
    units = study.units[parameter]
    for name, (power, label) in panels.items():
        axes = chart.panel(words + ("" if units == "1" else f" ({units})"), label, "")
        for (key, line), colour in zip(lines, colours, strict=True):
            scale, points = key[-1] ** power, line.groupby(parameter)
            mean = points[name].mean() / scale
            bar = np.fmax(points[name].std(), points[f"{name}_error"].mean()) / scale
            connected = points["melt_connected"].mean() != 0
            for side in (connected, ~connected):  # no line across the jump between them
                style = {"color": colour, "marker": "o", "ms": 3.5, "elinewidth": 0.8}
                axes.errorbar(mean.index, mean.where(side), bar.where(side), **style)
            if key in labelled:
                text = [f"{n} {v}" for n, v in zip(others, key, strict=False)]
                chart.key(
                    ", ".join([f"φ = {key[-1]:.3g}", *text]), color=colour, marker="o", ms=3.5
                )
            missed = ~points["converged"].all()
            chart.ring(axes, mean.index[missed], mean[missed])
    return chart


def _ensembles(study: Study) -> Chart:
    caption = (
        "Ensembles, numbered as in the table: every seed, and beside them the mean and standard "
        "deviation. Anisotropy is 1 - least / greatest principal value; that of the mean tensor "
        "is the fabric that the seeds share."
    )
    anisotropies = study.anisotropies()[:MOST_PANELS]
    panels = _scaled(study) | {name: (0, name.replace("_", " ")) for name in anisotropies}
    chart = Chart(study, "ensembles", caption, -(-len(panels) // 2), columns=2)
    numbers = {label: number for number, label in enumerate(study.ensembles["ensemble"], 1)}
    mean_look: Any = {"color": "black", "marker": "_", "ms": 8, "ls": "none"}
    fabric_look: Any = {"color": "black", "marker": "x", "ms": 6, "ls": "none"}
    for name, (power, label) in panels.items():
        axes = chart.panel("ensemble", label, "")
        axes.set(xticks=evenly(list(numbers.values()), 12), xlim=(0.5, len(numbers) + 0.5))
        for series in study.series:
            cells = series.cells[series.cells["ensemble"].isin(numbers)]
            if cells.empty:
                continue
            seeds = cells.groupby("ensemble")["seed"]
            x = cells["ensemble"].map(numbers) - 0.3 + 0.35 * seeds.rank(pct=True)
            scale, error = cells["porosity"] ** power, cells.get(f"{name}_error", 0.0)
            chart.points(axes, series, x, cells[name] / scale, error / scale, cells)
        table, x = study.ensembles, np.array(list(numbers.values())) + 0.2
        mean, spread = (
            table[f"{name}_ensemble_{s}"] / table["porosity"] ** power for s in ("mean", "std")
        )
        axes.errorbar(x, mean, spread, elinewidth=1.2, **mean_look)
        if name in anisotropies:
            axes.plot(x, table[name.replace("_anisotropy", "_fabric")], **fabric_look)
    chart.key("mean ± standard deviation", later=True, **mean_look)
    chart.key("of the mean tensor", later=True, **fabric_look)
    return chart
