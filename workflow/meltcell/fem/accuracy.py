"""What the caller tells the solver about the accuracy that each problem needs."""

from collections.abc import Callable
from typing import NamedTuple

from meltcell.fem.equations import CellProblem


class Yardstick(NamedTuple):
    """What a problem's error is judged by: two energies, in a unit volume of the cell."""

    scale: float  # what the tolerance is a share of
    shape_error: float  # what no mesh can remove, because the shape is drawn approximately


# From a problem and the magnitude of its energy.
YardstickOf = Callable[[CellProblem, float], Yardstick]
