"""What the mesh job stores for voxels. Each rank of a solve reads only its own planes of it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any

import numpy as np

from meltcell.geometry.family import PHASES, Point, Region, phases_in
from meltcell.meshing.info import MeshInfo
from meltcell.support.arrays import Floats, Integers

HEADER = "voxels"
PLANES_A_CHUNK, PREVIEW_EDGE = 8, 128


class StoredPlanes:
    """An array that lies in a file in chunks, and is read by the numbers of its planes."""

    def __init__(self, path: str | PathLike[str], name: str, shape: tuple[int, ...]) -> None:
        self._path, self._name, self.shape = path, name, shape

    def __getitem__(self, planes: Integers) -> np.ndarray:
        found = np.empty((len(planes), *self.shape[1:]), np.float32)
        chunks, within = np.divmod(planes, PLANES_A_CHUNK)
        with np.load(self._path) as arrays:
            for chunk in np.unique(chunks):
                found[chunks == chunk] = arrays[f"{self._name}.{chunk}"][within[chunks == chunk]]
        return found


@dataclass(frozen=True)
class VoxelMesh:
    """Arrays are (x, y, z), on the lattice whose corners are the voxels' centres.

    A periodic lattice repeats its first plane at the end. A mirrored one has a plane on each face,
    half a voxel from the next. Lengths are in a voxel's shortest edge.
    """

    # Positive in the region, or with both phases in the melt. The wall is their trilinear zero.
    heights: np.ndarray | StoredPlanes
    # How far the wall may be off in each cube, by its lowest corner.
    doubts: np.ndarray | StoredPlanes
    spacing: Point
    is_periodic: bool
    region: Region
    info: MeshInfo
    # For each layer of cubes along x, roughly the work that it makes.
    workload: list[float]
    # Whether the voxels are of our own making, so that the wall's doubt is a numerical error.
    is_exact: bool
    # The largest element that the user allows, in the cell's longest edge.
    mesh_size: float | None
    # For pictures: the middle slices across each axis, as given and as heights, and all the melt.
    previews: dict[str, np.ndarray]

    @property
    def has_both_signs(self) -> bool:
        return self.region == "both"

    @property
    def tags(self) -> tuple[int, ...]:
        """Those of the positive side, and of the negative one if it has elements."""
        return tuple(PHASES.index(phase) for phase in phases_in(self.region))

    @property
    def counts(self) -> tuple[int, ...]:
        """The voxels along each axis."""
        return tuple(size - 2 + self.is_periodic for size in self.heights.shape)

    @property
    def voxel(self) -> float:
        """The unit of length, as a share of the cell's longest edge."""
        return 1 / float(np.max(np.multiply(self.counts, self.spacing)))

    @property
    def preview_step(self) -> int:
        return preview_step(self.counts)

    def planes(self, axis: int) -> Floats:
        count = self.counts[axis]
        at = np.arange(count + 1.0) if self.is_periodic else np.r_[0, np.arange(count) + 0.5, count]
        return at * self.spacing[axis]

    def save(self, path: str | PathLike[str]) -> None:
        arrays: dict[str, Any] = {f"preview.{name}": each for name, each in self.previews.items()}
        planes = np.arange(self.heights.shape[0])
        for chunk, start in enumerate(planes[::PLANES_A_CHUNK]):
            own = planes[start : start + PLANES_A_CHUNK]
            arrays[f"heights.{chunk}"] = self.heights[own]
            arrays[f"doubts.{chunk}"] = self.doubts[own].astype(np.float16)
        names = "spacing", "is_periodic", "region", "workload", "is_exact", "mesh_size"
        header = {name: getattr(self, name) for name in names}
        header |= {"info": asdict(self.info), "shape": self.heights.shape}
        arrays[HEADER] = json.dumps(header)
        with open(path, "wb") as file:
            np.savez(file, **arrays)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> VoxelMesh:
        with np.load(path) as arrays:
            header = json.loads(str(arrays[HEADER]))
            names = [name for name in arrays if name.startswith("preview.")]
            previews = {name.removeprefix("preview."): arrays[name] for name in names}
        shape = tuple(header.pop("shape"))
        header |= {name: StoredPlanes(path, name, shape) for name in ("heights", "doubts")}
        return cls(**header | {"info": MeshInfo(**header["info"]), "previews": previews})


def preview_step(counts: tuple[int, ...]) -> int:
    """Pictures and stored fields take every so many voxels."""
    return -(-max(counts) // PREVIEW_EDGE)


def holds_voxels(path: str | PathLike[str]) -> bool:
    """Whether a mesh file, or a fields file, is of voxels and not of tetrahedra."""
    with np.load(path) as arrays:
        return HEADER in arrays
