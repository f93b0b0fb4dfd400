"""One property of networks, or of pockets, as a function of angle and porosity."""

import numpy as np
import pandas as pd

from meltcell.closures.atlas.kriging import Kriging, Places
from meltcell.closures.atlas.pinch_off import is_in_band, neck_of
from meltcell.closures.curves import Remainder
from meltcell.dataset.columns import Column
from meltcell.geometry.equilibrium import Equilibrium
from meltcell.physics.core.quantity import DiluteLimit
from meltcell.support.arrays import Floats


class AtlasSurface:
    """Its heights are those of the property's `Remainder`."""

    def __init__(self, cells: pd.DataFrame, column: Column, is_network: bool) -> None:
        self._cells, self._is_network = cells, is_network
        self.limit = _limit_of(column, is_network)
        self.remainder = Remainder(self.limit)
        # What vanishes without a network does so as a power of the neck's width.
        self.passes_neck = self.limit.value == 0 and (self.limit.power or 0) > 0
        angle, porosity = (cells[name].to_numpy() for name in ("dihedral_angle", "porosity"))
        self._values, errors = (cells[column.name + end].to_numpy() for end in ("", "_error"))
        self._heights = self.remainder.heights(porosity, self._values)
        bars = np.abs(self.remainder.heights(porosity, self._values + errors) - self._heights)
        self._kriging = Kriging(self._places(angle, porosity), self._heights, bars)

    def along(self, angle: float, porosity: Floats) -> tuple[Floats, Floats]:
        """The heights at one angle, and their bars."""
        return self._kriging(self._places(np.full_like(porosity, angle), porosity))

    @property
    def misfit(self) -> float:
        """The largest relative miss of a cell that is left out, but for those at an edge."""
        angle, porosity = (self._cells[name].to_numpy() for name in ("dihedral_angle", "porosity"))
        others = self.remainder.values(porosity, self._heights - self._kriging.left_out_misses)
        is_inside = (porosity > porosity.min()) & (porosity < porosity.max())
        is_inside &= (angle > angle.min()) & (angle < angle.max())
        is_inside &= ~is_in_band(angle, porosity)
        return float(max(np.abs(others / self._values - 1)[is_inside], default=np.nan))

    def _places(self, angle: Floats, porosity: Floats) -> Places:
        """Each coordinate is over a length that is near the likeliest for the shipped cells."""
        size, trends = np.cbrt(porosity), [np.ones_like(porosity)]
        if not self._is_network:
            # A pocket's tips draw back as the root of the angle above 60 degrees.
            coordinates = [size / 0.6, np.log1p(np.sqrt(angle - 60)) / 3.5]
            return Places(np.transpose(coordinates), np.transpose(trends))
        neck = neck_of(angle, porosity)
        if self.passes_neck:
            coordinates = [size / 0.45, np.sqrt(neck.width) / 0.65, neck.bearing / 4]
            trends += [np.log(neck.width), np.log(neck.shortness)]
        else:
            coordinates = [size / 0.8, np.sqrt(neck.width) / 3, angle / 200, porosity / 0.3]
        return Places(np.transpose(coordinates), np.transpose(trends))


def _limit_of(column: Column, is_network: bool) -> DiluteLimit:
    quantity, shape = column.quantity, Equilibrium(dihedral_angle=40 if is_network else 80)
    assert quantity.limit, "only such columns are properties"
    return quantity.limit_in(shape) if quantity.limit_in else quantity.limit
