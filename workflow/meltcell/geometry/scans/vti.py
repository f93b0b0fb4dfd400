"""VTK's XML images, as ParaView writes them, through VTK. A voxel is a point or a cell of one."""

import base64
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from meltcell.geometry.scans import streams
from meltcell.geometry.scans.axes import chosen_array, volume
from meltcell.geometry.scans.limits import check_piece_size, check_unpacked_size
from meltcell.geometry.scans.scan import Crop, Reading, Scan, ScanFault, extents
from meltcell.geometry.scans.units import StatedSize

# The arrays that VTK adds for its own use.
OWN_ARRAYS = ("vtkGhostType", "vtkValidPointMask")


def open_vti(path: Path, reading: Reading) -> Scan:
    with _opened(path) as reader:
        parser = reader.GetXMLParser()
    image = parser.GetRootElement().FindNestedElementWithName("ImageData")
    pieces = [each for each in _children(image) if each.GetName() == "Piece"]
    arrays = _arrays(pieces[0])
    shapes = {
        name: _shape(image.GetAttribute("WholeExtent"), each) for name, each in arrays.items()
    }
    name = chosen_array(shapes, reading.dataset)
    shape, dtype = shapes[name], np.dtype(arrays[name].GetAttribute("type").lower())
    for piece in pieces:
        array = _arrays(piece)[name]
        _check_length(path, parser, array, _shape(piece.GetAttribute("Extent"), array), dtype)
    lowest = list(map(int, image.GetAttribute("WholeExtent").split()))[::2]
    is_cells = _is_of_cells(arrays[name])

    def read(crop: Crop) -> np.ndarray:
        from vtkmodules.util.numpy_support import vtk_to_numpy

        ends = (
            (low + p.start, low + p.stop - 1 + is_cells)
            for low, p in zip(lowest, crop[2::-1], strict=True)
        )
        with _opened(path) as reader:
            selections = reader.GetPointDataArraySelection(), reader.GetCellDataArraySelection()
            for selection in selections:
                selection.DisableAllArrays()
            selections[is_cells].EnableArray(name)
            reader.UpdateExtent(list(chain(*ends)))
        output = reader.GetOutput()
        data = output.GetCellData() if is_cells else output.GetPointData()
        return vtk_to_numpy(data.GetArray(name)).reshape(extents(crop)).copy()

    size = StatedSize(tuple(map(float, (image.GetAttribute("Spacing") or "1 1 1").split())))
    return volume(shape, dtype, [path], read, voxel_size=size)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """VTK raises nothing. It prints its errors and goes on, so they are collected here."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader

    messages, usual = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()

    def check() -> None:
        if error := re.search(r"ERROR: .*\n(?:\w+ \(0x\w+\): )?(.*)", messages.GetOutput()):
            raise ScanFault(f"is damaged or cut short ({error[1]:.200})")

    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkOutputWindow.SetInstance(messages)
    try:
        reader = vtkXMLImageDataReader()
        reader.SetFileName(str(path))
        reader.UpdateInformation()
        check()
        yield reader
        check()
    finally:
        vtkOutputWindow.SetInstance(usual)
        vtkLogger.SetStderrVerbosity(verbosity)


def _children(element: Any) -> list[Any]:
    return [element.GetNestedElement(i) for i in range(element.GetNumberOfNestedElements())]


def _arrays(piece: Any) -> dict[str, Any]:
    """The XML element of each array in one piece of the image, by the array's name."""
    groups = (each for each in _children(piece) if each.GetName() in ("PointData", "CellData"))
    named = {array.GetAttribute("Name"): array for group in groups for array in _children(group)}
    return {name: array for name, array in named.items() if name and name not in OWN_ARRAYS}


def _is_of_cells(array: Any) -> bool:
    return array.GetParent().GetName() == "CellData"


def _shape(extent: str, array: Any) -> tuple[int, ...]:
    ends = np.array(extent.split(), int).reshape(3, 2)[::-1]
    counts = np.maximum(ends[:, 1] - ends[:, 0] + (not _is_of_cells(array)), 1)
    return *counts.tolist(), int(array.GetAttribute("NumberOfComponents") or 1)


def _check_length(
    path: Path, parser: Any, array: Any, shape: tuple[int, ...], dtype: np.dtype
) -> None:
    """Compare the length in front of the data with the extent. VTK accepts data that are longer."""
    root, form = parser.GetRootElement(), array.GetAttribute("format")
    shape, is_base64 = shape[:3] if shape[3] == 1 else shape, True
    if form == "appended":
        place = parser.GetAppendedDataPosition() + int(array.GetAttribute("offset"))
        is_base64 = root.FindNestedElementWithName("AppendedData").GetAttribute("encoding") != "raw"
    else:
        place = array.GetXMLByteIndex()
        place += re.match(rb"[^>]*>\s*", streams.start_of(path, 1 << 16, place)).end()  # type: ignore[union-attr]
    if form == "ascii":
        found = sum(map(len, streams.numbers_in_text(_until_tag(path, place), dtype)))
        streams.check_length(found, shape, dtype)
        return

    order = ">" if root.GetAttribute("byte_order") == "BigEndian" else "<"
    word = np.dtype(order + ("u8" if root.GetAttribute("header_type") == "UInt64" else "u4"))

    def words(count: int) -> list[int]:
        size = count * word.itemsize
        data = streams.start_of(path, 4 * -(-size // 3) if is_base64 else size, place)
        return np.frombuffer(base64.b64decode(data) if is_base64 else data, word, count).tolist()

    if root.GetAttribute("compressor"):
        blocks, block_size, last_size = words(3)
        check_unpacked_size(streams.byte_count(shape, dtype))
        check_piece_size(block_size, "block")
        found = (blocks - 1) * block_size + (last_size or block_size)
        streams.check_length(found, shape, dtype, "unpacks to")
        stored = sum(words(3 + min(blocks, path.stat().st_size))[3:])
    else:
        streams.check_length(stored := words(1)[0], shape, dtype)
    if place + stored * (4 / 3 if is_base64 else 1) > path.stat().st_size:
        raise ScanFault("is cut short: its data end before the length in its header")


def _until_tag(path: Path, place: int) -> streams.Pieces:
    for piece in streams.pieces_of(path, place):
        text, tag, _ = piece.partition(b"<")
        yield text
        if tag:
            return
