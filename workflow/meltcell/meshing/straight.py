"""The straight tetrahedra that gmsh fills the current model with."""

from dataclasses import dataclass

import gmsh
import numpy as np

from meltcell.geometry.family import Point
from meltcell.meshing.mesh import CAD_PRECISION, MELT, SOLID, MeshError
from meltcell.support.arrays import Floats, Integers

# A plane is normal . x = offset.
WEDGE_PLANES = np.array([[0, 0, 1, 0], [1, 0, 0, 0.5], [0, 1, -1, 0], [1, -1, 0, 0]], float)
STOP_MESHING, RAISE = 1, 2


@dataclass(frozen=True)
class StraightMesh:
    """Vertex numbers ascend in every row, so neighbours see shared edges and faces alike."""

    points: Floats
    cells: Integers
    triangles: dict[int, Integers]  # of each interface surface
    segments: dict[int, Integers]  # of each curve around those surfaces
    tags: Integers
    box: Point


def faces_of_box(box: Point) -> Floats:
    return np.array([[*np.eye(3)[axis], at] for axis in range(3) for at in (0, box[axis])])


def interface_surfaces(planes: Floats) -> list[int]:
    """The model's surfaces that lie in none of the planes."""
    return [tag for _, tag in gmsh.model.getEntities(2) if plane_of(tag, planes) is None]


def inner_surfaces() -> list[int]:
    """The model's surfaces that have a volume on each side."""
    surfaces = (tag for _, tag in gmsh.model.getEntities(2))
    return [tag for tag in surfaces if len(gmsh.model.getAdjacencies(2, tag)[0]) == 2]


def plane_of(surface: int, planes: Floats) -> int | None:
    low, high = gmsh.model.getParametrizationBounds(2, surface)
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 6)[1:-1].T), axis=-1)
    points = np.reshape(gmsh.model.getValue(2, surface, grid.ravel()), (-1, 3))
    gaps = np.abs(points @ planes[:, :3].T - planes[:, 3]).max(axis=0)
    return int(gaps.argmin()) if gaps.min() < CAD_PRECISION / 4 else None


def run_gmsh(dim: int) -> None:
    gmsh.model.mesh.clear()
    # If gmsh raised the error itself it would stay locked, and mesh nothing on the next attempt.
    gmsh.option.setNumber("General.AbortOnError", STOP_MESHING)
    try:
        gmsh.model.mesh.generate(dim)
    except Exception as error:  # gmsh raises nothing more specific
        raise MeshError(f"gmsh failed: {error}") from None
    finally:
        gmsh.option.setNumber("General.AbortOnError", RAISE)
    if fault := gmsh.logger.getLastError():
        raise MeshError(f"gmsh failed: {fault}")


def generate(interface: list[int], planes: Floats, melt: list[int], box: Point) -> StraightMesh:
    """`melt` lists the volumes whose elements are tagged as melt."""
    run_gmsh(3)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    if len(tags) == 0:
        raise MeshError("gmsh made no elements")
    number = np.zeros(int(tags.max()) + 1, np.int64)
    number[tags] = np.arange(len(tags))
    points = np.reshape(coordinates, (-1, 3))

    def elements(dim: int, tag: int) -> Integers:
        element_type = {1: 1, 2: 2, 3: 4}[dim]
        nodes = gmsh.model.mesh.getElementsByType(element_type, tag)[1]
        return np.sort(number[nodes].reshape(-1, dim + 1), axis=1)

    if any(len(elements(3, tag)) == 0 for _, tag in gmsh.model.getEntities(3)):
        raise MeshError("gmsh left a volume empty")
    in_plane = np.zeros((len(planes), len(points)), bool)
    for _, surface in gmsh.model.getEntities(2):
        if (plane := plane_of(surface, planes)) is not None:
            in_plane[plane, elements(2, surface)] = True
    snap(points, planes, in_plane)
    curves = gmsh.model.getBoundary([(2, s) for s in interface], combined=False, oriented=False)
    of_melt = [gmsh.model.mesh.getElementsByType(4, volume)[0] for volume in melt]
    is_melt = np.isin(gmsh.model.mesh.getElementsByType(4)[0], np.concatenate([[], *of_melt]))
    return StraightMesh(
        points,
        elements(3, -1),
        {surface: elements(2, surface) for surface in interface},
        {curve: elements(1, curve) for _, curve in curves},
        np.where(is_melt, MELT, SOLID),
        box,
    )


def snap(points: Floats, planes: Floats, in_plane: np.ndarray) -> None:
    """Put vertices exactly on their planes, so that mirror images coincide bit for bit."""
    for plane, chosen in [*zip(planes, in_plane, strict=True)] * 3:
        axes = np.flatnonzero(plane[:3])
        if len(axes) == 1:
            points[chosen, axes[0]] = plane[3]
        else:
            # y takes z's value or x's, whichever a plane of its own has not yet fixed.
            first, second = axes
            keeps_first = points[chosen, first] == 0.5
            value = np.where(keeps_first, points[chosen, first], points[chosen, second])
            points[chosen, first] = points[chosen, second] = value
