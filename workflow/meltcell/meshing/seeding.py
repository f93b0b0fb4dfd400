"""Vertices that gmsh must use on a spline which closes on itself.

Gmsh grows a face's triangles from its edges. A spheroid's only edge is its seam, and from there
gmsh may span the whole far side with a few triangles, whatever size it is asked for.
"""

import gmsh
import numpy as np

from meltcell.geometry.bodies import surfaces

# Places on the face, as shares of each parameter's range, and the room needed around each.
SHARES = np.array([[u, v] for u in (0.25, 0.5, 0.75) for v in (0.25, 0.5, 0.75)])
ROOM = 0.1 * np.array([[0, 0], [-1, -1], [-1, 1], [1, -1], [1, 1]])


def seed_closed_splines(walls: list[int]) -> None:
    seeds = {wall: _seeds(wall) for wall in walls if _is_closed_spline(wall)}
    tags = {wall: [gmsh.model.occ.addPoint(*at) for at in seeds[wall]] for wall in seeds}
    if any(tags.values()):
        gmsh.model.occ.synchronize()
        for wall, points in tags.items():
            gmsh.model.mesh.embed(0, points, 2, wall)


def _is_closed_spline(wall: int) -> bool:
    edges = gmsh.model.getBoundary([(2, wall)], combined=False, oriented=False)
    return gmsh.model.getType(2, wall) not in surfaces.ELEMENTARY and len(set(edges)) < len(edges)


def _seeds(wall: int) -> list[surfaces.Floats]:
    low, high = gmsh.model.getParametrizationBounds(2, wall)
    around = low + (SHARES[:, None] + ROOM) * (high - low)
    inside = (at for at in around if gmsh.model.isInside(2, wall, at.ravel(), True) == len(ROOM))
    return [surfaces.points_at(wall, at[0])[0] for at in inside]
