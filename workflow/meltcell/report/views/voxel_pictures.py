"""Pictures of one cell of voxels: its melt, and the middle slice of each problem's solution."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from meltcell.physics.core.voxel_fields import VoxelFields
from meltcell.report.figures.chart import STYLE
from meltcell.report.views.voxel_rendering import render_voxels


def write_voxel_pictures(files: Sequence[str], directory: str | PathLike[str]) -> None:
    with matplotlib.style.context(["default", STYLE, {"axes.grid": False}]):
        for file in files:
            fields = VoxelFields.load(file)
            heights, arrays = fields.samples(file)
            if file == files[0]:
                render_voxels(heights, np.array(fields.spacing), 700).save(
                    Path(directory, "shape.png")
                )
            prefix = "" if fields.physics.fixed_folder else f"{fields.physics.folder}-"
            for problem in fields.problems:
                own = {k: v for k, v in arrays.items() if k.rpartition("_")[0] == problem.name}
                # The plane holds the directions in which the problem is driven.
                normal = max({0, 1, 2} - set(problem.odd_axes))
                figure = _slices(own, normal, fields.spacing)
                figure.suptitle(f"the {fields.physics}, midway along {'xyz'[normal]}")
                figure.savefig(Path(directory, f"{prefix}{problem.name}.png"))


def _slices(arrays: dict[str, np.ndarray], normal: int, spacing: list[float]) -> Figure:
    figure = Figure((4 * len(arrays) + 0.8, 3.5), layout="constrained")
    a, b = (axis for axis in range(3) if axis != normal)
    panels = figure.subplots(1, len(arrays), squeeze=False)[0]
    for axes, (name, values) in zip(panels, arrays.items(), strict=True):
        plane = values.take(values.shape[normal] // 2, normal)
        shown = plane[..., 0] if plane.shape[2] == 1 else np.linalg.norm(plane, axis=2)
        extent = 0, len(shown) * spacing[a], 0, len(shown.T) * spacing[b]
        figure.colorbar(axes.imshow(shown.T, origin="lower", extent=extent), ax=axes)
        title = "magnitude of " * (plane.shape[2] > 1) + name.replace("_", " ")
        axes.set(title=title, xlabel="xyz"[a], ylabel="xyz"[b], facecolor="0.85")
    return figure
