"""The compaction length, beside the paper's expressions and McKenzie's."""

from collections.abc import Iterator

import numpy as np

from meltcell.report import paper
from meltcell.report.figures.chart import POROSITY, Chart, span
from meltcell.report.figures.study import Study
from meltcell.support.arrays import Floats

LENGTH = "compaction length $\\delta\\,/\\,\\ell\\sqrt{\\mu_s/\\mu_f}$"


def charts(study: Study) -> Iterator[Chart]:
    if study.drawn("compaction_length"):
        yield _lengths(study)
    if study.having("compaction_length"):
        yield _expressions(study)


def _lengths(study: Study) -> Chart:
    caption = (
        "Compaction length, √((bulk + 4/3 axial) k). The paper's estimate is drawn for an "
        "effective porosity equal to the porosity; it and the bound take their prefactor from the "
        "paper's sphere+tube fits. McKenzie's expression is drawn with the Turcotte-Schubert "
        "permeability and a bulk viscosity equal to the solid's viscosity."
    )
    chart = Chart(study, "compaction_length", caption)
    axes = chart.panel(POROSITY, LENGTH)
    for series in study.drawn("compaction_length"):
        chart.data(axes, series, "porosity", "compaction_length", "porosity")
    at = span(study.cells["porosity"][study.cells["compaction_length"] > 0], margin=1.15)
    chart.dilute_model(
        axes,
        at,
        lambda phi: paper.compaction_length_estimate(phi, phi),
        "the paper's estimate",
        "--",
    )
    chart.dilute_model(axes, at, paper.compaction_length_bound, "the paper's bound", "-")
    chart.dilute_model(axes, at, _mckenzie_length, "McKenzie, constant bulk viscosity")
    return chart


def _mckenzie_length(porosity: Floats) -> Floats:
    permeability = paper.turcotte_schubert_permeability(porosity)
    return paper.mckenzie_compaction_length(porosity, permeability, porosity**0)


def _expressions(study: Study) -> Chart:
    caption = (
        "Other compaction lengths divided by ours, each from the cell's own values. (a) The "
        "paper's √((ζ + 4/3 (1 - φ) + 2|η|) k), with the normal strain's average for η. "
        "(b) McKenzie's √(k (1 - φ)(ζ + 4/3))."
    )
    titles = ["the paper's", "McKenzie's"]
    is_dilute = study.cells["porosity"] <= paper.DILUTE_POROSITY
    if (is_dilute & (study.cells["effective_porosity"] > 0)).any():
        titles.append("the estimate")
        caption += (
            " (c) The paper's estimate from porosity and effective porosity, for little melt."
        )
    chart = Chart(study, "compaction_length_ratios", caption, columns=len(titles))
    panels = [chart.panel(POROSITY, "ratio to ours", "x", title) for title in titles]
    for series in study.having("compaction_length"):
        cells = series.cells[series.cells["compaction_length"] > 0]
        porosity, effective, permeability, bulk = (
            cells[name].to_numpy()
            for name in ("porosity", "effective_porosity", "permeability", "bulk_viscosity")
        )
        lengths = (
            paper.compaction_length_expression(cells),
            paper.mckenzie_compaction_length(porosity, permeability, bulk),
            np.where(
                porosity <= paper.DILUTE_POROSITY,
                paper.compaction_length_estimate(porosity, effective),
                np.nan,
            ),
        )
        for axes, length in zip(panels, lengths, strict=False):
            chart.points(axes, series, porosity, length / cells["compaction_length"], cells=cells)
    at = span(study.cells["porosity"][study.cells["compaction_length"] > 0], margin=1.15)
    for axes in panels:
        axes.plot(at, at**0, color="black", linewidth=0.6)
    return chart
