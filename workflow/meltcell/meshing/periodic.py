"""Make gmsh give opposite faces of the cell the same triangles."""

import gmsh
import numpy as np

from meltcell.geometry import cube
from meltcell.geometry.family import Point
from meltcell.meshing.mesh import MeshError
from meltcell.meshing.straight import CAD_PRECISION


def cut_faces_alike(box: Point, volumes: list[int]) -> list[int]:
    """Give opposite faces the same edges. Returns the tags that those volumes then have."""
    for axis in range(3):
        if _partners(axis, box[axis]) is None:
            renamed = _imprint(axis, box[axis])
            volumes = [new for old in volumes for new in renamed[old]]
    return volumes


def pair_faces(box: Point) -> list[int]:
    """Tie each high face to its low partner. Returns the faces that are walls instead."""
    walls = []
    for axis, edge in enumerate(box):
        pairs = _partners(axis, edge)
        if pairs is None:
            raise MeshError(f"the shape's two {'xyz'[axis]} faces differ, so it is not periodic")
        if pairs:
            shift = np.eye(4)
            shift[axis, 3] = edge
            gmsh.model.mesh.setPeriodic(2, list(pairs.values()), list(pairs), shift.ravel())
        else:
            walls += [face for at in (0, edge) for face in cube.faces_at(gmsh.model.occ, axis, at)]
    return walls


def _partners(axis: int, edge: float) -> dict[int, int] | None:
    """Low face -> high face, or None unless their edges match one for one."""
    low, high = (cube.faces_at(gmsh.model.occ, axis, at) for at in (0, edge))
    if not low or not high:
        return {}
    outlines = {face: _outline(face) for face in low + high}
    pairs = {}
    for face in low:
        moved = outlines[face] + edge * np.eye(3)[axis]
        for other in high:
            gaps = np.linalg.norm(moved[:, None] - outlines[other], axis=2)
            if gaps.shape[0] == gaps.shape[1] and gaps.min(axis=1).max() < 10 * CAD_PRECISION:
                pairs[face] = other
    return pairs if len(pairs) == len(low) == len(high) else None


def _outline(face: int) -> np.ndarray:
    """The corners of a face and the centroids of its edges."""
    corners = gmsh.model.getBoundary([(2, face)], False, False, recursive=True)
    edges = gmsh.model.getBoundary([(2, face)], False, False)
    points = [gmsh.model.getValue(*corner, []) for corner in set(corners)]
    return np.array(points + [gmsh.model.occ.getCenterOfMass(*edge) for edge in edges])


def _imprint(axis: int, edge: float) -> dict[int, list[int]]:
    """Equal outlines can be cut into edges differently; give each face the other's cuts."""
    occ = gmsh.model.occ
    stamps = []
    for at, direction in ((0, edge), (edge, -edge)):
        x, y, z = direction * np.eye(3)[axis]
        stamps += [cube.moved_copy(occ, (2, f), (x, y, z)) for f in cube.faces_at(occ, axis, at)]
    volumes = occ.getEntities(3)
    pieces = occ.fragment(volumes, stamps)[1]
    occ.synchronize()
    return {old: [tag for _, tag in new] for (_, old), new in zip(volumes, pieces, strict=False)}
