"""HDF5 through h5py, and so netCDF-4 and MATLAB 7.3 too."""

import math
import zlib
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from meltcell.geometry.family import WARNING
from meltcell.geometry.scans import streams
from meltcell.geometry.scans.attributes import Dimension, described_volume
from meltcell.geometry.scans.axes import chosen_array
from meltcell.geometry.scans.limits import check_piece_size, check_unpacked_size
from meltcell.geometry.scans.scan import Crop, Reading, Scan, ScanFault

SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The numbers of HDF5's filters.
DEFLATE, SHUFFLE, FLETCHER32 = 1, 2, 3


def is_hdf5(path: Path) -> bool:
    """The signature may follow a block of the writer's own, as it does in MATLAB's files."""
    return any(streams.start_of(path, 8, offset) == SIGNATURE for offset in (0, 512, 1024, 2048))


def _opened(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r", locking=False)  # locks fail on some cluster file systems


def open_hdf5(path: Path, reading: Reading) -> Scan:
    with _opened(path) as file:
        name = chosen_array(_shapes(file, reading.dataset), reading.dataset)
        data = file[name]

        def read(crop: Crop) -> np.ndarray:
            with _opened(path) as file:
                _check_chunks(file[name], crop)
                return file[name][crop]

        _check_storage(data)
        return described_volume(
            data.shape,
            data.dtype,
            [path, *_other_files(data)],
            read,
            [_dimension(each) for each in data.dims],
            _attributes(file, data.parent, data),
            list(_unwritten(data)),
        )


def _shapes(file: Any, dataset: str | None) -> dict[str, tuple[int, ...]]:
    import h5py

    # A named one may lie behind a link, which a visit does not follow.
    if dataset and isinstance(named := file.get(dataset), h5py.Dataset):
        return {dataset: named.shape or ()}
    shapes = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf":
            shapes[f"/{name}"] = item.shape or ()

    file.visititems(visit)
    if not shapes and not dataset:
        raise ScanFault("holds no array itself; name one that it links to with the key dataset")
    return shapes


def _attributes(*items: Any) -> dict[str, Any]:
    """The attributes that are text or numbers. Those of a later item take precedence."""
    found = {}
    for item in items:
        for name in item.attrs:
            if name not in ("DIMENSION_LIST", "REFERENCE_LIST"):
                try:
                    found[name] = item.attrs[name]
                except (OSError, TypeError):  # of a type that h5py cannot convert
                    continue
    return found


def _dimension(axis: Any) -> Dimension:
    if not len(axis):
        return Dimension(axis.label)
    scale = axis[0]
    # netCDF stores a dimension that has no coordinate as an array that was never written.
    has_values = scale.ndim == 1 and scale.dtype.kind in "iuf" and scale.id.get_storage_size()
    values = scale[:2].tolist() if has_values else ()
    return Dimension(
        axis.label or scale.name.rpartition("/")[2], values, scale.attrs.get("units", "")
    )


def _filters(data: Any) -> list[int]:
    properties = data.id.get_create_plist()
    return [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]


def _check_storage(data: Any) -> None:
    import h5py

    if filters := _filters(data):
        check_unpacked_size(streams.byte_count(data.shape, data.dtype))
        check_piece_size(streams.byte_count(data.chunks, data.dtype), "chunk")
    if unknown := [number for number in filters if not h5py.h5z.filter_avail(number)]:
        raise ScanFault(
            f"is compressed with the HDF5 filter number {unknown[0]}, which needs a plugin; set "
            "HDF5_PLUGIN_PATH, or repack it with gzip"
        )


def _other_files(data: Any) -> list[Path]:
    """The files that hold the voxels. HDF5 would fill in for a missing or short one silently."""
    own = Path(data.file.filename)
    sources = data.virtual_sources() if data.is_virtual else []
    files = [own.parent / each.file_name for each in sources if each.file_name != "."]
    for name, offset, size in data.external or []:
        files.append(Path(name))
        needed = offset + min(size, streams.byte_count(data.shape, data.dtype))
        if files[-1].is_file() and files[-1].stat().st_size < needed:
            raise ScanFault(f"keeps its data in {name}, which is cut short")
    for file in files:
        if not file.is_file():
            raise ScanFault(f"lacks its data file, {file}")
    return [own, *files]


def _unwritten(data: Any) -> Iterator[str]:
    if data.chunks:
        count = math.prod(-(-n // edge) for n, edge in zip(data.shape, data.chunks, strict=True))
        if missing := count - data.id.get_num_chunks():
            yield (
                f"{WARNING}{missing:,} of the file's {count:,} chunks were never written and read "
                f"as {data.fillvalue}, so the program that wrote it may have been interrupted"
            )


def _check_chunks(data: Any, crop: Crop) -> None:
    """HDF5 unpacks a deflated chunk however large it grows, and then uses only its start."""
    if [number for number in _filters(data) if number not in (SHUFFLE, FLETCHER32)] != [DEFLATE]:
        return
    expected = streams.byte_count(data.chunks, data.dtype)
    firsts = (
        range(part.start // edge * edge, part.stop, edge)
        for part, edge in zip(crop, data.chunks, strict=True)
    )
    for corner in product(*firsts):
        stored = data.id.get_chunk_info_by_coord(corner)
        if not stored.size or stored.filter_mask:
            continue
        decoder, found, packed = zlib.decompressobj(), 0, data.id.read_direct_chunk(corner)[1]
        while found <= expected + 4 and (piece := decoder.decompress(packed, streams.PIECE_BYTES)):
            found, packed = found + len(piece), decoder.unconsumed_tail
        if found - expected not in (0, 4):  # a Fletcher checksum adds 4
            side = "more" if found > expected else "less"
            raise ScanFault(
                f"is damaged: a chunk unpacks to {side} than the {expected:,} bytes in its header"
            )
