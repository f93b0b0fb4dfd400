"""How well the laws fit, how accurate the cells are, and what they cost."""

from collections.abc import Iterator

from meltcell.dataset.columns import column_name
from meltcell.dataset.series import relative_error
from meltcell.report.figures.chart import POROSITY, Chart
from meltcell.report.figures.study import Study

MOST_PANELS = 12


def charts(study: Study) -> Iterator[Chart]:
    fitted = {quantity for _, quantity, _ in study.laws}
    if quantities := [name for name in study.results if name in fitted]:
        yield _residuals(study, quantities[:MOST_PANELS])
    if (study.cells["unknowns"] > 0).any():
        yield _cost(study)


def _residuals(study: Study, quantities: list[str]) -> Chart:
    caption = (
        "How far each cell lies from its series' power law with the most terms. Residuals that "
        "follow a curve and exceed the error bars belong to the law, not to the cells."
    )
    columns = min(len(quantities), 2)
    chart = Chart(study, "residuals", caption, -(-len(quantities) // columns), columns)
    for quantity in quantities:
        axes = chart.panel(POROSITY, "cell / fit - 1 (%)", "x", quantity.replace("_", " "))
        axes.axhline(color="black", linewidth=0.6)
        for series in study.series:
            if law := study.fullest_law(series, quantity):
                cells = law.regression.cells
                error = 100 * (1 + law.residuals) * relative_error(cells, [quantity])
                chart.points(axes, series, cells["porosity"], 100 * law.residuals, error, cells)
    return chart


def _cost(study: Study) -> Chart:
    caption = (
        "(a) The largest estimated relative error among each cell's results. (b to d) The cost of "
        "each physics on each cell."
    )
    chart = Chart(study, "cost", caption, rows=2, columns=2)
    errors = chart.panel(POROSITY, "relative error")
    for tolerance in set(study.cells["tolerance"]):
        errors.axhline(tolerance, color="black", linewidth=0.9, linestyle=":")
    chart.key("tolerance", later=True, color="black", linewidth=0.9, linestyle=":")
    panels = {
        "seconds": chart.panel("unknowns", "wall time (s)"),
        "iterations": chart.panel("unknowns", "GMRES iterations", "x"),
        "peak_memory_mb": chart.panel("unknowns", "peak memory (MB)", "x"),
    }
    for series in study.series:
        chart.points(errors, series, series.cells["porosity"], relative_error(series.cells))
        for physics in study.physics:
            unknowns = column_name(f"{physics.prefix}_unknowns", physics.material)
            cells = series.cells[series.cells[unknowns] > 0]
            for name, axes in panels.items():
                x, y = (
                    cells[unknowns],
                    cells[column_name(f"{physics.prefix}_{name}", physics.material)],
                )
                chart.points(axes, series, x, y, cells=cells)
    for name in ("iterations", "peak_memory_mb"):
        panels[name].update_datalim([(1, 0)], updatex=False)
    return chart
