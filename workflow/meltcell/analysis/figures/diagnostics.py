"""How well the laws fit, how accurate the cells are, and what they cost."""

from collections.abc import Iterator

from meltcell.analysis.figures.campaign import Campaign
from meltcell.analysis.figures.sheet import POROSITY, Sheet
from meltcell.analysis.series import relative_error
from meltcell.geometry.family import PHASES

RESIDUALS = (
    *("permeability", "mean_pressure", "mean_strain_normal", "mean_strain_shear"),
    *("bulk_viscosity", "compaction_length"),
)


def sheets(campaign: Campaign) -> Iterator[Sheet]:
    fitted = {quantity for _, quantity, _ in campaign.laws}
    if quantities := [name for name in RESIDUALS if name in fitted]:
        yield _residuals(campaign, quantities)
    if (campaign.cells["unknowns"] > 0).any():
        yield _cost(campaign)


def _residuals(campaign: Campaign, quantities: list[str]) -> Sheet:
    caption = (
        "How far each cell lies from its series' power law with the most terms. Residuals that "
        "follow a curve and exceed the error bars belong to the law, not to the cells."
    )
    columns = min(len(quantities), 2)
    sheet = Sheet(campaign, "residuals", caption, -(-len(quantities) // columns), columns)
    for quantity in quantities:
        axes = sheet.panel(POROSITY, "cell / fit - 1 (%)", "x", quantity.replace("_", " "))
        axes.axhline(color="black", linewidth=0.6)
        for series in campaign.series:
            laws = [
                law for key, law in campaign.laws.items() if key[:2] == (series.label, quantity)
            ]
            if laws:
                law = max(laws, key=lambda law: len(law.rows))
                cells = law.regression.cells
                error = 100 * (1 + law.residuals) * relative_error(cells, [quantity])
                sheet.points(axes, series, cells["porosity"], 100 * law.residuals, error, cells)
    return sheet


def _cost(campaign: Campaign) -> Sheet:
    caption = (
        "(a) The largest estimated relative error among each cell's results. (b to d) The cost of "
        "each phase of each cell."
    )
    sheet = Sheet(campaign, "cost", caption, rows=2, columns=2)
    errors = sheet.panel(POROSITY, "relative error")
    for tolerance in set(campaign.cells["tolerance"]):
        errors.axhline(tolerance, color="black", linewidth=0.9, linestyle=":")
    sheet.key("tolerance", later=True, color="black", linewidth=0.9, linestyle=":")
    panels = {
        "seconds": sheet.panel("unknowns", "wall time (s)"),
        "iterations": sheet.panel("unknowns", "GMRES iterations", "x"),
        "peak_memory_mb": sheet.panel("unknowns", "peak memory (MB)", "x"),
    }
    for series in campaign.series:
        sheet.points(errors, series, series.cells["porosity"], relative_error(series.cells))
        for phase in PHASES:
            cells = series.cells[series.cells[f"{phase}_unknowns"] > 0]
            for name, axes in panels.items():
                x, y = cells[f"{phase}_unknowns"], cells[f"{phase}_{name}"]
                sheet.points(axes, series, x, y, cells=cells)
    for name in ("iterations", "peak_memory_mb"):
        panels[name].update_datalim([(1, 0)], updatex=False)
    return sheet
