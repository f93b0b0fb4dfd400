"""The solid's averages and viscosities against porosity."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from meltcell.dataset.series import Series
from meltcell.report import paper
from meltcell.report.figures.chart import POROSITY, Chart, span
from meltcell.report.figures.study import Study
from meltcell.support.arrays import Floats

FRACTIONS = "porosity+solid_fraction"
PRESSURE = "mean pressure $\\langle\\zeta\\rangle$"
BUBBLE_MODELS = (
    (paper.taylor_bulk_viscosity, "Taylor", "-."),
    (paper.prudhomme_bird_bulk_viscosity, "Prud'homme-Bird: the Hashin-Shtrikman bound", ":"),
)


def charts(study: Study) -> Iterator[Chart]:
    solids = study.having("bulk_viscosity")
    if not solids:
        return
    at = span(study.cells["porosity"][study.cells["bulk_viscosity"] > 0], margin=1.15)
    yield _mean_pressure(study, solids, at)
    yield from (_spherical_shell(study, each) for each in solids if each.family == "spheres")
    yield _bulk_viscosity(study, solids, at)
    for kind, indices, slope, limit in (
        ("normal", 11, 2 / 9, "2\\phi/9"),
        ("shear", 12, 1 / 6, "\\phi/6"),
    ):
        caption = f"The mean strain rate of the {kind} stress problem, which is negative."
        chart = Chart(study, f"mean_strain_{kind}", caption)
        axes = chart.panel(POROSITY, f"$-\\langle e_{{{indices}}}(\\chi^{{{indices}}})\\rangle$")
        for series in solids:
            chart.data(axes, series, "porosity", f"mean_strain_{kind}", FRACTIONS)
        chart.dilute_model(axes, at, partial(np.multiply, slope), f"dilute spheres, ${limit}$")
        yield chart
    yield _shear_viscosities(study, solids, at)


def _mean_pressure(study: Study, solids: list[Series], at: Floats) -> Chart:
    caption = (
        "The mean pressure of the dilation problem. The two bubble models are bulk viscosities, "
        "so 2(1 - φ)/3 is added to them."
    )
    chart = Chart(study, "mean_pressure", caption)
    axes = chart.panel(POROSITY, PRESSURE)
    for series in solids:
        chart.data(axes, series, "porosity", "mean_pressure", FRACTIONS)
    _bubble_models(chart, axes, at, lambda porosity, bulk: bulk + 2 / 3 * (1 - porosity))
    return chart


def _bubble_models(
    chart: Chart, axes: Axes, at: Floats, shown: Callable[[Floats, Floats], Floats]
) -> None:
    """Draw both models, as `shown` of the porosity and their bulk viscosity."""
    (taylor, *dilute_style), (bound, *bound_style) = BUBBLE_MODELS
    chart.dilute_model(axes, at, lambda porosity: shown(porosity, taylor(porosity)), *dilute_style)
    chart.model(axes, at, shown(at, bound(at)), *bound_style)


def _spherical_shell(study: Study, series: Series) -> Chart:
    caption = "A sphere of melt in a cubic cell against the exact solution for a spherical shell."
    chart = Chart(study, "spherical_shell", caption, columns=2)
    cells, at = series.cells, span(series.cells["porosity"], margin=1.15)
    axes = chart.panel(POROSITY, PRESSURE)
    chart.data(axes, series, "porosity", "mean_pressure")
    chart.model(axes, at, paper.shell_mean_pressure(at), "spherical shell")
    axes = chart.panel(POROSITY, "difference from the shell (%)", "x")
    shell = paper.shell_mean_pressure(cells["porosity"].to_numpy())
    difference, error = cells["mean_pressure"] / shell - 1, cells["mean_pressure_error"] / shell
    chart.points(axes, series, cells["porosity"], 100 * difference, 100 * error)
    chart.model(axes, at, 0 * at, "spherical shell")
    return chart


def _bulk_viscosity(study: Study, solids: list[Series], at: Floats) -> Chart:
    caption = "Bulk viscosity. Where it goes as 1/φ, panel (b) is level."
    chart = Chart(study, "bulk_viscosity", caption, columns=2)
    plain = chart.panel(POROSITY, "bulk viscosity $\\zeta_\\mathrm{eff}/\\mu_s$")
    scaled = chart.panel(POROSITY, "$\\phi\\,\\zeta_\\mathrm{eff}/\\mu_s$", "x")
    for series in solids:
        chart.data(plain, series, "porosity", "bulk_viscosity", FRACTIONS)
        porosity = series.cells["porosity"]
        value, error = (porosity * series.cells[f"bulk_viscosity{end}"] for end in ("", "_error"))
        chart.points(scaled, series, porosity, value, error)
    _bubble_models(chart, plain, at, lambda _, bulk: bulk)
    _bubble_models(chart, scaled, at, np.multiply)
    return chart


def _shear_viscosities(study: Study, solids: list[Series], at: Floats) -> Chart:
    caption = "The viscosities in shear and in extension along the cell's axes."
    chart = Chart(study, "shear_viscosity", caption, columns=2)
    for kind in ("shear", "axial"):
        axes = chart.panel(POROSITY, f"{kind} viscosity / $\\mu_s$", "")
        for series in solids:
            chart.data(axes, series, "porosity", f"{kind}_viscosity", "solid_fraction")
        chart.dilute_model(
            axes, at, lambda porosity: 1 - 5 * porosity / 3, "dilute spheres, $1-5\\phi/3$"
        )
        chart.compare(axes, f"{kind}_viscosity")
    return chart
