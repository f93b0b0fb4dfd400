"""A physics' fields over the whole cell, as a VTK file for ParaView."""

import base64
import zlib
from os import PathLike
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from meltcell.meshing.mesh import MELT
from meltcell.physics.core.fields import Fields
from meltcell.report.views.sampling import Sample, lattice, reflections, sampled

VTK_TETRAHEDRON = 10
MOST_TETRAHEDRA = 1_000_000
_BLOCK_BYTES = 1 << 22


def write_paraview(fields: Fields, directory: str | PathLike[str]) -> None:
    """<folder>.vtu, with `<problem>_<field>` and any `<problem>_pressure` for each problem solved.

    Each curved element is cut into straight ones, which any reader and filter can handle. A
    physics that needed no solve has no file.
    """
    Path(directory).mkdir(parents=True, exist_ok=True)
    mesh = fields.mesh
    if not fields.problems:
        return
    affordable = int((MOST_TETRAHEDRA / (len(mesh) * mesh.copies)) ** (1 / 3))
    reference_points, pieces = lattice(3, max(2, min(fields.degree + 2, affordable)))
    own_points = mesh.points(reference_points).reshape(-1, 3)
    # Shared points are merged, so that ParaView sees one body, in the mesh and then in its copies.
    kept, numbers = _merge(own_points)
    cells = numbers.reshape(len(mesh), -1)[:, pieces].reshape(-1, 4)
    signs = reflections(mesh.octant)
    points = (signs[:, None] * own_points[kept]).reshape(-1, 3)
    cells = (len(kept) * np.arange(len(signs))[:, None, None] + cells).reshape(-1, 4)
    distinct, numbers = _merge(points)
    points, cells = points[distinct], numbers[cells]
    inverted = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[inverted] = cells[inverted][:, [1, 0, 2, 3]]

    arrays = {}
    for problem in fields.problems:
        own = sampled(fields, problem, reference_points)
        sample = Sample(
            own_points[kept], {k: v.reshape(-1, v.shape[2])[kept] for k, v in own.items()}
        )
        copies = [sample.reflected(problem, each) for each in signs]
        for name in own:
            values = np.concatenate([copy.values[name] for copy in copies])
            arrays[f"{problem.name}_{name}"] = values[distinct].astype("<f4")
    is_melt = np.tile(np.repeat(mesh.tags == MELT, len(pieces)), len(signs)).astype(np.uint8)
    cell_arrays = {"is_melt": is_melt} if mesh.phase == "both" else {}
    _write_vtu(Path(directory, f"{fields.physics.folder}.vtu"), points, cells, arrays, cell_arrays)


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
    root = ElementTree.Element(
        "VTKFile",
        type="UnstructuredGrid",
        version="1.0",
        byte_order="LittleEndian",
        header_type="UInt64",
        compressor="vtkZLibDataCompressor",
    )
    grid = ElementTree.SubElement(root, "UnstructuredGrid")
    counts = {"NumberOfPoints": str(len(points)), "NumberOfCells": str(len(cells))}
    piece = ElementTree.SubElement(grid, "Piece", counts)
    sections = {
        "Points": {"points": points.astype("<f8")},
        "Cells": {
            "connectivity": cells.ravel().astype("<i4"),
            "offsets": 4 * np.arange(1, len(cells) + 1, dtype="<i4"),
            "types": np.full(len(cells), VTK_TETRAHEDRON, np.uint8),
        },
        "PointData": arrays,
        "CellData": cell_arrays,
    }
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
