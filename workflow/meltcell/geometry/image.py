"""The user's own scan, or a crop of it."""

import hashlib
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from meltcell.geometry.family import (
    WARNING,
    Geometry,
    GeometryError,
    Parameter,
    Point,
    Voxels,
    triple,
)
from meltcell.geometry.scans import open_scan
from meltcell.geometry.scans.scan import Scan, explained

# The mesh job holds a crop whole, at about 70 bytes a voxel.
MOST_VOXELS = 512**3
# An image with more values than this is grey, and one value of it is no phase.
MOST_LABELS = 16
# In metres. A larger voxel was most likely given in micrometres or millimetres.
LARGEST_LIKELY_VOXEL = 1e-3
TYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")
SIDES = ("dark", "bright")


def _counts(name: str, meaning: str, low: int) -> Parameter:
    default = 0 if low == 0 else None
    return Parameter(name, meaning, "counts", low, 1e6, (), default, "voxel", default is None)


class ScannedImage(Geometry):
    family = "image"
    symmetry = "periodic"
    parameters = (
        Parameter("file", "image file, or folder of slices", "scan"),
        Parameter("voxel_size", "edge of a voxel in metres", "edges", 1e-12, 1e3, units="m"),
        Parameter("melt", "the melt's label; or dark or bright, with a threshold", "word"),
        Parameter("threshold", "grey value at the wall", is_optional=True),
        _counts("crop_origin", "crop's first voxel, as x y z", 0),
        _counts("crop_size", "voxels in the crop, as x y z", 1),
        Parameter(
            "boundary",
            "how the sample continues",
            "choice",
            choices=("mirror", "periodic"),
            default="mirror",
        ),
        _counts("shape", "voxels in a raw file, as z y x", 1),
        Parameter(
            "dtype", "type of a raw file's values", "choice", choices=TYPES, is_optional=True
        ),
        Parameter(
            "byte_order",
            "of a raw file, if not little",
            "choice",
            choices=("little", "big"),
            is_optional=True,
        ),
        Parameter("series", "name shared by scans that lie on one curve", "label", default=""),
    )
    sampling = ("crop_origin", "crop_size")
    outputs = {  # noqa: RUF012
        "cell_edge": ("longest edge of the crop", "m"),
        "porosity_wall_error": ("uncertainty of the porosity from the wall's position", "1"),
        "connected_porosity": ("melt fraction that spans the sample", "1"),
        "loose_solid": ("fraction of the sample in grains that do not span it", "1"),
        "mean_channel_width": ("four times the melt's volume over the wall's area", "voxel"),
        "scan_blur": ("standard deviation of the scan's blur", "voxel"),
        "scan_noise": ("scan's noise over the contrast between the phases", "1"),
    }
    is_voxels, grain_size = True, math.nan

    @cached_property
    def scan(self) -> Scan:
        return open_scan(self["file"], self["shape"], self["dtype"], self["byte_order"] == "big")

    def check(self) -> None:
        self._check_melt()
        counts, origin = self.scan.shape[::-1], self["crop_origin"]
        rest = tuple(count - first for count, first in zip(counts, origin, strict=True))
        size = self.values["crop_size"] = self["crop_size"] or rest
        for axis, count, first, length in zip("xyz", counts, origin, size, strict=True):
            if first + max(length, 1) > count:
                raise GeometryError(
                    f"the crop reaches voxel {first + max(length, 1):,} along {axis}, but "
                    f"{self['file']} has {_by(counts)} voxels as x y z",
                    "crop_size" if first < count else "crop_origin",
                )
        if math.prod(size) > MOST_VOXELS:
            raise GeometryError(
                f"the crop has {_by(size)} voxels, but may have at most {MOST_VOXELS:,}, which is "
                f"{round(MOST_VOXELS ** (1 / 3))} cubed; choose a smaller crop_size",
                "crop_size",
            )

    def _check_melt(self) -> None:
        word, label = self["melt"].lower(), math.nan
        with suppress(ValueError):
            label = float({"true": 1, "false": 0}.get(word, word))
        if word not in SIDES and not math.isfinite(label):
            message = f"melt is {self['melt']!r}, but must be a label's number, or dark or bright"
            raise GeometryError(message, "melt")
        self.values["melt"] = word if word in SIDES else f"{label:.12g}"
        if word in SIDES and self["threshold"] is None:
            message = f"melt is {word}, which needs a threshold: the grey value at the wall"
            raise GeometryError(message, "melt")
        if word not in SIDES and self["threshold"] is not None:
            message = f"melt is the label {word}, but with a threshold it must be dark or bright"
            raise GeometryError(message, "melt")

    @property
    def _edges(self) -> np.ndarray:
        return np.multiply(self["crop_size"], triple(self["voxel_size"]))

    @property
    def cell_edge(self) -> float:
        return float(self._edges.max())

    @property
    def box(self) -> Point:
        return triple((self._edges / self.cell_edge).tolist())

    def voxel_count(self, tolerance: float) -> float:
        return math.prod(self["crop_size"])

    def crop(self) -> tuple[np.ndarray, str]:
        """The values (x, y, z) as the file has them, and a digest of those."""
        x, y, z = (
            slice(n, n + m) for n, m in zip(self["crop_origin"], self["crop_size"], strict=True)
        )
        with explained(Path(self["file"])):
            values = self.scan.read((z, y, x))
        values = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
        digest = hashlib.sha256(f"{values.dtype} {values.shape}".encode())
        digest.update(values.data)
        return values.T, digest.hexdigest()

    def voxels(self, tolerance: float) -> Voxels:
        values, digest = self.crop()
        if not np.isfinite(values).all():
            raise self._fault("holds values that are not numbers", "file")
        if self["melt"] in SIDES:
            sign, words = (-1, "below") if self["melt"] == "dark" else (1, "above")
            levels = sign * values.astype(np.float32, order="C")
            threshold, which = sign * self["threshold"], f"{words} {self['threshold']:g}"
        else:
            levels, threshold = (values == float(self["melt"])).astype(np.float32, order="C"), 0.5
            which = f"labelled {self['melt']}"
        distinct, share = np.unique(values), float(np.mean(levels > threshold))
        holds = f"{len(distinct):,} values from {distinct[0]:g} to {distinct[-1]:g}"
        holds = holds if len(distinct) > MOST_LABELS else ", ".join(f"{v:g}" for v in distinct)
        if self["melt"] not in SIDES and len(distinct) > MOST_LABELS:
            raise self._fault(
                f"holds {holds}, so the label {self['melt']} is ambiguous. For grey values, give "
                "melt as dark or bright, and a threshold"
            )
        if share in (0, 1):
            raise self._fault(f"has {'every' if share else 'no'} voxel {which}; it holds {holds}")
        notes = [
            f"the melt is the {100 * share:.3g}% of the {_by(values.shape)} crop that is {which}"
        ]
        if self["melt"] not in SIDES and len(distinct) > 2:
            notes.append(f"{WARNING}of the labels {holds}, all but {self['melt']} count as solid")
        notes += self._doubts_on_size()
        spacing, is_periodic = triple(self["voxel_size"]), self["boundary"] == "periodic"
        return Voxels(levels, threshold, spacing, is_periodic, notes=notes, digest=digest)

    def _doubts_on_size(self) -> Iterator[str]:
        given, stated = triple(self["voxel_size"]), self.scan.spacing
        if min(given) > LARGEST_LIKELY_VOXEL:
            yield f"{WARNING}voxel_size is in metres, and {min(given):g} m is large for a voxel"
        if stated and set(stated) != {1}:
            # Headers seldom name their unit, so any power of a thousand will do.
            thousands = np.log10(np.divide(given, stated)) / 3
            if np.abs(thousands - round(thousands[0])).max() > 1e-3:
                yield f"{WARNING}voxel_size is {_by(given)} m, but the header says {_by(stated)}"

    def _fault(self, what: str, parameter: str = "melt") -> GeometryError:
        crop = f"the crop of {_by(self['crop_size'])} at {' '.join(map(str, self['crop_origin']))}"
        return GeometryError(f"{crop} in file {self['file']} {what}", parameter)


def _by(numbers: tuple[float, ...]) -> str:
    return " x ".join(f"{number:.6g}" for number in numbers)
