"""TIFF stacks and slices through tifffile, those of ImageJ and OME among them."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from meltcell.geometry.scans import streams
from meltcell.geometry.scans.axes import volume
from meltcell.geometry.scans.limits import check_piece_size, check_unpacked_size
from meltcell.geometry.scans.scan import Crop, Reading, Scan, ScanFault, extents
from meltcell.geometry.scans.slices import Slice, Storage, stacked
from meltcell.geometry.scans.units import StatedSize, in_one_unit

SUFFIXES = (".tif", ".tiff")
# A stack that is saved without naming its axes may call its slices channels. An axis C that is this
# short really holds channels.
MOST_CHANNELS = 4
# In metres, by TIFF's ResolutionUnit. A pixel larger than the last is a printer's, not a scanner's.
RESOLUTION_UNITS, LARGEST_SCANNED_PIXEL = {2: 0.0254, 3: 0.01}, 2e-5
# ImageJ's units for a picture that was never calibrated, or only for printing.
UNCALIBRATED = ("", "pixel", "pixels", "inch", "inches")
UNCOMPRESSED, LZW, JPEG = 1, 5, (6, 7)


def open_stack(path: Path, reading: Reading) -> Scan:
    with _opened(path) as file:
        first, *others = file.series
        size = voxel_size_in(file)
        page = first.keyframe
        shape = first.shape if first.ndim == 3 else tuple(n for n in first.shape if n > 1)
        is_grey_volume = len(shape) == 3 and page.samplesperpixel == 1 and not others
        if page.imagedepth > 1 or (is_grey_volume and shape[1:] != page.shape):
            return _open_volume_page(path, first, size)  # its pages are not its slices
        if others and file.is_ome and any(len(each) > 1 for each in file.series):
            raise ScanFault(f"holds {len(file.series)} separate images, but must hold one stack")
        axes, *_ = [_checked_axes(each) for each in file.series]
        places = _ome_places(first) if file.is_ome and not others else None
    if places:
        pages = {file: {s.page: s for s in slices_in(file)} for file in dict(places)}
        slices = [pages[file][page] for file, page in places]
    else:
        slices = slices_in(path)
    if len(slices) == 1 and not is_grey_volume:
        what = "one picture" + " with colours or channels" * (page.samplesperpixel > 1)
        raise ScanFault(f"holds {what}, but a scan must have three dimensions")
    return stacked(slices, read_slices, reading, size, axes=axes if len(axes) == 3 else "")


def _checked_axes(series: Any) -> str:
    """The letters of the axes that are longer than 1, without that of a pixel's colours."""
    page = series.keyframe
    sizes = list(zip(series.axes, series.shape, strict=True))
    colours = [("S", page.samplesperpixel)] if page.samplesperpixel > 1 else []
    long = [each for each in sizes if each[1] > 1 and each not in colours]
    if len(long) - (page.imagelength > 1) - (page.imagewidth > 1) > 1:
        raise ScanFault(
            f"has the shape {series.shape} along the axes {series.axes}, with a fourth axis such "
            "as time or channel, but must have three dimensions; save one volume of it"
        )
    if any(name == "C" and count <= MOST_CHANNELS for name, count in long):
        raise ScanFault("has colours or channels; save it as grey values or labels")
    return "".join(name for name, _ in long)


def _ome_places(series: Any) -> list[tuple[Path, int]]:
    """The file and the page of each slice. OME may spread them over several files."""
    if missing := [number for number, page in enumerate(series) if page is None]:
        raise ScanFault(
            f"lacks {len(missing):,} of its {len(series):,} slices, from slice {missing[0]} on; "
            "keep all files of an OME-TIFF together, under their first names"
        )
    return [(Path(page.parent.filehandle.path), page.index) for page in series]


def _open_volume_page(path: Path, series: Any, size: StatedSize | None) -> Scan:
    check_piece_size(series.nbytes, "page")

    def read(crop: Crop) -> np.ndarray:
        with _opened(path) as file:
            return file.asarray()[crop]

    return volume(series.shape, series.dtype, [path], read, series.axes, voxel_size=size)


def slices_in(path: Path) -> list[Slice]:
    """The slices in one file, without thumbnails."""
    with _opened(path, is_ome=False) as file:
        is_by_imagej, slices, unpacked = file.is_imagej, [], 0
        for page in file.pages:
            if page.is_reduced and len(file.pages) > 1:
                continue
            if max(np.add(page.dataoffsets, page.databytecounts)) > file.filehandle.size:
                raise ScanFault(f"is cut short in page {page.index + 1} of {path.name}")
            if page.compression != UNCOMPRESSED:
                check_unpacked_size(unpacked := unpacked + page.nbytes)
                check_piece_size(streams.byte_count(page.chunks, page.dtype), "strip or tile")
            slices.append(Slice(path, page.index, _storage(page, is_by_imagej)))
        if len(file.pages) == 1 and (count := _count_behind(file)) > 1:
            return [slices[0]._replace(page=number) for number in range(count)]
        if is_by_imagej and len(slices) < (count := file.imagej_metadata.get("images", 0)):
            raise ScanFault(f"is cut short: {path.name} has {len(slices)} of its {count} slices")
    return slices


def _count_behind(file: Any) -> int:
    """The number of slices in a file of one page. ImageJ writes them so when they pass 4 GB."""
    page = file.pages.first
    if file.is_imagej:
        count = file.imagej_metadata.get("images", 1)
    else:
        count = file.series[0].size // page.size if file.is_shaped else 1
    if count > 1 and page.dataoffsets[0] + count * page.nbytes > file.filehandle.size:
        raise ScanFault(f"is cut short: {file.filename} lacks some of its {count:,} slices")
    return count if page.is_final else min(count, 1)


def _storage(page: Any, is_by_imagej: bool) -> Storage:
    palette = b""
    if page.photometric == 3 and (table := page.colormap) is not None:
        palette = (table >> 8 if table.max() > 255 else table).T.astype(np.uint8).tobytes()
    return Storage(
        (page.imagelength, page.imagewidth),
        page.dtype,
        page.bitspersample,
        palette,
        is_white_at_zero=page.photometric == 0 and "PhotometricInterpretation" in page.tags,
        is_by_imagej=is_by_imagej,
        is_jpeg=page.compression in JPEG,
    )


def read_slices(slices: Sequence[Slice], crop: Crop) -> Iterator[np.ndarray]:
    for path, own in groupby(slices, lambda each: each.file):
        with _opened(path, is_ome=False) as file:
            is_one_page = len(file.pages) == 1
            for each in own:
                page = file.pages[0 if is_one_page else each.page]
                _check_length(page)
                if page.is_final:
                    yield _mapped(path, page, each.page * page.nbytes * is_one_page, crop)
                else:
                    yield _decoded(page, crop)


def _check_length(page: Any) -> None:
    """tifffile would drop what a strip holds beyond its size, where the codec lets it."""
    from imagecodecs import lzw_decode

    # A whole row more, since writers may pad a strip by a few bytes.
    rows = page.tilelength or page.rowsperstrip
    size = streams.byte_count(page.chunks, page.dtype)
    too_many, found = size + max(size // rows, 8), page.databytecounts[0]
    if page.compression == LZW and page.fillorder == 1:
        data = streams.start_of(Path(page.parent.filehandle.path), found, page.dataoffsets[0])
        found = len(lzw_decode(data, out=too_many))
    elif page.compression != UNCOMPRESSED:
        return
    # The one page of an ImageJ file may count the bytes of all the slices behind it.
    if found >= too_many and not page.parent.is_imagej:
        raise ScanFault(
            f"has more data in page {page.index + 1} than its header's size and type take"
        )


def _mapped(path: Path, page: Any, skip: int, crop: Crop) -> np.ndarray:
    planes, _, rows, columns, samples = page.shaped
    dtype = page.dtype.newbyteorder(page.parent.byteorder)
    shape = planes, rows, columns, samples
    values = streams.mapped(path, shape, dtype, page.dataoffsets[0] + skip)((slice(None), *crop))
    return np.concatenate(values, axis=-1)


def _decoded(page: Any, crop: Crop) -> np.ndarray:
    """Decode only the strips or tiles that the crop touches."""
    planes, *_, samples = page.shaped
    values = np.zeros((planes, *extents(crop), samples), page.dtype)
    handle, (rows, columns) = page.parent.filehandle, crop
    for index, (offset, count) in enumerate(
        zip(page.dataoffsets, page.databytecounts, strict=True)
    ):
        _, (plane, _, top, left, _), (_, height, width, _) = page.decode(None, index)
        y = range(max(top, rows.start), min(top + height, rows.stop))
        x = range(max(left, columns.start), min(left + width, columns.stop))
        if not (y and x):
            continue
        if not count:
            raise ScanFault(f"is damaged: part of page {page.index + 1} was never written")
        handle.seek(offset)
        tables = {"jpegtables": page.jpegtables, "jpegheader": page.jpegheader}
        decoded = page.decode(handle.read(count), index, **tables)[0][0]
        values[
            plane,
            y.start - rows.start : y.stop - rows.start,
            x.start - columns.start : x.stop - columns.start,
        ] = decoded[y.start - top : y.stop - top, x.start - left : x.stop - left]
    if len(page.dataoffsets) < math.prod(page.chunked):
        raise ScanFault(f"is damaged: page {page.index + 1} lacks some of its strips or tiles")
    return np.concatenate(values, axis=-1)


def voxel_size_of(path: Path) -> StatedSize | None:
    with _opened(path) as file:
        return voxel_size_in(file)


def voxel_size_in(file: Any) -> StatedSize | None:
    if file.is_ome:
        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        said = {} if pixels is None else pixels.attrib
        edges = [float(said.get(f"PhysicalSize{axis}", "nan")) for axis in "XYZ"]
        return in_one_unit(edges, [said.get(f"PhysicalSize{axis}Unit", "um") for axis in "XYZ"])
    page, said = file.pages.first, file.imagej_metadata or {}
    x, y = (1 / each if each else math.nan for each in page.resolution)
    if said.get("unit", "") not in UNCALIBRATED:
        # ImageJ leaves out a spacing of 1, but so do programs that know none.
        units = [str(said.get(key, said["unit"])) for key in ("unit", "yunit", "zunit")]
        return in_one_unit((x, y, float(said.get("spacing", "nan"))), units)
    metres = RESOLUTION_UNITS.get(page.resolutionunit, math.nan)
    is_scanned = x * metres < LARGEST_SCANNED_PIXEL
    return StatedSize((x * metres, y * metres, math.nan), "m") if is_scanned else None


@contextmanager
def _opened(path: Path, **options: Any) -> Iterator[Any]:
    """Open a TIFF, and raise the errors that tifffile only logs for a damaged file."""
    import tifffile

    errors = BufferingHandler(capacity=1000)
    errors.setLevel(logging.ERROR)
    tifffile.logger().addHandler(errors)
    try:
        with tifffile.TiffFile(path, **options) as file:
            yield file
    finally:
        tifffile.logger().removeHandler(errors)
    if errors.buffer:
        raise ScanFault(f"is damaged or cut short ({errors.buffer[0].getMessage():.200})")
