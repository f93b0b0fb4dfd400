"""The weights of the potential's terms: fitted to each cell's mixtures, and smooth in porosity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy  # which loads its parts when they are first used

from meltcell.closures.branches import Form
from meltcell.closures.curves import REACH, abscissa, group_neighbours
from meltcell.closures.formulas.cubic import Cubic
from meltcell.closures.power_law.terms import DEPTHS, OFFSETS, Terms
from meltcell.dataset.columns import column_name
from meltcell.physics.core.declaration import Physics
from meltcell.physics.power_law import MIXTURES, mixture_name
from meltcell.support.arrays import Floats

# The fit aims at each measure of a mixture within this, a tenth of the 2% that is wanted between.
_AIM = 2e-3
# And within these multiples of their bars. One mesh's errors largely cancel in the ratios of mixed
# to pure loadings, which are all that the weights depend on. But the shear viscosity is a small
# difference where compaction prevails, and must not pull the fit there.
_BARS = np.array([[0.02], [0.02], [3.0]])
# How far the logarithm of a weight is expected to lie from the hollow sphere's, and over what
# distance in ln(a) that changes, in a cell with about 2% of melt.
_SPREAD, _SMOOTHNESS, _EXTENT = 1.0, 1.5, 4.0
_JACOBIAN_STEP = 1e-6
# Mixtures that contradict each other would keep a fit going. Its miss is warned of.
_MOST_STEPS = 60


@dataclass(frozen=True)
class Mixtures:
    """One porosity's mixed loadings, in the units of `Terms`."""

    porosity: float
    power: float
    x: Floats
    y: Floats
    measures: Floats  # as `_measures` gives them; NaN where a cell has none
    errors: Floats

    @classmethod
    def of_cell(
        cls, porosity: float, cell: pd.Series, physics: Physics, orientation: str
    ) -> "Mixtures":
        def read(names: list[str]) -> Floats:
            return cell.reindex([column_name(n, physics.material) for n in names]).to_numpy(float)

        def mixed(result: str) -> Floats:
            return read([mixture_name(orientation, k + 1, result) for k in range(len(MIXTURES))])

        power, ratios = 1 + 1 / physics["stress_exponent"], np.array(MIXTURES)
        pure = read([f"power_law_{kind}_viscosity" for kind in ("bulk", orientation)]) * [1, 4]
        x, y = pure[:, None] ** (1 / power) * [ratios, np.ones_like(ratios)]
        of_compaction = mixed("bulk_viscosity") * ratios**2
        measures = _measures(of_compaction, mixed("dissipation") - of_compaction, x**power)
        errors = [mixed("bulk_viscosity_error") * ratios**2, mixed("dissipation_error")]
        return cls(porosity, power, x, y, measures, np.array([*errors, sum(errors)]))

    def predicted(self, corrections: Floats) -> Floats:
        """The terms' measures, after any leading axes of the corrections."""
        terms = Terms.at(self.power, np.array(self.porosity), corrections[..., None, :, :])
        bulk, shear = terms.response(self.x, self.y)
        return _measures(bulk * self.x**2, shear * self.y**2, self.x**self.power)

    def fit(self) -> Floats:
        """The least and smoothest corrections to the hollow sphere that meet these mixtures."""
        allowed, basis = np.hypot(_AIM * self.measures, _BARS * self.errors), _smooth_basis()
        known = np.isfinite(allowed) & (self.measures > 0)

        def corrections(amounts: Floats) -> Floats:
            return (amounts @ basis.T).reshape(*amounts.shape[:-1], 2, -1)

        def residuals(amounts: Floats) -> Floats:
            misses = (self.predicted(corrections(amounts)) - self.measures) / allowed
            return np.concatenate([misses[..., known], amounts], axis=-1)

        def jacobian(amounts: Floats) -> Floats:
            # SciPy would take these differences one by one, which is many times slower.
            nearby = amounts + _JACOBIAN_STEP * np.eye(len(amounts))
            return (residuals(nearby) - residuals(amounts)).T / _JACOBIAN_STEP

        start = np.zeros(basis.shape[1])
        found = scipy.optimize.least_squares(residuals, start, jacobian, max_nfev=_MOST_STEPS)
        return corrections(found.x)

    def miss(self, corrections: Floats) -> float:
        """The largest relative miss of the first two measures; NaN if there is none to miss."""
        misses = np.abs(self.measures / self.predicted(corrections) - 1)
        return float(np.fmax.reduce(misses[:2], axis=None))


def _measures(of_compaction: Floats, of_shear: Floats, pure_compaction: Floats) -> Floats:
    """The power of the pressure, the dissipation that shear adds, and the shear stress's power.

    The second is a difference of energies, so it tells the shear viscosity where the third cannot.
    """
    return np.stack([of_compaction, of_compaction + of_shear - pure_compaction, of_shear], axis=-2)


def _smooth_basis() -> Floats:
    """Columns whose sum, with amounts of order 1, is a likely set of corrections."""
    position = _EXTENT * DEPTHS + OFFSETS
    covariance = np.exp(-np.abs(position - position[:, None]) / _SMOOTHNESS)
    return _SPREAD * np.linalg.cholesky(np.kron([[1, 0.5], [0.5, 1]], covariance))


class Corrections:
    """The corrections to the hollow sphere at any porosity, from cells that are connected alike."""

    def __init__(self, cells: list[Mixtures], form: Form) -> None:
        self._cells, self._form = cells, form
        self._porosity = np.array([cell.porosity for cell in cells])
        self._fitted = np.array([cell.fit() for cell in cells])
        self._spline = self._through(np.arange(len(cells)))
        self._continued = Cubic.of_spline(self._spline)

    def __call__(self, porosity: Floats) -> Floats:
        at, (first, last) = abscissa(porosity), self._spline.x[[0, -1]]
        # They level off without a kink, since no cell vouches for a trend.
        inside, reach = np.clip(at, first, last), (last - first) / 4
        return self._continued(inside + reach * np.tanh((at - inside) / reach))

    @cached_property
    def misfit(self) -> float:
        """The largest miss of a mixture. The smooth form leaves each interior cell out."""
        misses, indices = [], np.arange(len(self._cells))
        for index, cell in enumerate(self._cells):
            spline = self._spline
            if self._form == "smooth" and 0 < index < indices[-1]:
                spline = self._through(indices[(indices != index) & (abs(indices - index) < REACH)])
            misses.append(cell.miss(spline(abscissa(self._porosity[index]))))
        return float(np.fmax.reduce(misses))

    def _through(self, chosen: np.ndarray) -> "scipy.interpolate.CubicSpline":
        porosity, fitted = self._porosity[chosen], self._fitted[chosen]
        members = group_neighbours(porosity) == np.unique(group_neighbours(porosity))[:, None]
        means = members / members.sum(axis=1, keepdims=True)
        knots, heights = means @ abscissa(porosity), np.tensordot(means, fitted, 1)
        if len(knots) == 1:
            return scipy.interpolate.CubicSpline(knots + np.arange(2), heights[[0, 0]])
        if self._form == "power_law":  # the cells may be scattered, so only their trend is kept
            line = np.vander(knots, 2)
            knots, heights = (
                knots[[0, -1]],
                np.tensordot(line[[0, -1]] @ np.linalg.pinv(line), heights, 1),
            )
        # Free ends would amplify what little the fits differ by chance.
        return scipy.interpolate.CubicSpline(knots, heights, bc_type="natural")
