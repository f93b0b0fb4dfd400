"""Scans: slices with the wall on them, and each property against the size of the crop."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from meltcell.dataset.columns import Column
from meltcell.dataset.series import Series
from meltcell.meshing.voxels.lattice import VoxelMesh
from meltcell.report.figures.chart import POROSITY, Chart, plain
from meltcell.report.figures.study import FRACTIONS, Study, evenly, in_words, metres_in

SLICES_CAPTION = (
    "The middle slices of each scan's largest crop, with the wall that was solved on in orange. "
    "Check that it follows the melt. Axes count voxels from the crop's origin."
)
SIZE = "cube root of the crop's voxels"
MOST_SCANS, MOST_PANELS = 4, 11


def slices(study: Study, meshes: Mapping[str, str | PathLike[str]]) -> Figure | None:
    crops = study.cells[study.cells.index.isin([n for n in meshes if Path(meshes[n]).exists()])]
    if "cell_edge" not in crops or (crops := crops.dropna(subset="cell_edge")).empty:
        return None
    largest = crops.sort_values("cell_edge", ascending=False, kind="stable")
    chosen = evenly(list(largest.drop_duplicates(["file", "melt", "threshold"]).index), MOST_SCANS)
    figure = Figure((7.2, 2.6 * len(chosen)), layout="constrained")
    for row, name in zip(figure.subfigures(len(chosen), squeeze=False)[:, 0], chosen, strict=True):
        mesh, cell = VoxelMesh.load(meshes[name]), crops.loc[name]
        row.suptitle(plain(f"{Path(cell['file']).name}, φ = {cell['porosity']:.3g}"), fontsize=9)
        for normal, axes in enumerate(row.subplots(1, 3)):
            values, heights = mesh.previews["xyz"[normal]].transpose(0, 2, 1)
            a, b = (axis for axis in range(3) if axis != normal)
            greys = -values if cell["melt"] == "dark" else values
            aspect = mesh.spacing[b] / mesh.spacing[a]
            axes.imshow(greys, "gray", origin="lower", aspect=aspect, interpolation="nearest")
            if min(heights.shape) > 1 and heights.min() < 0 < heights.max():
                axes.contour(heights, [0], colors="#FF7F0E", linewidths=0.7)
            axes.set(xlabel="xyz"[a], ylabel="xyz"[b])
            axes.grid(False)
    return figure


def charts(study: Study) -> Iterator[Chart]:
    if scans := [series for series in study.series if series.are_crops]:
        known = [c for c in study.properties if any(s.cells[c.name].notna().any() for s in scans)]
        yield _against_crop_size(study, scans, known[:MOST_PANELS])
        lengths = [
            c for c in known if c.quantity.length_power and set(study.having(c.name)) & set(scans)
        ]
        if lengths:
            yield _in_metres(study, scans, lengths)


def _panel(chart: Chart, x_label: str, column: Column, logarithmic: str) -> Axes:
    """Values in metres have long tick labels, which leave room beside them for the unit alone."""
    if unit := metres_in(column):
        return chart.panel(x_label, unit, logarithmic + "y", in_words(column))
    return chart.panel(x_label, in_words(column).replace(" at ", "\nat "), logarithmic)


def _against_crop_size(study: Study, scans: list[Series], columns: list[Column]) -> Chart:
    caption = (
        "Each property against the size of the crop. A sample is large enough once the values stop "
        "drifting, and crops of one size agree. Bars are the numerical error and the wall's "
        "together; the wall's is largely common to all crops."
    )
    if all(len(set(series.cells["crop_size"])) == 1 for series in scans):
        caption += " One size cannot show that: add others, as in crop_size: [[32], [64], [128]]."
    chart = Chart(study, "crop_size", caption, -(-(len(columns) + 1) // 2), columns=2)
    panels = {"porosity": chart.panel(SIZE, POROSITY, "")}
    panels |= {column.name: _panel(chart, SIZE, column, "") for column in columns}
    for name, axes in panels.items():
        for series in scans:
            cells = series.cells
            sizes = [
                np.prod(np.array(size.split(), float)) ** (1 / 3) for size in cells["crop_size"]
            ]
            errors = cells.get(f"{name}_error", 0.0) + cells[f"{name}_wall_error"]
            chart.points(axes, series, sizes, cells[name], errors)
    return chart


def _in_metres(study: Study, scans: list[Series], columns: list[Column]) -> Chart:
    caption = "The crops' properties that hold a length, against porosity, in SI units."
    chart = Chart(study, "scans_in_metres", caption, columns=len(columns))
    for column in columns:
        axes = _panel(chart, POROSITY, column, "x")
        for series in scans:
            law = study.fullest_law(series, column.name, FRACTIONS)
            chart.data(axes, series, "porosity", column.name, law.regression.model if law else "")
    return chart
