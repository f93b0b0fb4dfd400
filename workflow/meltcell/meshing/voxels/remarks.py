"""What a user must know of a sample: what was left out, what is blocked, and what is too narrow."""

from collections.abc import Iterator

import numpy as np

from meltcell.geometry.family import WARNING, Phase
from meltcell.meshing.voxels.clusters import Clusters, clusters_of
from meltcell.meshing.voxels.corners import Continuation
from meltcell.support.arrays import Flags, Floats

# In voxels. In a narrower channel, a tenth of a voxel on its wall is 13% of its flow or more.
NARROW = 6
_ISLANDS = {"melt": "isolated pocket", "solid": "loose grain"}


def on_clusters(phase: Phase, inside: Flags, found: Clusters) -> Iterator[str]:
    if found.islands and found.spanning.any():
        share = 1 - found.spanning.sum() / inside.sum()
        yield (
            f"{100 * share:.2g}% of the {phase} is in {found.islands:,} {_ISLANDS[phase]}"
            f"{'s' * (found.islands > 1)}, trimmed from solves on the {phase} alone"
        )
    blocked = [name for name, row in zip("xyz", found.directions, strict=True) if not row.any()]
    if blocked:
        yield f"the {phase} does not percolate along {' or '.join(blocked)}"
    if (count := round(np.trace(found.directions))) + len(blocked) < 3:
        yield f"the {phase} percolates only along one oblique {'line' if count == 1 else 'plane'}"


def on_percolation(phase: Phase, found: Clusters) -> Iterator[str]:
    """Warn if a scan's phase spans the sample in no direction."""
    if not found.spanning.any():
        zero = "its permeability is 0" if phase == "melt" else "the rock has no strength"
        yield (
            f"{WARNING}the {phase} does not percolate in any direction, so {zero}. Check that the "
            "right phase is named as melt, and that the scan is not padded"
        )


def on_narrowness(
    found: Clusters, mean_width: float, box: Floats, around: Continuation
) -> Iterator[str]:
    """Whether a ball that wide fits through the melt, or on average into its pockets."""
    if found.spanning.any():
        through = clusters_of(_eroded(found.spanning, around), box, around.is_periodic).directions
        what = "channels narrow to" if np.trace(found.directions - through) > 0.5 else ""
    else:
        what = "pockets are on average" if mean_width < NARROW else ""
    if what:
        yield (
            f"{WARNING}the melt's {what} under {NARROW} voxels wide, so the results depend "
            "strongly on where the wall lies"
        )


def _eroded(inside: Flags, around: Continuation) -> Flags:
    """The centres of the balls of 81 voxels, which are about that wide, that lie inside."""
    wide, left = around.widened(inside, 2), inside.copy()
    for offset in np.ndindex(5, 5, 5):
        if np.square(np.subtract(offset, 2)).sum() <= 6:
            left &= wide[
                tuple(slice(n, n + size) for n, size in zip(offset, left.shape, strict=True))
            ]
    return left
