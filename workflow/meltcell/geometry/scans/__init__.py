"""Users' images. Opening one reads its headers alone; a library loads only for its own format."""

from pathlib import Path

from meltcell.geometry.family import GeometryError
from meltcell.geometry.scans import arrays, headed, slices
from meltcell.geometry.scans.scan import Scan, ScanFault, explained

_READERS = {
    **dict.fromkeys(slices.TIFF, slices.open_stack),
    **dict.fromkeys((".nrrd", ".nhdr", ".mhd", ".mha"), headed.open_headed),
    ".npy": arrays.open_npy,
    ".npz": arrays.open_npz,
}


def open_scan(file: str, shape: tuple[int, ...] | None, dtype: str | None, is_big: bool) -> Scan:
    """The scan in a file or folder. Only a raw file is told its shape, type and byte order."""
    path = Path(file)
    reader = slices.open_folder if path.is_dir() else _READERS.get(path.suffix.lower())
    if reader and (shape or dtype or is_big):
        raise GeometryError(
            f"file {file} states its own shape and type; shape, dtype and byte_order are for raw "
            "files",
            "shape" if shape else "dtype" if dtype else "byte_order",
        )
    with explained(path):
        if reader:
            return reader(path)
        if not (shape and dtype):
            raise ScanFault(
                f"does not end in one of {', '.join(_READERS)}. If it is raw, give its shape as "
                "z y x, and its dtype"
            )
        return arrays.open_raw(path, shape, dtype, is_big)
