"""Users' images. Opening one reads its headers alone; a library loads only for its own format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from meltcell.geometry.scans import (
    amira,
    arrays,
    dicom,
    folders,
    hdf5,
    headed,
    matlab,
    netcdf,
    pictures,
    streams,
    tiff,
    vti,
)
from meltcell.geometry.scans.scan import Reading, Scan, ScanFault, explained

Opener = Callable[[Path, Reading], Scan]
# Formats of one volume.
_SINGLE: dict[str, Opener] = {
    **dict.fromkeys(tiff.SUFFIXES, tiff.open_stack),
    **dict.fromkeys((".nrrd", ".nhdr", ".mhd", ".mha"), headed.open_headed),
    **dict.fromkeys((".npy", ".npy.gz"), arrays.open_npy),
}
# Formats that may hold several, among which the key `dataset` chooses.
_CONTAINERS: dict[str, Opener] = {
    ".npz": arrays.open_npz,
    **dict.fromkeys((".h5", ".hdf5"), hdf5.open_hdf5),
    ".nc": netcdf.open_netcdf,
    ".mat": matlab.open_matlab,
    ".vti": vti.open_vti,
    ".am": amira.open_amira,
}
# Formats that are recognised by their first bytes, whatever the file's name.
_SIGNATURES: dict[bytes, Opener] = {
    hdf5.SIGNATURE: hdf5.open_hdf5,
    **dict.fromkeys((b"CDF\1", b"CDF\2", b"CDF\5"), netcdf.open_netcdf),
    **dict.fromkeys((b"# AmiraMesh", b"# Avizo"), amira.open_amira),
}
_OPEN_SCANS: ContextVar[dict[tuple[str, Reading], Scan]] = ContextVar("open_scans")


@contextmanager
def sharing_scans() -> Iterator[None]:
    """Within this block each scan is opened once, however many crops are taken of it."""
    token = _OPEN_SCANS.set({})
    try:
        yield
    finally:
        _OPEN_SCANS.reset(token)


def open_scan(file: str, reading: Reading) -> Scan:
    """The scan in a file or folder, or a GeometryError that names the file and the cause."""
    opened = _OPEN_SCANS.get({})
    if (file, reading) not in opened:
        with explained(path := Path(file)):
            opened[file, reading] = _opener(path, reading)(path, reading)
    return opened[file, reading]


def _opener(path: Path, reading: Reading) -> Opener:
    if path.is_file() and not path.stat().st_size:
        raise ScanFault("is empty: it has 0 bytes")
    opener = folders.open_folder if path.is_dir() else _known_format(path, reading)
    must_be_plain = opener not in (None, folders.open_folder, arrays.open_npy)
    if must_be_plain and (compression := streams.compression_of(path)):
        raise ScanFault(
            f"is compressed with {compression}, whatever its name says; unpack it first"
        )
    raw_keys = ("shape", "dtype", "header_bytes", *["byte_order"] * (reading.byte_order == "big"))
    if opener and (given := [key for key in raw_keys if getattr(reading, key)]):
        raise ScanFault(
            "states its own shape and type; shape, dtype, byte_order and header_bytes are for raw "
            "files",
            given[0],
        )
    if not (opener or (reading.shape and reading.dtype)):
        raise ScanFault(_why_unknown(path))
    if reading.dataset is not None and (not opener or opener in _SINGLE.values()):
        raise ScanFault("holds one volume, so the key dataset has nothing to choose", "dataset")
    return opener or arrays.open_raw


def _known_format(path: Path, reading: Reading) -> Opener | None:
    name = path.name.lower()
    for suffix, opener in _SINGLE.items():
        if name.endswith(suffix):
            return opener
    if arrays.raw_fits(path, reading):  # whatever it is called, and whatever its header holds
        return None
    start = streams.start_of(path, 16)
    by_content = next((each for mark, each in _SIGNATURES.items() if start.startswith(mark)), None)
    return by_content or _CONTAINERS.get(path.suffix.lower())


def _why_unknown(path: Path) -> str:
    suffixes, as_raw = (
        [*_SINGLE, *_CONTAINERS],
        "If it is raw, give its shape as z y x, and its dtype",
    )
    if path.suffix.lower() in (*pictures.SUFFIXES, *dicom.SUFFIXES):
        return "is one slice, but a scan must have three dimensions; give the folder of all slices"
    if streams.start_of(path, 4) == arrays.ZIP_SIGNATURE:
        return arrays.ZIPPED
    if compression := streams.compression_of(path):
        return f"is compressed with {compression}. {as_raw}; otherwise unpack it first"
    return f"does not end in one of {', '.join(suffixes)}. {as_raw}"
