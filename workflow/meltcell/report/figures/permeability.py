"""Permeability against porosity, tube radius, effective porosity, and both porosities."""

from collections.abc import Iterator

import numpy as np

from meltcell.dataset.series import Series
from meltcell.report import paper
from meltcell.report.figures.chart import POROSITY, Chart, span
from meltcell.report.figures.study import Study

PERMEABILITY = "permeability $k/\\ell^2$"


def charts(study: Study) -> Iterator[Chart]:
    permeable = study.drawn("permeability")
    with_tubes = [series for series in permeable if "tube_radius" in series.radii]
    if permeable:
        yield _against_porosity(study, permeable)
    if with_tubes:
        yield _against_tube_radius(study, with_tubes)
    if any(len(series.radii) > 1 for series in with_tubes):
        yield _against_effective_porosity(study, with_tubes)
        yield _against_both_porosities(study, with_tubes)


def _against_porosity(study: Study, every_series: list[Series]) -> Chart:
    caption = "Permeability against porosity. Isolated melt has none, and is not shown."
    chart = Chart(study, "permeability_porosity", caption)
    axes = chart.panel(POROSITY, PERMEABILITY)
    for series in every_series:
        chart.data(axes, series, "porosity", "permeability", "porosity")
    at = span(study.cells["porosity"][study.cells["permeability"] > 0], margin=1.15)
    label = "Turcotte-Schubert, $\\phi^2/72\\pi$"
    chart.dilute_model(axes, at, paper.turcotte_schubert_permeability, label)
    chart.compare(axes, "permeability")
    return chart


def _against_tube_radius(study: Study, every_series: list[Series]) -> Chart:
    caption = (
        "Permeability against tube radius. Thin crossing tubes tend to Poiseuille's law; the "
        "paper's second toy model lacks its factor π."
    )
    chart = Chart(study, "permeability_tube_radius", caption)
    axes = chart.panel("tube radius $b/\\ell$", PERMEABILITY)
    for series in every_series:
        chart.data(axes, series, "tube_radius", "permeability", "tube_radius")
    at = span(np.concatenate([series.cells["tube_radius"] for series in every_series]), 1.15)
    chart.model(axes, at, np.pi * at**4 / 8, "Poiseuille, $\\pi b^4/8$")
    chart.model(axes, at, at**4 / 8, "the paper's toy, $b^4/8$", "-.")
    return chart


def _against_effective_porosity(study: Study, every_series: list[Series]) -> Chart:
    caption = "Permeability against effective porosity: that of the tubes without their spheres."
    chart = Chart(study, "permeability_effective_porosity", caption)
    axes = chart.panel("effective porosity $\\phi_\\mathrm{eff}$", PERMEABILITY)
    for series in every_series:
        # With tubes alone, the two porosities are one.
        x = "effective_porosity" if len(series.radii) > 1 else "porosity"
        chart.data(axes, series, x, "permeability", x)
    return chart


def _against_both_porosities(study: Study, every_series: list[Series]) -> Chart:
    caption = (
        "The hybrid law: permeability against a product of powers of both porosities. Cells that "
        "follow it fall on the line."
    )
    laws = (study.law(series, *paper.HYBRID[1:]) for series in every_series)
    law = next(filter(None, laws), None)
    chart = Chart(study, "permeability_hybrid", caption, columns=2 if law else 1)
    published = np.array(paper.PUBLISHED[paper.HYBRID])[:, 0]
    panels = {f"fitted to {law.regression.series.label}": law.coefficients} if law else {}
    for title, (log_prefactor, p, q) in (panels | {"as published": published}).items():
        label = f"$\\phi_\\mathrm{{eff}}^{{{p:.3f}}}\\,\\phi^{{{q:.3f}}}$"
        axes, products = chart.panel(label, PERMEABILITY, title=title), []
        for series in every_series:
            cells = series.cells
            products.append(cells["effective_porosity"] ** p * cells["porosity"] ** q)
            chart.points(
                axes, series, products[-1], cells["permeability"], cells["permeability_error"]
            )
        if law and title in panels:
            # Along the porosities' own trend; off it, the band is wider.
            logs = law.regression.design[:, 1:]
            height = logs @ (p, q)
            along = np.linspace(height.min(), height.max(), 40)
            trend = np.exp(np.vander(along, 2) @ np.polyfit(height, logs, 1))
            limits = law.band(dict(zip(law.regression.regressors, trend.T, strict=True)))
            chart.band(axes, np.exp(along), limits, study.looks[law.regression.series].colour)
        else:
            ends = np.sort(np.concatenate(products))[[0, -1]]
            chart.published(axes, ends, np.exp(log_prefactor) * ends, "0.4")
    return chart
