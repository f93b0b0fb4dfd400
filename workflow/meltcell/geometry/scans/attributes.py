"""Read the axes, voxel size, scale and fill value of an HDF5 or netCDF variable."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from meltcell.geometry.scans.axes import volume
from meltcell.geometry.scans.scan import Reader, Scan
from meltcell.geometry.scans.units import StatedSize


class Dimension(NamedTuple):
    """One axis of a variable, with the first two values of its coordinate if it has one."""

    name: str
    first_values: Sequence[float] = ()
    unit: Any = ""


def described_volume(
    shape: tuple[int, ...],
    dtype: np.dtype,
    files: list[Path],
    read: Reader,
    dimensions: Sequence[Dimension],
    attributes: Mapping[str, Any],
    notes: Sequence[str] = (),
) -> Scan:
    """The scan in a variable. `attributes` are the variable's own, merged into its file's.

    Packed values are scaled by the CF conventions, so that they are those that xarray shows.
    """
    unsigned = _text(attributes.get("_Unsigned", "")).lower() == "true" and dtype.kind == "i"
    scale, offset = (
        np.ravel(attributes.get(k, d))[0] for k, d in (("scale_factor", 1), ("add_offset", 0))
    )
    is_scaled = (scale, offset) != (1, 0)

    def decoded(values: np.ndarray) -> np.ndarray:
        values = values.astype(f"u{dtype.itemsize}") if unsigned else values
        return values * np.float64(scale) + np.float64(offset) if is_scaled else values

    if is_scaled:
        notes = [*notes, f"the stored values are scaled by {scale:g} and offset by {offset:g}"]
    fill = attributes.get("_FillValue", attributes.get("missing_value"))
    is_number = np.asarray(fill).dtype.kind in "iuf"
    axes = _axes(dimensions, attributes)
    return volume(
        shape,
        decoded(np.zeros(1, dtype)).dtype,
        files,
        lambda crop: decoded(read(crop)),
        axes,
        voxel_size=_voxel_size(dimensions, axes, attributes),
        notes=tuple(notes),
        missing=float(decoded(np.ravel(fill).astype(dtype))[0]) if is_number else None,
    )


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _axes(dimensions: Sequence[Dimension], attributes: Mapping[str, Any]) -> str:
    """A letter for each axis, from names such as x, nx or tomo_xdim, and ? for any other name."""
    names = [each.name for each in dimensions]
    with suppress(KeyError, ValueError, TypeError):  # ilastik's
        names = [axis["key"] for axis in json.loads(_text(attributes["axistags"]))["axes"]]
    if "axes" in attributes:  # NeXus' and Data Exchange's
        text = ":".join(map(_text, np.ravel(attributes["axes"])))
        names = re.split(r"[:, ]+", text) if re.search("[:, ]", text) else list(text)
    if len(names) != len(dimensions):
        return ""
    pattern = r"(?:^|[_/ ])(?:n|dim)?([xyz])(?:dim)?(?:$|[_ ])"
    return "".join(m[1] if (m := re.search(pattern, name.lower())) else "?" for name in names)


def _voxel_size(
    dimensions: Sequence[Dimension], axes: str, attributes: Mapping[str, Any]
) -> StatedSize | None:
    with suppress(ValueError, TypeError):
        if "element_size_um" in attributes:  # Fiji's and ilastik's, as z y x
            return StatedSize(_three(attributes["element_size_um"])[::-1], "um")
        for name in ("voxel_size_xyz", "voxel_size"):
            if name in attributes:
                unit = _text(attributes.get("voxel_size_unit", ""))
                return StatedSize(_three(attributes[name]), unit)
    named = dict(zip(axes, dimensions, strict=False))
    found = [named.get(name, Dimension(name)) for name in "xyz"]
    edges = [abs(v[1] - v[0]) if len(v := each.first_values) > 1 else np.nan for each in found]
    units = {_text(each.unit) for each in found if len(each.first_values) > 1}
    return StatedSize(tuple(edges), units.pop()) if len(units) == 1 else None


def _three(value: Any) -> tuple[float, ...]:
    return tuple(np.broadcast_to(np.array(value, float), 3).tolist())
