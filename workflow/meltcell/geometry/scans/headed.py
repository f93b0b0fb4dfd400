"""NRRD and MetaImage, through SimpleITK."""

import re
from pathlib import Path

import numpy as np

from meltcell.geometry.scans.scan import Crop, Scan, ScanFault, mapped

LONGEST_HEADER = 1 << 16
# The blank line of NRRD, or the last key of MetaImage.
_END = re.compile(rb"\r?\n\r?\n|^ElementDataFile.*\n?", re.MULTILINE)


def open_headed(path: Path) -> Scan:
    import SimpleITK

    keys, length = _header(path)
    name = keys.get("elementdatafile") or keys.get("datafile") or "LOCAL"
    if name.startswith("LIST") or "%" in name:
        raise ScanFault("lists a file for each slice; give the folder of those slices instead")
    data = path if name.upper() == "LOCAL" else path.parent / name
    if not data.is_file():
        raise ScanFault(f"lacks its data file, {data}")

    reader = SimpleITK.ImageFileReader()
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    channels = reader.GetNumberOfComponents()
    shape = (*reader.GetSize()[::-1], *[channels] * (channels > 1))
    dtype = SimpleITK.GetArrayFromImage(SimpleITK.Image([1] * 3, reader.GetPixelID())).dtype

    def extract(crop: Crop) -> np.ndarray:
        reader.SetExtractIndex([part.start for part in crop[::-1]])
        reader.SetExtractSize([part.stop - part.start for part in crop[::-1]])
        return SimpleITK.GetArrayFromImage(reader.Execute())

    # SimpleITK would load all of a NRRD file, and would not notice that a file is cut short.
    switches = {key for key, value in keys.items() if value.lower() in ("true", "big")}
    is_plain = keys.get("encoding", "raw").lower() == "raw" and "compresseddata" not in switches
    is_plain &= keys.get("binarydata", "true").lower() == "true"
    is_plain &= all(keys.get(key, "0") == "0" for key in ("byteskip", "lineskip", "headersize"))
    is_big = switches & {"endian", "binarydatabyteordermsb", "elementbyteordermsb"}
    stored = dtype.newbyteorder(">" if is_big else "<")
    read = mapped(data, shape, stored, length * (data == path)) if is_plain else extract
    return Scan(shape, dtype, [path, data], read, reader.GetSpacing())


def _header(path: Path) -> tuple[dict[str, str], int]:
    """Its keys, in lower case and without spaces, and its length in bytes."""
    with path.open("rb") as file:
        start = file.read(LONGEST_HEADER)
    ends = (
        end for end in _END.finditer(start) if start.startswith(b"NRRD") != bool(end[0].strip())
    )
    length = next((end.end() for end in ends), len(start))
    pairs = re.findall(r"^([A-Za-z ]+)[:=](.*)", start[:length].decode(errors="replace"), re.M)
    return {key.replace(" ", "").lower(): value.strip() for key, value in pairs}, length
