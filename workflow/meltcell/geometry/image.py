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
    warnings_in,
)
from meltcell.geometry.scans import open_scan
from meltcell.geometry.scans.checks.padding import crop_in_words
from meltcell.geometry.scans.checks.voxel_size import warnings_on_voxel_size
from meltcell.geometry.scans.inner_box import is_outside, largest_box
from meltcell.geometry.scans.phases import MeltRule
from meltcell.geometry.scans.scan import (
    Crop,
    Reading,
    Scan,
    ScanFault,
    by,
    explained,
    extents,
    whole,
)

# The mesh job holds a crop whole, at about 70 bytes a voxel.
MOST_VOXELS = 512**3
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
        Parameter(
            "melt",
            "the melt's label; or dark or bright, with a threshold",
            "word",
            is_optional=True,
        ),
        Parameter(
            "melt_labels", "the melt's labels, if it has several", "labels", is_optional=True
        ),
        Parameter("threshold", "grey value at the wall", is_optional=True),
        Parameter("outside", "the value outside the sample", "word", is_optional=True),
        Parameter(
            "grain_labels",
            "whether every label but the melt's is a grain",
            "choice",
            choices=("true", "false"),
            default="false",
        ),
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
        Parameter(
            "header_bytes",
            "bytes before the voxels of a raw file",
            "integer",
            0,
            1e12,
            units="byte",
            is_optional=True,
        ),
        Parameter("dataset", "name of the volume within the file", "word", is_optional=True),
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
    def reading(self) -> Reading:
        keys = "dataset", "shape", "dtype", "byte_order", "header_bytes"
        return Reading(**{key: self[key] for key in keys}, labels=self._melt_rule.labels)

    @cached_property
    def scan(self) -> Scan:
        return open_scan(self["file"], self.reading)

    @property
    def _melt_rule(self) -> MeltRule:
        has_grains = self["grain_labels"] == "true"
        if self["melt"] in SIDES:
            return MeltRule((), self["melt"], self["threshold"], has_grains)
        return MeltRule(self["melt_labels"] or (float(self["melt"]),), grain_labels=has_grains)

    def check(self) -> None:
        self._check_melt()
        self._check_outside()
        counts, origin = self.scan.shape[::-1], self["crop_origin"]
        rest = tuple(count - first for count, first in zip(counts, origin, strict=True))
        size = self["crop_size"] or rest
        for axis, count, first, length in zip("xyz", counts, origin, size, strict=True):
            if first + max(length, 1) > count:
                raise GeometryError(
                    f"the crop reaches voxel {first + max(length, 1):,} along {axis}, but "
                    f"{self['file']} has {by(counts)} voxels as x y z",
                    "crop_size" if first < count else "crop_origin",
                )
        advice = "choose a smaller crop_size"
        if self["outside"] and not self["crop_size"]:
            box = self._largest_box_inside(origin)
            self.values["crop_origin"], size = tuple(part.start for part in box), extents(box)
            advice += f" within the sample's largest box, {crop_in_words(box)}"
        self.values["crop_size"] = size
        if math.prod(size) > MOST_VOXELS:
            raise GeometryError(
                f"the crop has {by(size)} voxels, but may have at most {MOST_VOXELS:,}, which is "
                f"{round(MOST_VOXELS ** (1 / 3))} cubed; {advice}",
                "crop_size",
            )

    def _check_melt(self) -> None:
        if self["melt_labels"]:
            for key in ("melt", "threshold"):
                if self[key] is not None:
                    raise GeometryError(f"melt_labels takes the place of {key}; give only one", key)
            return
        if self["melt"] is None:
            message = "image needs melt: the melt's label; or dark or bright, with a threshold"
            raise GeometryError(message, "melt")
        word, label = self["melt"].lower(), math.nan
        with suppress(ValueError):
            label = float({"true": 1, "false": 0}.get(word, word))
        if word not in SIDES and not math.isfinite(label):
            message = f"melt is {self['melt']!r}, but must be a label's number, or dark or bright"
            raise GeometryError(f"{message}. For several labels, use melt_labels", "melt")
        self.values["melt"] = word if word in SIDES else f"{label:.12g}"
        if word in SIDES and self["threshold"] is None:
            message = f"melt is {word}, which needs a threshold: the grey value at the wall"
            raise GeometryError(message, "melt")
        if word not in SIDES and self["threshold"] is not None:
            message = f"melt is the label {word}, but with a threshold it must be dark or bright"
            raise GeometryError(message, "melt")

    def _check_outside(self) -> None:
        if self["outside"] is None:
            return
        try:
            value = float(self["outside"].lower().replace(".nan", "nan"))  # as YAML spells it
        except ValueError:
            message = f"outside is {self['outside']!r}, but must be a number, or nan"
            raise GeometryError(message, "outside") from None
        self.values["outside"] = f"{value:.12g}"
        if value in self._melt_rule.labels:
            raise GeometryError(
                f"outside is {value:g}, which is also the melt's label, so the two cannot be told "
                "apart; remove it, and choose a crop within the sample",
                "outside",
            )

    def _outside_in(self, slices: slice) -> Iterator[np.ndarray]:
        """Which voxels (z, y, x) of these whole slices lie outside the sample, slab by slab."""
        with explained(Path(self["file"])):
            for slab in self.scan.slabs((slices, *whole(self.scan.shape[1:]))):
                yield is_outside(slab, float(self["outside"]), is_grey=self["melt"] in SIDES)

    def _largest_box_inside(self, origin: tuple[int, ...]) -> Crop:
        """The largest crop (x, y, z) within the sample, from `origin` on. It reads the scan."""
        x, y, z = origin
        box = largest_box(
            ~each[:, y:, x:] for each in self._outside_in(slice(z, self.scan.shape[0]))
        )
        if not all(extents(box)):
            message = f"outside is {self['outside']}, and file {self['file']} holds nothing else"
            raise GeometryError(message, "outside")
        return tuple(slice(n + p.start, n + p.stop) for n, p in zip(origin, box[::-1], strict=True))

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

    @property
    def _crop(self) -> Crop:
        """The crop's voxels along x, y and z."""
        places = zip(self["crop_origin"], self["crop_size"], strict=True)
        return tuple(slice(first, first + count) for first, count in places)

    def crop(self) -> tuple[np.ndarray, str]:
        """The crop's values (x, y, z), and a digest of those."""
        with explained(Path(self["file"])):
            values = self.scan.read(self._crop[::-1])
        values = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
        digest = hashlib.sha256(f"{values.dtype} {values.shape}".encode())
        digest.update(values.data)
        return values.T, digest.hexdigest()

    def voxels(self, tolerance: float) -> Voxels:
        from meltcell.geometry.scans.checks.crop import warnings_on_crop  # a dry run loads no SciPy

        values, digest = self.crop()
        self._refuse_outside(values)
        try:
            found = self._melt_rule.applied(values)
        except ScanFault as fault:
            # How the file is read, as from JPEG, may be the cause.
            causes = warnings_in("; ".join(self.scan.notes))
            causes += [f"outside is {self['outside']}"] * bool(self["outside"])
            raise self._fault(". Note that ".join([str(fault), *causes]), fault.key) from None
        warnings = list(warnings_on_voxel_size(triple(self["voxel_size"]), self.scan.voxel_size))
        with explained(Path(self["file"])):
            warnings += warnings_on_crop(
                self.scan, self.reading, values, found, self["crop_origin"]
            )
        notes = [*found.notes, *self.scan.notes, *(WARNING + each for each in warnings)]
        if self["outside"]:
            notes.append(f"the crop, with {crop_in_words(self._crop)}, lies inside the sample")
        spacing, is_periodic = triple(self["voxel_size"]), self["boundary"] == "periodic"
        return Voxels(
            found.levels, found.threshold, spacing, is_periodic, notes=notes, digest=digest
        )

    def _refuse_outside(self, values: np.ndarray) -> None:
        """Refuse a crop that reaches outside the sample, or holds NaN or infinite values."""
        x, y, z = self._crop
        if self["outside"] and is_outside(values, float(self["outside"]), is_grey=False).any():
            count = sum(int(each[:, y, x].sum()) for each in self._outside_in(z))
            if count:
                raise self._fault(
                    f"has {count:,} voxels outside the sample. The largest box inside it is "
                    f"{crop_in_words(self._largest_box_inside((0, 0, 0)))}",
                    "crop_origin",
                )
        if not np.isfinite(values).all():
            what = "holds values that are not numbers. If NaN marks the outside of the sample"
            raise self._fault(f"{what}, set outside: nan", "file")

    def _fault(self, what: str, parameter: str) -> GeometryError:
        crop = f"the crop of {by(self['crop_size'])} at {' '.join(map(str, self['crop_origin']))}"
        return GeometryError(f"{crop} in file {self['file']} {what}", parameter)
