"""How many voxels a closed surface gets."""

import math

from meltcell.geometry.family import VOXEL_TOLERANCE, Point

# Across the body's thinnest typical width, at the default tolerance.
VOXELS_ACROSS = 20
# Along the longest edge. It is a multiple of the last, so that the grid halves evenly.
FEWEST, MOST, MULTIPLE = 48, 256, 8
# Along any edge.
FEWEST_ON_A_SHORT_EDGE = 4
# In longest edges, for a body that has not been read.
TYPICAL_WIDTH = 0.2


def counts_for(edges: Point, tolerance: float, width: float = TYPICAL_WIDTH) -> list[int]:
    """Nearly cubic voxels that fill the cell. The error goes as the square of their size."""
    across = VOXELS_ACROSS * math.sqrt(VOXEL_TOLERANCE / tolerance)
    wanted = max(across / width, FEWEST, FEWEST_ON_A_SHORT_EDGE / min(edges))
    longest = MULTIPLE * math.ceil(min(wanted, MOST) / MULTIPLE)
    return [max(round(longest * edge), FEWEST_ON_A_SHORT_EDGE) for edge in edges]
