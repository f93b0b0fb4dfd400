"""Fill the gap between a thin tube and the cone that stood in for it while gmsh meshed.

Around a thin tube the flow varies over a radius across it, but slowly along it. Gmsh's even-sided
elements cost 1 / radius there. Rings of long elements under the cone's triangles cost its
logarithm, and because they follow the circles they approximate the flow better too.
"""

from dataclasses import replace

import gmsh
import numpy as np

from meltcell.geometry import wedge
from meltcell.geometry.family import Shape, Sleeve
from meltcell.meshing import reference
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.reference import FACETS, find_rows
from meltcell.meshing.straight import WEDGE_PLANES, snap
from meltcell.support.arrays import Floats, Integers


def cut_cones(shape: Shape) -> Shape:
    """Take the sleeves out of the solid in the current gmsh model."""
    occ, volumes = gmsh.model.occ, shape.volumes
    for sleeve in shape.sleeves:
        # From inside the tube to beyond the wedge, so that every cut is a clean crossing.
        lead = sleeve.radius / 2 / sleeve.flare
        length = lead + 1.1 * sleeve.length
        tip = sleeve.radius / 2
        cone = occ.addCone(0, 0, 0, 0, 0, length, tip, tip + sleeve.flare * length)
        x, y, z = np.subtract(sleeve.start, lead * np.array(sleeve.direction))
        wedge.place(occ, cone, (x, y, z), sleeve.direction, sleeve.seam)
        volumes = [tag for _, tag in occ.cut([(3, v) for v in volumes], [(3, cone)])[0]]
    return replace(shape, volumes=volumes)


def fill(mesh: Mesh, triangles: Integers, sleeve: Sleeve, step: float) -> Mesh:
    """`step` is the logarithm of the innermost ring's ratio of radii."""
    faces, cell_faces = reference.number_rows(mesh.cells[:, FACETS])
    owner = np.zeros(len(faces), np.int64)
    owner[cell_faces.ravel()] = np.arange(cell_faces.size)
    element, facet = np.divmod(owner[find_rows(faces, triangles)], 4)

    depth = np.zeros(mesh.cells.max() + 1)
    depth[triangles] = _polar(mesh.corners[element[:, None], FACETS[facet]], sleeve)[2]
    rungs = {int(vertex): _rungs(depth[vertex], step) for vertex in np.unique(triangles)}
    numbers = {(vertex, len(rungs[vertex]) - 1): vertex for vertex in rungs}

    cells, columns, sides, heights = [], [], [], []
    for column, triangle in enumerate(triangles.tolist()):
        # Raising one corner a rung sweeps out one tetrahedron. A global order makes them conform.
        level = [0, 0, 0]
        moves = [(k, v, side) for side, v in enumerate(triangle) for k in range(1, len(rungs[v]))]
        for rung, vertex, side in sorted(moves):
            corners = [*zip(triangle, level, strict=True), (vertex, rung)]
            cells.append([numbers.setdefault(c, len(depth) + len(numbers)) for c in corners])
            heights.append([rungs[v][k] for v, k in corners])
            columns.append(column)
            sides.append([0, 1, 2, side])
            level[side] = rung

    barycentric = reference.basis(1, reference.nodes_of(mesh.order))
    on_triangle = barycentric @ np.eye(3)[sides]
    at = on_triangle @ reference.VERTICES[FACETS[facet[columns]]]
    shapes = reference.basis(mesh.order, at.reshape(-1, 3)).reshape(*at.shape[:2], -1)
    foot, outward, full = _polar(shapes @ mesh.nodes[element[columns]], sleeve)
    nominal = (on_triangle * depth[triangles[columns]][:, None]).sum(axis=2)
    fraction = np.array(heights) @ barycentric.T / np.maximum(nominal, 1e-9)
    nodes = foot + outward * sleeve.radius * np.exp(fraction * full)[:, :, None]

    # The tube is drawn as well as the cone was, relative to the elements on each.
    lowest = np.diff(columns, prepend=-1) > 0
    misfit = np.append(mesh.misfit, lowest * mesh.misfit[element[columns]])
    all_cells, all_nodes = np.vstack([mesh.cells, cells]), np.vstack([mesh.nodes, nodes])
    points = np.zeros((all_cells.max() + 1, 3))
    points[cells] = nodes[:, :4]
    gaps = np.abs(WEDGE_PLANES[:, :3] @ points.T - WEDGE_PLANES[:, 3:])
    snap(points, WEDGE_PLANES, gaps < 1e-9)
    points[mesh.cells] = mesh.corners
    all_nodes[:, :4] = points[all_cells]
    return replace(mesh, cells=all_cells, nodes=all_nodes, misfit=misfit)


def is_around(sleeve: Sleeve, points: Floats) -> bool:
    """Whether the points lie on the sleeve's cone."""
    foot, _, depth = _polar(points, sleeve)
    along = (foot - sleeve.start) @ sleeve.direction
    return np.allclose(
        sleeve.radius * np.exp(depth), sleeve.radius + sleeve.flare * along, atol=1e-6
    )


def _rungs(depth: float, step: float) -> Floats:
    """Logarithmic heights of the rings, which thicken outward as the flow decays."""
    if depth < 1e-6:
        return np.zeros(1)
    ladder = [0.0, step]
    while 1.1 * ladder[-1] < depth:
        ladder.append(ladder[-1] + min(step + ladder[-1] / 4, 1.0))
    return depth * np.array(ladder) / ladder[-1]


def _polar(points: Floats, sleeve: Sleeve) -> tuple[Floats, Floats, Floats]:
    """The foot on the axis, the unit vector from it, and log(distance / tube radius)."""
    start, direction = np.array(sleeve.start), np.array(sleeve.direction)
    foot = start + ((points - start) @ direction)[..., None] * direction
    distance = np.linalg.norm(points - foot, axis=-1).clip(1e-30)
    return foot, (points - foot) / distance[..., None], np.log(distance / sleeve.radius)
