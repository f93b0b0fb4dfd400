"""A gallery of the melt's shapes, chosen across each series."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL.Image import Image

from meltcell.dataset.series import Series, distinct_shapes
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.voxels.lattice import VoxelMesh, holds_voxels
from meltcell.report.figures.chart import plain
from meltcell.report.figures.study import Study, evenly
from meltcell.report.views.rendering import render_shape
from meltcell.report.views.voxel_rendering import render_voxels

CAPTION = (
    "Some of the cells, as they were meshed. Melt is orange, and paler where the cell's faces cut "
    "it. Above 60% porosity the grains are drawn instead, in grey."
)
COLUMNS, MOST_PICTURES, PIXELS = 4, 24, 340


def gallery(study: Study, meshes: Mapping[str, str | PathLike[str]]) -> Figure | None:
    pictures = []
    for series, name in _chosen(study, meshes):
        if Path(meshes[name]).exists() and (picture := _picture(meshes[name])):
            title = re.sub(r" \(|\)?, ", "\n", series.label).rstrip(")")
            porosity = series.cells.loc[name, "porosity"]
            pictures.append((f"{title}\nφ = {porosity:.3g}", picture))
    if not pictures:
        return None
    rows = -(-len(pictures) // COLUMNS)
    side, heading = 1.8, 0.14 * (max(title.count("\n") for title, _ in pictures) + 1.5)
    figure = Figure((COLUMNS * side, rows * (side + heading)))
    for index, (title, image) in enumerate(pictures):
        bottom = 1 - (index // COLUMNS + 1) / rows
        box = (index % COLUMNS / COLUMNS, bottom, 1 / COLUMNS, side / (side + heading) / rows)
        axes = figure.add_axes(box)
        axes.imshow(image, interpolation="none")
        axes.set_title(plain(title), fontsize=8, pad=0, y=1)
        axes.set_axis_off()
    return figure


def _picture(path: str | PathLike[str]) -> Image | None:
    if holds_voxels(path):
        voxels = VoxelMesh.load(path)
        return render_voxels(voxels.previews["melt"], np.array(voxels.spacing), PIXELS)
    return render_shape(mesh, PIXELS) if len(mesh := Mesh.load(path)) else None


def _chosen(study: Study, meshes: Mapping[str, object]) -> list[tuple[Series, str]]:
    families = list(dict.fromkeys(series.family for series in study.series))
    chosen = []
    for family in families:
        share = max(MOST_PICTURES // len(families), 1)
        members = evenly([each for each in study.series if each.family == family], share)
        count = next(n for n in (COLUMNS, 2, 1) if n * len(members) <= share)
        for series in members:
            cells = distinct_shapes(family, series.cells[series.cells.index.isin(meshes)])
            chosen += [(series, name) for name in evenly(list(cells.index), count)]
    return chosen
