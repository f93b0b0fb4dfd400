"""report.html: one page that needs no network, and its figures as PNG and PDF."""

import base64
import json
from collections.abc import Iterator, Mapping
from importlib.resources import files
from os import PathLike
from pathlib import Path

import jinja2
import matplotlib.style
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from meltcell.analysis import tables
from meltcell.analysis.dataset import failures_of
from meltcell.analysis.figures import (
    compaction,
    diagnostics,
    permeability,
    shapes,
    sweeps,
    viscosity,
)
from meltcell.analysis.figures.campaign import Campaign
from meltcell.analysis.figures.sheet import STYLE, save
from meltcell.analysis.regressions import explain_left_out
from meltcell.analysis.terminal import doubts, headline, shortfalls

SECTIONS = {
    "Permeability": permeability.sheets,
    "Viscosity": viscosity.sheets,
    "Compaction length": compaction.sheets,
    "Shape and fabric": sweeps.sheets,
    "Accuracy and cost": diagnostics.sheets,
}


def write_report(
    dataset: xr.Dataset,
    fits_table: pd.DataFrame,
    html_path: str | PathLike[str],
    figures_dir: str | PathLike[str],
    meshes: Mapping[str, str | PathLike[str]],
) -> None:
    """`meshes` maps a cell's name to a mesh of either phase, from which to picture its shape."""
    campaign, directory = Campaign(dataset, fits_table), Path(figures_dir)
    directory.mkdir(parents=True, exist_ok=True)
    sections: dict[str, list[dict[str, object]]] = {}
    # From the defaults, so that a user's matplotlibrc cannot ask for LaTeX or upset the layout.
    with matplotlib.style.context(["default", STYLE]):
        for number, (section, name, caption, figure) in enumerate(_figures(campaign, meshes), 1):
            png = base64.b64encode(save(figure, directory, name).read_bytes()).decode()
            entry = {"number": number, "name": name, "caption": caption, "png": png}
            sections.setdefault(section, []).append(entry)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        headline=headline(dataset),
        partial=dataset.attrs["partial"],
        families=campaign.cells.groupby("family", sort=False)["porosity"].agg(
            ["size", "min", "max"]
        ),
        failures=failures_of(dataset),
        doubts=doubts(campaign.cells),
        shortfalls=shortfalls(campaign.cells),
        left_out=explain_left_out(campaign.regressions),
        sections=sections,
        beside_the_paper=tables.beside_the_paper(campaign),
        all_fits=tables.all_fits(campaign),
        ensembles=tables.ensembles(campaign),
        mesh_studies=tables.mesh_studies(campaign),
        cell_values=tables.cell_values(campaign.cells),
        cell_shapes=tables.cell_shapes(campaign),
        cell_costs=tables.cell_costs(campaign.cells),
        seconds=campaign.cells["seconds"].sum(),
        configuration=json.dumps(
            json.loads(dataset.attrs["configuration"]), indent=2, ensure_ascii=False
        ),
        versions=json.loads(dataset.attrs["library_versions"]),
    )
    Path(html_path).write_text(page, encoding="utf-8")


def _figures(
    campaign: Campaign, meshes: Mapping[str, str | PathLike[str]]
) -> Iterator[tuple[str, str, str, Figure]]:
    if gallery := shapes.gallery(campaign, meshes):
        yield "Shapes", "shapes", shapes.CAPTION, gallery
    for section, sheets in SECTIONS.items():
        for sheet in sheets(campaign):
            yield section, sheet.name, sheet.caption, sheet.finish()
