"""Split the values of a crop into melt and solid, as its entry says."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meltcell.geometry.family import WARNING
from meltcell.geometry.scans.checks.labels import are_labels
from meltcell.geometry.scans.scan import ScanFault, by
from meltcell.support.arrays import Flags

# An image with more values than this holds labels only if it looks so, or if the entry says so.
MOST_LABELS = 16


class Segmented(NamedTuple):
    levels: np.ndarray  # rising with the share of melt in a voxel
    threshold: float  # the level at the wall
    is_grey: bool
    notes: list[str]

    @property
    def is_melt(self) -> Flags:
        return self.levels > self.threshold


@dataclass(frozen=True)
class MeltRule:
    """Which values are melt: those with one of `labels`, or those on one side of a threshold."""

    labels: tuple[float, ...] = ()
    side: str = ""  # dark or bright
    threshold: float = 0.0
    grain_labels: bool = False

    @property
    def in_words(self) -> str:
        if self.labels:
            return "labelled " + " or ".join(f"{label:.12g}" for label in self.labels)
        return f"{'below' if self.side == 'dark' else 'above'} {self.threshold:g}"

    def applied(self, values: np.ndarray) -> Segmented:
        """The crop's phases, or a ScanFault if it has only one, or holds greys and not labels."""
        sign = -1 if self.side == "dark" else 1
        if self.labels:
            is_melt = np.logical_or.reduce([values == label for label in self.labels])
        else:
            is_melt = sign * values.astype(np.float32) > sign * self.threshold
        distinct, share = np.unique(values), float(np.mean(is_melt))
        is_grey = len(distinct) > 2 and not are_labels(values, distinct, is_melt)
        if self.labels and is_grey and len(distinct) > MOST_LABELS and not self.grain_labels:
            raise ScanFault(
                f"holds {_listed(distinct)}, which look like greys, so the label "
                f"{self.labels[0]:.12g} is ambiguous. For greys, give melt as dark or bright, and "
                "a threshold. If each grain has its own label, set grain_labels: true",
                "melt",
            )
        if share in (0, 1):
            every = "every" if share else "no"
            raise ScanFault(
                f"has {every} voxel {self.in_words}; it holds {_listed(distinct)}", "melt"
            )
        notes = [
            f"the melt is the {100 * share:.3g}% of the {by(values.shape)} crop that is "
            + self.in_words
        ]
        notes += self._notes_on_labels(distinct, is_grey)
        if self.side and not self.grain_labels and (is_grey or len(distinct) == 2):
            levels = sign * values.astype(np.float32, order="C")
            return Segmented(levels, sign * self.threshold, is_grey, notes)
        return Segmented(is_melt.astype(np.float32, order="C"), 0.5, False, notes)

    def _notes_on_labels(self, distinct: np.ndarray, is_grey: bool) -> Iterator[str]:
        holds, others = _listed(distinct), np.setdiff1d(distinct, self.labels)
        melt = " and ".join(f"{label:.12g}" for label in self.labels)
        for label in np.setdiff1d(self.labels, distinct):
            yield f"the melt's label {label:.12g} does not occur in the crop"
        if self.grain_labels:
            yield f"the crop holds {holds}, and the labels that are not melt are grains"
            if is_grey and len(distinct) > MOST_LABELS:
                yield (
                    f"{WARNING}grain_labels is true, but the values change gradually at the wall, "
                    "as greys do and labels do not"
                )
        elif self.labels and len(others) > 1:
            yield (
                f"{WARNING}the crop holds {holds}, and all but {melt} count as solid. If they are "
                "all grains, set grain_labels: true, and if not, use melt_labels or outside"
            )
        elif self.side and not is_grey and len(distinct) > 2:
            yield (
                f"{WARNING}the crop seems to hold labels and not greys ({holds}), so it is read "
                f"as a binary image whose melt is {self.in_words}"
            )


def _listed(distinct: np.ndarray) -> str:
    if len(distinct) > MOST_LABELS:
        return f"{len(distinct):,} values from {distinct[0]:g} to {distinct[-1]:g}"
    return ", ".join(f"{value:g}" for value in distinct)
