"""One grain seen from outside, with a problem's solution on its boundaries."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from meltcell.fem.equations import CellProblem
from meltcell.physics.core.fields import Fields
from meltcell.report.views.rendering import ORANGE, VIEW, shading
from meltcell.report.views.sampling import Sample, divisions_for, on_facets, reflections
from meltcell.support.arrays import Floats, Integers

# The longest side of a patch of one colour, in cell edges.
PIECE = 0.012


def grain_figure(fields: Fields, problem: CellProblem) -> Figure:
    """The grain at the origin. Where melt wets it, it is orange."""
    boundaries, values = _in_front(fields, problem, *fields.mesh.grain_boundaries[:2])
    wetted, _ = _in_front(fields, problem, *fields.mesh.interface_facets())
    largest, is_signed = np.abs(values).max(), values.min() < -0.01 * values.max()
    norm = CenteredNorm(halfrange=largest) if is_signed else Normalize(0, largest)
    scale = ScalarMappable(norm, colormaps["RdBu_r" if is_signed else "viridis"])
    orange = shading(wetted)[:, None] * np.array(ORANGE) / 255
    colours = np.vstack([scale.to_rgba(values)[:, :3], orange.clip(0, 1)])
    triangles = np.concatenate([boundaries, wetted])
    order = np.argsort(triangles[:, :, 2].sum(axis=1))

    figure = Figure((4.8, 3.8), layout="constrained")
    figure.suptitle(f"{problem.name.replace('_', ' ')}: one grain's boundaries")
    axes = figure.subplots()
    axes.add_collection(
        PolyCollection(triangles[order, :, :2], color=colours[order], linewidth=0.2)  # type: ignore[arg-type]
    )
    axes.autoscale_view()
    axes.set_aspect(1)
    axes.set_axis_off()
    figure.colorbar(scale, ax=axes, label=fields.equations.field)
    return figure


def _in_front(
    fields: Fields, problem: CellProblem, elements: Integers, facets: Integers
) -> tuple[Floats, Floats]:
    """The grain's triangles among those facets, as the viewer sees them, and the value on each."""
    mesh, field = fields.mesh, fields.solutions[problem.name].field
    assert mesh.centres is not None, "only a mesh of grains has boundaries"
    own = (mesh.centres[elements] % 1 == 0).all(axis=1)
    chosen = elements[own], facets[own]
    nodes = mesh.nodes - mesh.centres[:, None]  # a whole cell has the grain at its eight corners
    points, values = on_facets(*chosen, divisions_for(mesh, *chosen, PIECE), nodes, field)
    sample = Sample(points, {"": values})
    copies = [sample.reflected(problem, signs) for signs in reflections(mesh.octant)]
    seen = np.concatenate([copy.points for copy in copies]) @ VIEW.T
    means = np.concatenate([copy.values[""] for copy in copies]).mean(axis=(1, 2))
    near = seen[:, :, 2].max(axis=1) > -0.2
    return seen[near], means[near]
