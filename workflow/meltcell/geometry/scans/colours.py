"""From how a picture is stored to one number a pixel: equal colours, palettes, and white as 0."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meltcell.geometry.family import WARNING
from meltcell.geometry.scans.scan import ScanFault


class PaletteReading(NamedTuple):
    is_by_grey: bool  # whether a pixel's value is its grey in the palette, and not its index
    notes: tuple[str, ...] = ()


def grey_of(values: np.ndarray) -> np.ndarray:
    """The one value of pixels whose last axis holds grey or equal colours, and perhaps opacity."""
    has_opacity = values.shape[-1] in (2, 4)
    colours = values[..., :-1] if has_opacity else values
    first, *others = np.moveaxis(colours, -1, 0)
    if not all(np.array_equal(first, each, equal_nan=True) for each in others):
        raise ScanFault("has colours or channels that differ; save it as grey values or labels")
    if has_opacity and (values[..., -1] != values[..., -1].flat[0]).any():
        raise ScanFault("has transparent pixels; save it as grey values or labels")
    return values[..., 0]


def inverted(values: np.ndarray, bits: int) -> np.ndarray:
    """Values in which 0 is white, as values in which 0 is black."""
    if values.dtype.kind == "u":
        return values.dtype.type(2**bits - 1) - values
    return 1 - values if values.dtype.kind == "f" else ~values


def greys_in(palette: bytes) -> np.ndarray:
    """The red of each entry of a palette, which is its grey if the palette has no colour."""
    return np.frombuffer(palette, np.uint8)[::3]


def palette_reading(palettes: Sequence[bytes], labels: Sequence[float]) -> PaletteReading:
    """Whether slices with these distinct palettes are read by grey or by index.

    A palette is red, green and blue of each entry, in bytes, and is empty for a slice that has
    none. `labels` are the melt's, if the entry names it by label.
    """
    entries = [np.frombuffer(each, np.uint8).reshape(-1, 3) for each in palettes]
    if any((each != each[:, :1]).any() for each in entries):
        if len(palettes) > 1:
            raise ScanFault(
                "has slices with different palettes of colours, so an index may mean another "
                "phase in each; save it as grey values or labels"
            )
        warning = (
            f"{WARNING}the slices have a palette of colours, so dark, bright and the threshold "
            "refer to the palette's indices"
        )
        return PaletteReading(False, () if labels else (warning,))
    if len(palettes) > 1:  # an optimiser has numbered the greys of each slice anew
        return PaletteReading(True, ("the values are the greys of each slice's palette",))
    greys = greys_in(palettes[0])
    if np.array_equal(greys, np.arange(len(greys))) or not np.isin(labels, greys).all():
        return PaletteReading(False)
    # A label that is its own grey and has no other index means the same in both readings.
    is_plain = labels and all(n < len(greys) and greys[int(n)] == n for n in labels)
    warning = (
        f"{WARNING}the values are read as the greys that the palette shows, which differ from the "
        "stored indices"
    )
    return PaletteReading(True, () if is_plain else (warning,))
