"""A folder of DICOM slices, through SimpleITK. They are ordered by their positions."""

from pathlib import Path

import numpy as np

from meltcell.geometry.scans.limits import check_piece_size
from meltcell.geometry.scans.scan import Crop, Scan, ScanFault
from meltcell.geometry.scans.units import StatedSize

SUFFIXES = (".dcm", ".dicom", ".ima")
# A step between two slices that differs by this share from the usual one is a gap.
UNEVEN = 0.2


def open_series(files: list[Path]) -> Scan:
    import SimpleITK

    headers = {}
    for file in files:
        headers[file] = reader = SimpleITK.ImageFileReader()
        reader.SetImageIO("GDCMImageIO")
        reader.SetFileName(str(file))
        reader.ReadImageInformation()
    first = headers[files[0]]
    columns, rows, _ = first.GetSize()
    check_piece_size(4 * rows * columns, "slice")
    for file, each in headers.items():
        if each.GetSize() != (columns, rows, 1) or each.GetNumberOfComponents() > 1:
            raise ScanFault(f"has in {file.name} no single grey slice of the size of the others")

    normal = np.reshape(first.GetDirection(), (3, 3))[:, 2]
    places = {file: float(normal @ each.GetOrigin()) for file, each in headers.items()}
    ordered = sorted(files, key=places.__getitem__)
    steps = np.diff([places[file] for file in ordered])
    usual = float(np.median(steps)) if len(steps) else np.nan
    for step, file, following in zip(steps, ordered, ordered[1:], strict=False):
        if not step:
            raise ScanFault(
                f"has two DICOM slices at one position: {file.name} and {following.name}"
            )
        if abs(step - usual) > UNEVEN * usual:
            raise ScanFault(
                f"lacks a slice between {file.name} and {following.name}, by their positions"
            )

    def read(crop: Crop) -> np.ndarray:
        images = (headers[file].Execute() for file in ordered[crop[0]])
        return np.array([SimpleITK.GetArrayFromImage(each)[0][crop[1:]].copy() for each in images])

    dtype = SimpleITK.GetArrayFromImage(SimpleITK.Image([1] * 3, first.GetPixelID())).dtype
    size = StatedSize((*first.GetSpacing()[:2], usual), "mm")
    return Scan((len(files), rows, columns), dtype, ordered, read, size)
