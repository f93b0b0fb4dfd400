"""Pictures of one cell: its melt, and slices through the solution of each cell problem."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from meltcell.fem.equations import CellProblem
from meltcell.meshing.mesh import MELT, Mesh
from meltcell.physics.core.fields import Fields
from meltcell.report.figures.chart import STYLE
from meltcell.report.views.grain_picture import grain_figure
from meltcell.report.views.rendering import render_shape
from meltcell.report.views.sampling import Sample, lattice, reflections, sampled
from meltcell.support.arrays import Floats

# Keeps a slice off the mesh's own faces, where it would be in no element or in two.
_OFFSET = 1e-9


def write_pictures(phases: Sequence[Fields], directory: str | PathLike[str]) -> None:
    """shape.png, and a picture for every problem that each physics solved.

    On grains a problem has a picture of their boundaries too, or only that if it lives on them.
    """
    Path(directory).mkdir(parents=True, exist_ok=True)
    meshes = sorted((each.mesh for each in phases if len(each.mesh)), key=lambda mesh: mesh.phase)
    if meshes:
        render_shape(meshes[0], 1000).save(Path(directory, "shape.png"))
    with matplotlib.style.context(["default", STYLE, {"axes.grid": False}]):
        for fields in phases:
            prefix = "" if fields.physics.fixed_folder else f"{fields.physics.folder}-"
            for problem in fields.problems:
                stem = Path(directory, prefix + problem.name)
                if not problem.is_on_faces:
                    _slice_figure(fields, problem).savefig(f"{stem}.png")
                if fields.mesh.region == "grains":
                    grain_figure(fields, problem).savefig(f"{stem}-boundaries.png")


def _slice_figure(fields: Fields, problem: CellProblem) -> Figure:
    mesh = fields.mesh
    # The plane holds the directions in which the problem is driven, if it can.
    driven = (problem.prestress != 0).any(axis=0) | (problem.mean_gradient != 0).any(axis=0)
    normal = int(max(np.flatnonzero(~driven & (problem.force == 0)), default=2))
    across = [axis for axis in range(3) if axis != normal]
    level = _telling_level(mesh, normal)
    sample = slice_through(fields, problem, normal, level)
    copies = [sample.reflected(problem, s) for s in reflections(mesh.octant) if s[normal] > 0]
    x, y = np.concatenate([copy.points for copy in copies]).reshape(-1, 3)[:, across].T
    weights = np.tile(np.repeat(_areas(sample.points), 3), len(copies))
    panels = {}
    for name in sample.values:
        values = np.array([copy.values[name] for copy in copies])
        if values.shape[-1] == 1:
            panels[name] = values.ravel()
        else:
            panels[f"magnitude of the {name}"] = np.linalg.norm(values, axis=-1).ravel()

    figure = Figure((4 * len(panels) + 0.8 * (len(panels) == 1), 3.5), layout="constrained")
    place = f"$y_{normal + 1}$ = {level:.3g}"
    figure.suptitle(f"{problem.name.replace('_', ' ')}: the {fields.physics} at {place}", wrap=True)
    x_limits, y_limits = ((-mesh.extent[a] * mesh.octant, mesh.extent[a]) for a in across)
    every_axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (name, values) in zip(every_axes, panels.items(), strict=True):
        # Pressure is unbounded at a sharp edge, and a few such points would take the whole scale.
        shares = (0.002, 0.998) if name == "pressure" else (0, 1)
        low, high = np.quantile(values, shares, weights=weights, method="inverted_cdf")
        signed = not problem.divergence and min(-low, high) > 0.01 * (high - low)
        colours = axes.tripcolor(
            x,
            y,
            np.arange(len(x)).reshape(-1, 3),
            values,
            shading="gouraud",
            cmap="RdBu_r" if signed else "viridis",
            norm=CenteredNorm(halfrange=max(-low, high)) if signed else Normalize(low, high),
        )
        axes.set(xlim=x_limits, ylim=y_limits, aspect=1, facecolor="0.8")
        axes.set(xlabel=f"$y_{across[0] + 1}$", ylabel=f"$y_{across[1] + 1}$")
        figure.colorbar(colours, label=name, extend="both" if name == "pressure" else "neither")
    return figure


def _telling_level(mesh: Mesh, normal: int) -> float:
    """The plane that cuts the most melt; of an octant, one of its two mirror planes."""
    levels = np.array([0, 0.5]) if mesh.octant else mesh.box[normal] * np.arange(0.05, 1, 0.05)
    heights = mesh.corners[:, :, normal].mean(axis=1)
    near = np.abs(heights - levels[:, None]) < 0.05
    # A solid's elements are smallest beside the melt, so their number points to it too.
    counts = (
        near.sum(axis=1) if mesh.phase == "solid" else near @ (mesh.volumes() * (mesh.tags == MELT))
    )
    return float(levels[counts.argmax()])


def slice_through(fields: Fields, problem: CellProblem, normal: int, level: float) -> Sample:
    """Triangles in the plane, with the solution at their corners: (triangle, corner, ...)."""
    mesh = fields.mesh
    level += _OFFSET if level < 0.25 else -_OFFSET
    reference_points, pieces = lattice(3, 6 if len(mesh) < 20_000 else 3)
    points = mesh.points(reference_points)
    cut = (points[..., normal].min(axis=1) < level) & (points[..., normal].max(axis=1) > level)
    values = sampled(fields, problem, reference_points)
    corners = np.dstack([each[cut] for each in (points, *values.values())])[:, pieces]
    corners = corners.reshape(-1, *corners.shape[2:])
    order = np.argsort(corners[:, :, normal], axis=1)
    corners = np.take_along_axis(corners, order[:, :, None], axis=1)
    below = (corners[:, :, normal] < level).sum(axis=1)

    def crossings(count: int, edges: list[tuple[int, int]]) -> Floats:
        start, end = (corners[below == count][:, ends] for ends in np.transpose(edges))
        along = (level - start[..., normal]) / (end - start)[..., normal]
        return start + along[..., None] * (end - start)

    triangles = np.concatenate(
        [
            crossings(1, [(0, 1), (0, 2), (0, 3)]),
            crossings(2, [(0, 2), (0, 3), (1, 3)]),
            crossings(2, [(0, 2), (1, 3), (1, 2)]),
            crossings(3, [(0, 3), (1, 3), (2, 3)]),
        ]
    )
    areas = _areas(triangles[..., :3])
    triangles = triangles[areas > 1e-6 * areas.mean()]
    places, *parts = np.split(triangles, [3, 3 + fields.equations.components], axis=2)
    return Sample(places, dict(zip(values, parts, strict=False)))


def _areas(corners: Floats) -> Floats:
    sides = corners[:, 1:] - corners[:, :1]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
