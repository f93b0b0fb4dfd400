"""python benchmarks/scan_warnings.py SEED [SCAN.tif:THRESHOLD ...]: how often the warnings fire.

Crops of synthetic rocks, and of any scans that are given, are checked as they are and after each
of several faults. In a given scan the melt is below the threshold. The checks' thresholds were set
with seed 0, so use another to judge them.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tifffile
from scipy import ndimage

from meltcell.geometry import GeometryError, make_geometry
from meltcell.geometry.family import warnings_in

EDGES, CROPS = (24, 32, 48, 64, 96), 20


def rocks(stream: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
    """Binary, blurred and noisy images of random fields, each with its threshold."""
    for porosity, length in ((0.1, 2.5), (0.2, 4.0), (0.35, 3.0)):
        field = ndimage.gaussian_filter(stream.normal(size=(128,) * 3), length, mode="wrap")
        field -= np.quantile(field, porosity)
        greys = 120 + 60 * np.tanh(field / np.linalg.norm(np.gradient(field), axis=0).mean())
        noisy = greys + stream.normal(0, 8, greys.shape)
        for image in (255 * (field > 0), greys, noisy):
            yield image.round().clip(0, 255).astype(np.uint8), 120.0


def with_core(crop: np.ndarray, outside: Any) -> np.ndarray:
    _, rows, columns = crop.shape
    y, x = np.ogrid[:rows, :columns]
    is_inside = np.hypot(y - (rows - 1) / 2, x - (columns - 1) / 2) < min(rows, columns) / 2
    return np.where(is_inside, crop, outside)


def with_lost_slice(crop: np.ndarray) -> np.ndarray:
    return crop * (np.arange(len(crop)) != len(crop) // 2)[:, None, None].astype(crop.dtype)


def mirrored(crop: np.ndarray) -> np.ndarray:
    """The crop's first octant and its mirror images."""
    octant = crop[tuple(slice(n // 2) for n in crop.shape)]
    return np.pad(octant, [(0, n) for n in octant.shape], "symmetric")


def air(crop: np.ndarray, threshold: float) -> np.ndarray:
    """Values from the crop's own darker pores, as the air around a sample would have."""
    pores = np.sort(crop[crop < threshold])
    return np.random.default_rng(0).choice(pores[: len(pores) // 2 + 1], crop.shape)


# What each fault does to a crop with a threshold, and the words of the warning that it should get.
FAULTS: dict[str, tuple[Callable[[np.ndarray, float], np.ndarray], str]] = {
    "clean": (lambda crop, _: crop, ""),
    "clean, mirrored from an octant": (lambda crop, _: mirrored(crop), ""),
    "padded with 0": (lambda crop, _: np.pad(crop, 1), "padded"),
    "padded with 255": (lambda crop, _: np.pad(crop, 1, constant_values=255), "padded"),
    "last slice 0": (lambda crop, _: np.pad(crop, [(0, 1), (0, 0), (0, 0)]), "padded"),
    "middle slice 0": (lambda crop, _: with_lost_slice(crop), "blank"),
    "core in 0": (lambda crop, _: with_core(crop, 0), "outside"),
    "core in 255": (lambda crop, _: with_core(crop, 255), "outside"),
    "core in air": (lambda crop, threshold: with_core(crop, air(crop, threshold)), "outside"),
    "shape reversed": (lambda crop, _: crop.reshape(crop.shape[::-1]), "shape may be"),
}


def warnings_of(crop: np.ndarray, threshold: float, file: Path) -> str:
    crop.tofile(file)
    entry = {"file": file, "shape": crop.shape, "dtype": crop.dtype.name, "voxel_size": 1e-6}
    cell = make_geometry("image", entry | {"melt": "dark", "threshold": threshold})
    return "; ".join(warnings_in("; ".join(cell.voxels(2e-2).notes)))


def main(seed: str, *scans: str) -> None:
    stream = np.random.default_rng(int(seed))
    given = (each.rpartition(":") for each in scans)
    images = [*rocks(stream), *((tifffile.imread(file), float(at)) for file, _, at in given)]
    fired, tried = Counter[tuple[str, int]](), Counter[int]()
    with TemporaryDirectory() as folder:
        for (image, threshold), edge in ((each, edge) for each in images for edge in EDGES):
            shape = (edge - edge // 4, edge, edge)
            for _ in range(CROPS * EDGES[0] // edge):
                firsts = stream.integers(0, np.subtract(image.shape, shape) + 1)
                crop = image[tuple(slice(a, a + n) for a, n in zip(firsts, shape, strict=True))]
                if not 0 < np.mean(crop < threshold) < 1:
                    continue
                tried[edge] += 1
                for name, (spoil, words) in FAULTS.items():
                    try:
                        said = warnings_of(spoil(crop, threshold), threshold, Path(folder, "raw"))
                    except GeometryError:  # the fault took all of one phase, which is refused
                        said = words
                    fired[name, edge] += bool(said) and words in said
    print(f"| Crop's edge in voxels | {' | '.join(map(str, EDGES))} |")
    print(f"|---|{'---|' * len(EDGES)}\n| crops | {' | '.join(str(tried[e]) for e in EDGES)} |")
    for name in FAULTS:
        print(f"| {name} | {' | '.join(str(fired[name, edge]) for edge in EDGES)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
