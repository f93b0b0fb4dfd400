"""A physics' fields over the whole cell, as a VTK file for ParaView."""

import base64
import zlib
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from meltcell.fem.equations import CellProblem
from meltcell.meshing.mesh import MELT, Mesh
from meltcell.physics.core.fields import Fields
from meltcell.physics.core.voxel_fields import VoxelFields
from meltcell.report.views.sampling import Sample, lattice, on_facets, reflections, sampled
from meltcell.support.arrays import Floats, Integers

VTK_TRIANGLE, VTK_TETRAHEDRON = 5, 10
MOST_TETRAHEDRA = 1_000_000
_BLOCK_BYTES = 1 << 22


def write_paraview(fields: Fields, directory: str | PathLike[str]) -> None:
    """<folder>.vtu, with `<problem>_<field>` and any `<problem>_pressure` for each problem solved.

    Each curved element is cut into straight ones, which any reader and filter can handle. A
    physics that needed no solve has no file. Grains have <folder>-boundaries.vtu too, which alone
    holds the problems that live on their boundaries.
    """
    Path(directory).mkdir(parents=True, exist_ok=True)
    stem = Path(directory, fields.physics.folder)
    if in_volume := [problem for problem in fields.problems if not problem.is_on_faces]:
        _write_volume(Path(f"{stem}.vtu"), fields, in_volume)
    if fields.problems and fields.mesh.region == "grains":
        _write_boundaries(Path(f"{stem}-boundaries.vtu"), fields)


def write_image_data(fields_file: str, directory: str | PathLike[str]) -> None:
    """The same for voxels, as <folder>.vti. The wall is the contour of `melt` at 0."""
    fields = VoxelFields.load(fields_file)
    heights, arrays = fields.samples(fields_file)
    arrays["melt"] = heights[..., None]
    in_order = {
        k: v.transpose(2, 1, 0, 3).reshape(heights.size, -1).astype("<f4")
        for k, v in arrays.items()
    }
    extent = " ".join(f"0 {count - 1}" for count in heights.shape)
    grid = {
        "WholeExtent": extent,
        "Origin": " ".join(str(each / fields.step / 2) for each in fields.spacing),
        "Spacing": " ".join(map(str, fields.spacing)),
    }
    path = Path(directory, f"{fields.physics.folder}.vti")
    _write_vtk(path, "ImageData", grid, {"Extent": extent}, {"PointData": in_order})


def _write_volume(path: Path, fields: Fields, problems: list[CellProblem]) -> None:
    mesh = fields.mesh
    affordable = int((MOST_TETRAHEDRA / (len(mesh) * mesh.copies)) ** (1 / 3))
    reference_points, pieces = lattice(3, max(2, min(fields.degree + 2, affordable)))
    own_points = mesh.points(reference_points)
    cells = np.arange(own_points[..., 0].size).reshape(len(mesh), -1)[:, pieces].reshape(-1, 4)
    values = ((problem, sampled(fields, problem, reference_points)) for problem in problems)
    points, cells, arrays = _whole_cell(mesh, own_points, cells, values)
    inverted = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[inverted] = cells[inverted][:, [1, 0, 2, 3]]
    is_melt = np.tile(np.repeat(mesh.tags == MELT, len(pieces)), mesh.copies).astype(np.uint8)
    _write_vtu(path, points, cells, arrays, {"is_melt": is_melt} if mesh.phase == "both" else {})


def _write_boundaries(path: Path, fields: Fields) -> None:
    mesh, (elements, facets, _) = fields.mesh, fields.mesh.grain_boundaries
    functions = (fields.solutions[problem.name].field for problem in fields.problems)
    divisions = np.full(len(elements), fields.degree)
    own_points, *values = on_facets(elements, facets, divisions, mesh.nodes, *functions)
    named = zip(fields.problems, ({fields.equations.field: each} for each in values), strict=True)
    cells = np.arange(3 * len(own_points)).reshape(-1, 3)
    points, cells, arrays = _whole_cell(mesh, own_points, cells, named)
    # A boundary is listed from both of its sides.
    once = np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1]
    _write_vtu(path, points, cells[once], arrays, {})


def _whole_cell(
    mesh: Mesh,
    own_points: Floats,
    cells: Integers,
    values: Iterable[tuple[CellProblem, dict[str, Floats]]],
) -> tuple[Floats, Integers, dict[str, np.ndarray]]:
    """The points, cells and named arrays of all the mesh's copies. `cells` number the points."""
    # Shared points are merged, so that ParaView sees one body, in the mesh and then in its copies.
    kept, numbers = _merge(own_points := own_points.reshape(-1, 3))
    signs = reflections(mesh.octant)
    points = (signs[:, None] * own_points[kept]).reshape(-1, 3)
    copied = len(kept) * np.arange(len(signs))[:, None, None] + numbers[cells]
    distinct, numbers = _merge(points)

    arrays = {}
    for problem, own in values:
        sample = Sample(
            own_points[kept], {k: v.reshape(-1, v.shape[2])[kept] for k, v in own.items()}
        )
        copies = [sample.reflected(problem, each) for each in signs]
        for name in own:
            joined = np.concatenate([copy.values[name] for copy in copies])
            arrays[f"{problem.name}_{name}"] = joined[distinct].astype("<f4")
    return points[distinct], numbers[copied.reshape(-1, cells.shape[1])], arrays


def _merge(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index of one point at each place, and every point's place."""
    # The offset keeps round coordinates away from the edges of the bins.
    bins = np.floor(points * 2**30 + 0.318).astype(np.int64)
    _, first, numbers = np.unique(bins, axis=0, return_index=True, return_inverse=True)
    return first, numbers.ravel()


def _write_vtu(
    path: Path,
    points: np.ndarray,
    cells: np.ndarray,
    arrays: dict[str, np.ndarray],
    cell_arrays: dict[str, np.ndarray],
) -> None:
    counts = {"NumberOfPoints": str(len(points)), "NumberOfCells": str(len(cells))}
    corners, kind = (3, VTK_TRIANGLE) if cells.shape[1] == 3 else (4, VTK_TETRAHEDRON)
    sections = {
        "Points": {"points": points.astype("<f8")},
        "Cells": {
            "connectivity": cells.ravel().astype("<i4"),
            "offsets": corners * np.arange(1, len(cells) + 1, dtype="<i4"),
            "types": np.full(len(cells), kind, np.uint8),
        },
        "PointData": arrays,
        "CellData": cell_arrays,
    }
    _write_vtk(path, "UnstructuredGrid", {}, counts, sections)


def _write_vtk(
    path: Path,
    kind: str,
    of_grid: dict[str, str],
    of_piece: dict[str, str],
    sections: Mapping[str, Mapping[str, np.ndarray]],
) -> None:
    root = ElementTree.Element(
        "VTKFile",
        type=kind,
        version="1.0",
        byte_order="LittleEndian",
        header_type="UInt64",
        compressor="vtkZLibDataCompressor",
    )
    piece = ElementTree.SubElement(ElementTree.SubElement(root, kind, of_grid), "Piece", of_piece)
    for tag, content in sections.items():
        section = ElementTree.SubElement(piece, tag)
        for name, values in content.items():
            ElementTree.SubElement(
                section,
                "DataArray",
                type=values.dtype.name.capitalize().replace("Ui", "UI"),
                Name=name,
                NumberOfComponents=str(values[0].size),
                format="binary",
            ).text = _encoded(values.tobytes())
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _encoded(content: bytes) -> str:
    starts = range(0, len(content), _BLOCK_BYTES)
    blocks = [zlib.compress(content[start : start + _BLOCK_BYTES], 1) for start in starts]
    header = [len(blocks), _BLOCK_BYTES, len(content) % _BLOCK_BYTES, *map(len, blocks)]
    parts = (np.array(header, "<u8").tobytes(), b"".join(blocks))
    return "".join(base64.b64encode(part).decode() for part in parts)
