"""The weights of the potential's terms: fitted to each cell's mixtures, and smooth in porosity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from meltcell.closures.branches import Form
from meltcell.closures.curves import REACH, abscissa, group_neighbours
from meltcell.closures.power_law.terms import DEPTHS, OFFSETS, Terms
from meltcell.dataset.columns import column_name
from meltcell.physics.core.declaration import Physics
from meltcell.physics.power_law import MIXTURES, mixture_name
from meltcell.support.arrays import Floats

# The fit aims at each viscosity within this, a tenth of the 2% that is promised between mixtures.
_AIM = 2e-3
# And within this share of its bar. A bar is a bound, and one mesh's errors largely cancel in the
# ratios of mixed to pure loadings, which are all that the weights depend on.
_SHARE_OF_BAR = 0.02
# How far the logarithm of a weight is expected to lie from the hollow sphere's, and over what
# distance in ln(a) that changes, in a cell with about 2% of melt.
_SPREAD, _SMOOTHNESS, _EXTENT = 1.0, 1.5, 4.0
_JACOBIAN_STEP = 1e-6


@dataclass(frozen=True)
class Mixtures:
    """One porosity's mixed loadings, in the units of `Terms`."""

    porosity: float
    x: Floats
    y: Floats
    response: Floats  # of bulk and of shear, for each mixture; NaN where a cell has none
    errors: Floats

    @classmethod
    def of_cell(
        cls, porosity: float, cell: pd.Series, physics: Physics, orientation: str
    ) -> "Mixtures":
        def read(result: str, ending: str = "") -> Floats:
            names = (mixture_name(orientation, k + 1, result) for k in range(len(MIXTURES)))
            columns = [column_name(name + ending, physics.material) for name in names]
            return cell.reindex(columns).to_numpy(float)

        pure = [f"power_law_{kind}_viscosity" for kind in ("bulk", orientation)]
        ends = cell[[column_name(name, physics.material) for name in pure]].to_numpy(float) * [1, 4]
        units, ratios = (
            ends[:, None] ** (1 / (1 + 1 / physics["stress_exponent"])),
            np.array(MIXTURES),
        )
        bulk, bulk_error = read("bulk_viscosity"), read("bulk_viscosity", "_error")
        response = np.array([bulk, read("dissipation") - bulk * ratios**2])
        errors = np.array([bulk_error, read("dissipation", "_error") + bulk_error * ratios**2])
        x, y = units * [ratios, np.ones_like(ratios)]
        return cls(porosity, x, y, response / units**2, errors / units**2)

    def predicted(self, power: float, corrections: Floats) -> Floats:
        """The response of the terms, with any leading axes of the corrections before its own."""
        terms = Terms.at(power, np.array(self.porosity), corrections[..., None, :, :])
        return np.moveaxis(terms.response(self.x, self.y), 0, -2)

    def fit(self, power: float) -> Floats:
        """The least and smoothest corrections to the hollow sphere that meet these mixtures."""
        allowed = np.hypot(_AIM * self.response, _SHARE_OF_BAR * self.errors)
        known, basis = np.isfinite(allowed) & (self.response > 0), _smooth_basis()

        def corrections(amounts: Floats) -> Floats:
            return (amounts @ basis.T).reshape(*amounts.shape[:-1], 2, -1)

        def residuals(amounts: Floats) -> Floats:
            predicted, wanted = self.predicted(power, corrections(amounts)), self.response[known]
            misses = np.log(predicted[..., known] / wanted) * wanted / allowed[known]
            return np.concatenate([misses, amounts], axis=-1)

        def jacobian(amounts: Floats) -> Floats:
            # SciPy would take these differences one by one, which is ten times slower.
            nearby = amounts + _JACOBIAN_STEP * np.eye(len(amounts))
            return (residuals(nearby) - residuals(amounts)).T / _JACOBIAN_STEP

        return corrections(least_squares(residuals, np.zeros(basis.shape[1]), jacobian).x)

    def miss(self, power: float, corrections: Floats) -> float:
        """The largest relative miss of a viscosity; NaN if there is none to miss."""
        predicted = self.predicted(power, corrections)
        return float(np.fmax.reduce(np.abs(self.response / predicted - 1), axis=None))


def _smooth_basis() -> Floats:
    """Columns whose sum, with amounts of order 1, is a likely set of corrections."""
    position = _EXTENT * DEPTHS + OFFSETS
    covariance = np.exp(-np.abs(position - position[:, None]) / _SMOOTHNESS)
    return _SPREAD * np.linalg.cholesky(np.kron([[1, 0.5], [0.5, 1]], covariance))


class Corrections:
    """The corrections to the hollow sphere at any porosity, from cells that are connected alike."""

    def __init__(self, cells: list[Mixtures], power: float, form: Form) -> None:
        self._cells, self._power, self._form = cells, power, form
        self._porosity = np.array([cell.porosity for cell in cells])
        self._fitted = np.array([cell.fit(power) for cell in cells])
        self._spline = self._through(np.arange(len(cells)))

    def __call__(self, porosity: Floats) -> Floats:
        at, (first, last) = abscissa(porosity), self._spline.x[[0, -1]]
        inside = np.clip(at, first, last)
        corrections = self._spline(inside)
        if (outside := at != inside).any():
            # They level off without a kink, since no cell vouches for a trend.
            reach = (last - first) / 4
            beyond = reach * np.tanh((at - inside)[outside] / reach)
            corrections[outside] += self._spline(inside[outside], 1) * beyond[:, None, None]
        return corrections

    @cached_property
    def misfit(self) -> float:
        """The largest miss of a mixture's viscosity. The smooth form leaves interior cells out."""
        misses, indices = [], np.arange(len(self._cells))
        for index, cell in enumerate(self._cells):
            spline = self._spline
            if self._form == "smooth" and 0 < index < indices[-1]:
                spline = self._through(indices[(indices != index) & (abs(indices - index) < REACH)])
            misses.append(cell.miss(self._power, spline(abscissa(self._porosity[index]))))
        return float(np.fmax.reduce(misses))

    def _through(self, chosen: np.ndarray) -> CubicSpline:
        porosity, fitted = self._porosity[chosen], self._fitted[chosen]
        members = group_neighbours(porosity) == np.unique(group_neighbours(porosity))[:, None]
        means = members / members.sum(axis=1, keepdims=True)
        knots, heights = means @ abscissa(porosity), np.tensordot(means, fitted, 1)
        if len(knots) == 1:
            return CubicSpline(knots + np.arange(2), heights[[0, 0]])
        if self._form == "power_law":  # the cells may be scattered, so only their trend is kept
            line = np.vander(knots, 2)
            knots, heights = (
                knots[[0, -1]],
                np.tensordot(line[[0, -1]] @ np.linalg.pinv(line), heights, 1),
            )
        return CubicSpline(knots, heights)
