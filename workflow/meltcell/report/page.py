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

from meltcell.dataset.files import failures_of
from meltcell.dataset.regressions import explain_left_out
from meltcell.dataset.summary import doubts, headline, kept, shortfalls
from meltcell.report import listings, paper
from meltcell.report.drawing import PlannedFigure, draw_all
from meltcell.report.figures import (
    compaction,
    diagnostics,
    permeability,
    properties,
    scans,
    shapes,
    sweeps,
    viscosity,
)
from meltcell.report.figures.chart import STYLE
from meltcell.report.figures.study import Study, evenly
from meltcell.report.findings import findings
from meltcell.report.law_ranges import table_of_ranges

# The physics that the paper has figures of. Any other is drawn from its declaration.
PAPERS_CHARTS = {"permeability": permeability.charts, "viscosity": viscosity.charts}
LAST_SECTIONS = {
    "Compaction length": compaction.charts,
    "Shape and fabric": sweeps.charts,
    "Accuracy and cost": diagnostics.charts,
}
MOST_MATERIALS = 8


def write_report(
    dataset: xr.Dataset,
    fits_table: pd.DataFrame,
    html_path: str | PathLike[str],
    figures_dir: str | PathLike[str],
    meshes: Mapping[str, str | PathLike[str]],
    cores: int = 1,
) -> None:
    """`meshes` maps a cell's name to a mesh of either phase, from which to picture its shape."""
    study, directory = Study(dataset, fits_table), Path(figures_dir)
    directory.mkdir(parents=True, exist_ok=True)
    sections: dict[str, list[dict[str, object]]] = {}
    # From the defaults, so that a user's matplotlibrc cannot ask for LaTeX or upset the layout.
    with matplotlib.style.context(["default", STYLE]):
        drawn = draw_all(_drawings(study, meshes), directory, cores)
    for number, (section, name, caption, _) in enumerate(drawn, 1):
        png = base64.b64encode((directory / f"{name}.png").read_bytes()).decode()
        entry = {"number": number, "name": name, "caption": caption, "png": png}
        sections.setdefault(section, []).append(entry)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        headline=headline(dataset),
        partial=dataset.attrs["partial"],
        families=study.cells.groupby("family", sort=False)["porosity"].agg(["size", "min", "max"]),
        failures=failures_of(dataset),
        findings=findings(study),
        law_ranges=table_of_ranges(study),
        dilute_porosity=paper.DILUTE_POROSITY,
        kept=kept(study.cells),
        doubts=doubts(study.cells),
        shortfalls=shortfalls(study.cells),
        left_out=explain_left_out(study.regressions),
        sections=sections,
        beside_the_paper=listings.beside_the_paper(study),
        all_fits=listings.all_fits(study),
        ensembles=listings.ensembles(study),
        mesh_studies=listings.mesh_studies(study),
        cell_values=listings.cell_values(study),
        cell_shapes=listings.cell_shapes(study),
        cell_costs=listings.cell_costs(study.cells),
        seconds=study.cells["seconds"].sum(),
        configuration=json.dumps(
            json.loads(dataset.attrs["configuration"]), indent=2, ensure_ascii=False
        ),
        versions=json.loads(dataset.attrs["library_versions"]),
    )
    Path(html_path).write_text(page, encoding="utf-8")


def _drawings(study: Study, meshes: Mapping[str, str | PathLike[str]]) -> Iterator[PlannedFigure]:
    yield PlannedFigure("Shapes", "shapes", shapes.CAPTION, lambda: shapes.gallery(study, meshes))
    if any(series.are_crops for series in study.series):
        yield PlannedFigure(
            "Scans", "slices", scans.SLICES_CAPTION, lambda: scans.slices(study, meshes)
        )
    for chart in scans.charts(study):
        yield PlannedFigure("Scans", chart.name, chart.caption, chart.finish)
    for name in dict.fromkeys(physics.name for physics in study.physics):
        for physics in evenly(
            [each for each in study.physics if each.name == name], MOST_MATERIALS
        ):
            own = PAPERS_CHARTS.get(name)
            for chart in own(study) if own else properties.charts(study, physics):
                yield PlannedFigure(physics.title, chart.name, chart.caption, chart.finish)
    for section, charts in LAST_SECTIONS.items():
        for chart in charts(study):
            yield PlannedFigure(section, chart.name, chart.caption, chart.finish)
