"""Find a wrong shape, byte order or sign, from how poorly neighbouring voxels match."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from meltcell.geometry.scans.scan import Scan, whole

# About so many voxels are read from the middle of the file, and so many pairs of them compared.
VOXELS, PAIRS = 1 << 20, 1 << 16
MOST_VOXELS = 1 << 27
# Another layout is preferred if its neighbours differ by less than this share of the given one's.
BETTER = 0.8
# Rows are unrelated if they differ by this share of what any two voxels do. In a scan that resolves
# its pores, they differ by under half.
UNRELATED = 0.65


def warnings_on_sign(values: np.ndarray) -> Iterator[str]:
    """Whether whole numbers wrap around, as unsigned ones do that are read as signed."""
    if values.dtype.kind not in "iu":
        return
    is_signed = values.dtype.kind == "i"
    some = values.T[:: -(-values.size // VOXELS)]
    other = some.view(f"<{'u' if is_signed else 'i'}{values.dtype.itemsize}")
    if some.min() == some.max():
        return
    given, wrapped = (np.square(np.diff(a.astype(float))).sum() / a.var() for a in (some, other))
    if wrapped < BETTER / 2 * given:
        yield (
            f"the values jump between the ends of the range of {values.dtype}, and are far "
            f"smoother as {other.dtype}, so the type's sign may be wrong"
        )


def warnings_on_raw_layout(scan: Scan, is_typed: bool) -> Iterator[str]:
    """`is_typed` says that the entry gives the shape and the byte order, and not a header."""
    size, order = (
        ("shape", "byte_order") if is_typed else ("the header's shape", "the header's byte order")
    )
    shapes = set(permutations(scan.shape)) - {scan.shape}
    slice_size = math.prod(scan.shape[1:])
    wanted = max(VOXELS, 2 * math.prod(sorted(scan.shape)[1:]))
    count = min(-(-wanted // slice_size), scan.shape[0])
    if count * slice_size > MOST_VOXELS or not (shapes or scan.dtype.itemsize > 1):
        return
    first = (scan.shape[0] - count) // 2
    flat = scan.read((slice(first, first + count), *whole(scan.shape[1:]))).ravel()

    if _roughness(flat.byteswap()) < BETTER / 2 * _roughness(flat):
        yield (
            f"neighbouring voxels match far better with their bytes swapped, so {order} may be "
            f"wrong: try {'little' if scan.dtype.byteorder == '>' else 'big'}"
        )
        return
    fitting = [shape for shape in shapes if _has_matching_strides(flat, shape)]
    best = min(fitting, key=lambda shape: _mismatch(flat, shape), default=None)
    if best and _mismatch(flat, best) < BETTER * _mismatch(flat, scan.shape):
        fault = "reversed" if best == scan.shape[::-1] else "in the wrong order"
        yield (
            f"neighbouring rows or slices do not match, so {size} may be {fault}: as z y x, "
            f"the data fit shape: {list(best)}"
        )
    elif _is_scrambled(flat, scan.shape):
        yield f"neighbouring rows do not match, so {size} may be wrong"


def _difference(flat: np.ndarray, lag: int) -> float:
    """The mean absolute difference between values that lie `lag` apart in the file."""
    if not 0 < lag < len(flat):
        return math.nan
    count = len(flat) - lag
    places = (
        np.random.default_rng(0).integers(0, count, PAIRS) if count > PAIRS else np.arange(count)
    )
    with np.errstate(invalid="ignore", over="ignore"):
        differences = np.abs(flat[places].astype(float) - flat[places + lag])
    return float(np.nan_to_num(differences, posinf=0).mean())


def _roughness(flat: np.ndarray) -> float:
    """How much neighbours differ over how much any two values do, in ranks: 1 for noise."""
    some = flat[len(flat) // 4 :][: 4 * PAIRS]
    ranks = np.searchsorted(np.sort(some), some)
    return _difference(ranks, 1) / max(_unrelated(ranks), 1e-300)


def _unrelated(flat: np.ndarray) -> float:
    """The mean absolute difference between two values from anywhere."""
    return _difference(np.random.default_rng(0).choice(flat, PAIRS), 1)


def _mismatch(flat: np.ndarray, shape: tuple[int, ...]) -> float:
    """How much a voxel differs from those in the next row and in the next slice."""
    return float(np.nansum([_difference(flat, math.prod(shape[k:])) for k in (1, 2)]))


def _has_matching_strides(flat: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Whether the next row and slice match best exactly where this shape puts them."""
    row, plane = shape[2], shape[1] * shape[2]
    return all(
        _difference(flat, lag) < BETTER * _difference(flat, lag + sign * 3 * step)
        for lag, step in ((row, 1), (plane, row))
        for sign in (-1, 1)
    )


def _is_scrambled(flat: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Whether rows are smooth in themselves, but unrelated to the next."""
    along, across = _difference(flat, 1), _difference(flat, shape[2])
    return shape[1] > 1 and across > UNRELATED * _unrelated(flat) and along < across / 2
