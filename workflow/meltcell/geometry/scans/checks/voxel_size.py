"""Compare the entry's voxel size with the header's."""

from collections.abc import Iterator

import numpy as np

from meltcell.geometry.scans.scan import by
from meltcell.geometry.scans.units import StatedSize, metres_in

# In metres. A larger voxel was most likely given in micrometres or millimetres.
LARGEST_LIKELY = 1e-3
# The relative difference that rounding to three digits explains.
ROUNDING = 7e-3


def warnings_on_voxel_size(given: tuple[float, ...], stated: StatedSize | None) -> Iterator[str]:
    """`given` holds the edges along x, y and z, in metres."""
    if min(given) > LARGEST_LIKELY:
        yield f"voxel_size is in metres, and {min(given):g} m is large for a voxel"
    if not stated:
        return
    edges, metres = np.array(stated.edges), metres_in(stated.unit)
    is_known = edges > 0
    # Without a unit, edges of 1 are a writer's default.
    if not is_known.any() or (metres is None and np.allclose(edges[is_known], 1)):
        return
    ratios = np.array(given)[is_known] / edges[is_known]
    # A header that names no unit may be in any power of a thousand of the metre.
    unit = metres or 1e3 ** round(np.log10(ratios[0]) / 3)
    if np.abs(np.log(ratios / unit)).max() > ROUNDING:
        said = by(tuple(edges)).replace("nan", "?")
        said += f" {'um' if metres == 1e-6 else stated.unit}" if metres else ", with no unit"
        yield f"voxel_size is {by(given)} m, but the header says {said}"
