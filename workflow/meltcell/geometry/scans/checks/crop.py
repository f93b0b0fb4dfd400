"""All the checks on the values of one crop, in the order in which their causes matter."""

from collections.abc import Iterator

import numpy as np

from meltcell.geometry.scans.checks.core import warnings_on_core
from meltcell.geometry.scans.checks.mask import warnings_on_mask
from meltcell.geometry.scans.checks.padding import find_padding
from meltcell.geometry.scans.checks.raw_layout import warnings_on_raw_layout, warnings_on_sign
from meltcell.geometry.scans.phases import Segmented
from meltcell.geometry.scans.scan import Reading, Scan


def warnings_on_crop(
    scan: Scan, reading: Reading, values: np.ndarray, found: Segmented, origin: tuple[int, ...]
) -> Iterator[str]:
    """`values` are the crop's (x, y, z), `found` its phases, and `origin` its place in the scan."""
    if scan.is_flat:
        yield from warnings_on_raw_layout(scan, is_typed=reading.shape is not None)
    if found.is_grey:
        yield from warnings_on_sign(values)
    if scan.missing is not None and (share := np.mean(values == scan.missing)):
        yield (
            f"{100 * share:.2g}% of the crop is {scan.missing:g}, which the file declares to mean "
            f"no data. If that lies outside the sample, set outside: {scan.missing:g}"
        )
    is_melt = found.is_melt
    rock, on_padding = find_padding(values, is_melt, origin, found.is_grey)
    origin = tuple(first + part.start for first, part in zip(origin, rock, strict=True))
    on_mask = list(warnings_on_mask(values[rock], is_melt[rock], found.is_grey))
    yield from on_mask or warnings_on_core(is_melt[rock], origin)
    yield from on_padding
