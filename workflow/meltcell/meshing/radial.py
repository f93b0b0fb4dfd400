"""Fill grains whose surfaces are given as patches, in columns from each patch to the centre.

The patches' own grids grade the mesh toward the contact lines, and its elements are long along a
channel. No CAD kernel takes part, so a channel may be as thin, and a pocket's tip as sharp, as it
is in truth. A column is cut at rungs: shares of the way from the centre, which is rung 0.
"""

import numpy as np

from meltcell.geometry.family import Shape
from meltcell.meshing import layers, reference
from meltcell.meshing.deadline import coordinates
from meltcell.meshing.mesh import Mesh, MeshError
from meltcell.meshing.patch_grids import (
    SAME_POINT,
    PatchTriangles,
    divided,
    even_lattice,
    triangulated,
)
from meltcell.meshing.settings import PAPER_MESH_SIZE, MeshSettings
from meltcell.meshing.straight import WEDGE_PLANES, snap
from meltcell.meshing.untangling import jacobian_ratios
from meltcell.support.arrays import Floats, Integers

# A patch's own grid draws it to about 1e-4. Below each of these tolerances it is divided more.
DIVIDED_BELOW = (3e-4, 2e-5)
# In cell edges, for the tetrakaidecahedra of a unit cube.
LONGEST_COLUMN, WIDEST_PATCH = 0.56, 0.25
# A column needs only the rungs that are this many times as deep as it is far from the melt.
DEPTH_BY_DISTANCE = 1.2
# Each layer around a contact line is this share of the one before. At tolerance 1e-3, the last is
# that share of the melt's width; of those tried, these two made the solves quickest.
LAYER_RATIO, THINNEST_LAYER = 0.27, 0.1


def mesh_of(shape: Shape, settings: MeshSettings) -> Mesh:
    """The wedge, as grains."""
    is_curved = settings.method == "curved"
    order = reference.CURVED_ORDER if is_curved else 1
    size = settings.mesh_size or (1.0 if is_curved else PAPER_MESH_SIZE)
    parts = 1 + is_curved * sum(settings.tolerance < each for each in DIVIDED_BELOW)
    points, surfaces = triangulated(shape.patches, parts, size / WIDEST_PATCH)
    heights = 1 - divided([0, *shape.layer_depths, 1], 1, size / LONGEST_COLUMN)[::-1]
    top = len(heights) - 1
    rungs = _rungs(points, surfaces, heights, DEPTH_BY_DISTANCE if size == 1 else 0)

    columns = []
    for surface in surfaces:
        triangle, corners, rung = _columns(surface.vertices, rungs)
        under = surface.chosen(triangle)
        vertices = np.take_along_axis(under.vertices, corners, axis=1)
        misfit = surface.misfit(order)[triangle] * ((rung == top).sum(axis=1) == 3)[:, None]
        for own in surface.patch.centres:
            centre = np.array(own, float)
            # A grain's vertices are its own, but for those on its surface.
            grain = (rung < top) * (1 + shape.grain_centres.index(own))
            cells = vertices * (rung > 0) + len(points) * (rung + len(heights) * grain)
            nodes = _nodes(under, centre, corners, heights[rung], heights[1], order)
            nodes[:, :4] = _snapped(centre + heights[rung, None] * (points[vertices] - centre))
            columns.append((cells, nodes, np.tile(centre, (len(cells), 1)), misfit))
    mesh = _checked(*map(np.concatenate, zip(*columns, strict=True)))
    return _layered(mesh, shape, settings.tolerance) if is_curved and shape.necks else mesh


def _rungs(
    points: Floats, surfaces: list[PatchTriangles], heights: Floats, depth_by_distance: float
) -> list[list[int]]:
    """For each vertex, those above the first at which its column is cut."""
    is_wet = np.zeros(len(points), bool)
    for surface in surfaces:
        is_wet[surface.vertices] |= surface.patch.is_interface
    distances = np.linalg.norm(points[:, None] - points[is_wet], axis=2).min(axis=1, initial=1.0)
    is_needed = LONGEST_COLUMN * (1 - heights[2:-1]) >= depth_by_distance * distances[:, None]
    return [[*range(2, 2 + count), len(heights) - 1] for count in is_needed.sum(axis=1)]


def _columns(triangles: Integers, rungs: list[list[int]]) -> tuple[Integers, Integers, Integers]:
    """Each element's triangle, and for each of its vertices a corner of that and a rung.

    From the first rung on, raising one corner sweeps out one element. A global order makes the
    columns conform.
    """
    found = []
    for number, triangle in enumerate(triangles):
        found.append([number, 0, 0, 1, 2, 0, 1, 1, 1])
        reached = [1, 1, 1]
        for rung, corner in sorted((k, n) for n, own in enumerate(triangle) for k in rungs[own]):
            found.append([number, 0, 1, 2, corner, *reached, rung])
            reached[corner] = rung
    table = np.array(found)
    return table[:, 0], table[:, 1:5], table[:, 5:]


def _nodes(
    under: PatchTriangles,
    centre: Floats,
    corners: Integers,
    heights: Floats,
    core: float,
    order: int,
) -> Floats:
    """(element, node, 3). Below the height `core` the surface's curvature fades out."""
    lattice = even_lattice(order, reference.CELL)
    shares = lattice.barycentric * heights[:, None] @ np.eye(3)[corners]
    height = shares.sum(axis=2, keepdims=True)
    barycentric = np.divide(shares, height, out=np.full_like(shares, 1 / 3), where=height > 0)
    flat = barycentric @ under.points(np.eye(3))
    curved = flat + np.minimum(height / core, 1) * (under.points(barycentric) - flat)
    return lattice.table(reference.nodes_of(order))[0] @ (centre + height * (curved - centre))


def _snapped(corners: Floats) -> Floats:
    points = corners.reshape(-1, 3)
    gaps = np.abs(WEDGE_PLANES[:, :3] @ points.T - WEDGE_PLANES[:, 3:])
    snap(points, WEDGE_PLANES, gaps < SAME_POINT)
    return points.reshape(corners.shape)


def _checked(cells: Integers, nodes: Floats, centres: Floats, misfit: Floats) -> Mesh:
    if (ratios := jacobian_ratios(nodes)).min() <= 0:
        near = coordinates(nodes[ratios.argmin(), :4].mean(axis=0))
        raise MeshError(f"a grain's surface folds over near {near}, as seen from its centre")
    numbers = np.unique(cells, return_inverse=True)[1].reshape(-1, 4)
    share = misfit[:, 0] / reference.volumes(nodes) + misfit[:, 1]
    return Mesh(numbers, nodes, share, "solid", True, is_wedge=True, centres=centres)


def _layered(mesh: Mesh, shape: Shape, tolerance: float) -> Mesh:
    """Layers around the contact lines, until the last is thin beside the melt's width there."""
    points = np.zeros((mesh.cells.max() + 1, 3))
    points[mesh.cells] = mesh.corners
    on_lines, (places, widths) = layers.reentrant_vertices(mesh), zip(*shape.necks, strict=True)
    distances = np.linalg.norm(points[on_lines, None] - np.array(places), axis=2)
    share = THINNEST_LAYER * np.clip(tolerance / 1e-3, 0.1, 30) ** 0.6
    wanted = share * np.array(widths)[distances.argmin(axis=1)]
    thickness = LONGEST_COLUMN * shape.layer_depths[0]
    while (chosen := on_lines[wanted < thickness]).size:
        mesh, thickness = layers.around(mesh, chosen, LAYER_RATIO), LAYER_RATIO * thickness
    return mesh
