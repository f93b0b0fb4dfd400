"""The solid's averages and viscosities against porosity."""

from collections.abc import Iterator

from meltcell.analysis import paper
from meltcell.analysis.figures.campaign import Campaign
from meltcell.analysis.figures.sheet import POROSITY, Sheet, span
from meltcell.analysis.properties import Floats
from meltcell.analysis.series import Series

FRACTIONS = "porosity+solid_fraction"
PRESSURE = "mean pressure $\\langle\\zeta\\rangle$"
BUBBLE_MODELS = (
    (paper.taylor_bulk_viscosity, "Taylor", "-."),
    (paper.prudhomme_bird_bulk_viscosity, "Prud'homme-Bird", ":"),
)


def sheets(campaign: Campaign) -> Iterator[Sheet]:
    solids = campaign.having("bulk_viscosity")
    if not solids:
        return
    at = span(campaign.cells["porosity"][campaign.cells["bulk_viscosity"] > 0], margin=1.15)
    yield _mean_pressure(campaign, solids, at)
    yield from (_spherical_shell(campaign, each) for each in solids if each.family == "spheres")
    yield _bulk_viscosity(campaign, solids, at)
    for kind, indices, slope, limit in (
        ("normal", 11, 2 / 9, "2\\phi/9"),
        ("shear", 12, 1 / 6, "\\phi/6"),
    ):
        caption = f"The mean strain rate of the {kind} stress problem, which is negative."
        sheet = Sheet(campaign, f"mean_strain_{kind}", caption)
        axes = sheet.panel(POROSITY, f"$-\\langle e_{{{indices}}}(\\chi^{{{indices}}})\\rangle$")
        for series in solids:
            sheet.data(axes, series, "porosity", f"mean_strain_{kind}", FRACTIONS)
        sheet.model(axes, at, slope * at, f"dilute spheres, ${limit}$")
        yield sheet
    yield _shear_viscosities(campaign, solids, at)


def _mean_pressure(campaign: Campaign, solids: list[Series], at: Floats) -> Sheet:
    caption = (
        "The mean pressure of the dilation problem. The two bubble models are bulk viscosities, "
        "so 2(1 - φ)/3 is added to them."
    )
    sheet = Sheet(campaign, "mean_pressure", caption)
    axes = sheet.panel(POROSITY, PRESSURE)
    for series in solids:
        sheet.data(axes, series, "porosity", "mean_pressure", FRACTIONS)
    for model, label, linestyle in BUBBLE_MODELS:
        sheet.model(axes, at, model(at) + 2 / 3 * (1 - at), label, linestyle)
    return sheet


def _spherical_shell(campaign: Campaign, series: Series) -> Sheet:
    caption = "A sphere of melt in a cubic cell against the exact solution for a spherical shell."
    sheet = Sheet(campaign, "spherical_shell", caption, columns=2)
    cells, at = series.cells, span(series.cells["porosity"], margin=1.15)
    axes = sheet.panel(POROSITY, PRESSURE)
    sheet.data(axes, series, "porosity", "mean_pressure")
    sheet.model(axes, at, paper.shell_mean_pressure(at), "spherical shell")
    axes = sheet.panel(POROSITY, "difference from the shell (%)", "x")
    shell = paper.shell_mean_pressure(cells["porosity"].to_numpy())
    difference, error = cells["mean_pressure"] / shell - 1, cells["mean_pressure_error"] / shell
    sheet.points(axes, series, cells["porosity"], 100 * difference, 100 * error)
    sheet.model(axes, at, 0 * at, "spherical shell")
    return sheet


def _bulk_viscosity(campaign: Campaign, solids: list[Series], at: Floats) -> Sheet:
    caption = "Bulk viscosity. Where it goes as 1/φ, panel (b) is level."
    sheet = Sheet(campaign, "bulk_viscosity", caption, columns=2)
    plain = sheet.panel(POROSITY, "bulk viscosity $\\zeta_\\mathrm{eff}/\\mu_s$")
    scaled = sheet.panel(POROSITY, "$\\phi\\,\\zeta_\\mathrm{eff}/\\mu_s$", "x")
    for series in solids:
        sheet.data(plain, series, "porosity", "bulk_viscosity", FRACTIONS)
        porosity = series.cells["porosity"]
        value, error = (porosity * series.cells[f"bulk_viscosity{end}"] for end in ("", "_error"))
        sheet.points(scaled, series, porosity, value, error)
    for model, label, linestyle in BUBBLE_MODELS:
        sheet.model(plain, at, model(at), label, linestyle)
        sheet.model(scaled, at, at * model(at), label, linestyle)
    return sheet


def _shear_viscosities(campaign: Campaign, solids: list[Series], at: Floats) -> Sheet:
    caption = "The viscosities in shear and in extension along the cell's axes."
    sheet = Sheet(campaign, "shear_viscosity", caption, columns=2)
    for kind in ("shear", "axial"):
        axes = sheet.panel(POROSITY, f"{kind} viscosity / $\\mu_s$", "")
        for series in solids:
            sheet.data(axes, series, "porosity", f"{kind}_viscosity", "solid_fraction")
        dilute = at[at < 0.6]
        sheet.model(axes, dilute, 1 - 5 * dilute / 3, "dilute spheres, $1-5\\phi/3$")
    return sheet
