"""The viscosities of one orientation at any porosity and rates, in the dataset's units."""

from copy import copy
from typing import Self

import numpy as np

from meltcell.closures.branches import Branches, Form
from meltcell.closures.formulas.tracing import Traced
from meltcell.closures.power_law.terms import DEPTHS, Terms
from meltcell.closures.power_law.weights import Corrections, Mixtures
from meltcell.closures.smoothing import Smoothing
from meltcell.physics.core.declaration import Physics
from meltcell.support.arrays import Flags, Floats

# So many points at a time keep the arrays of their terms in the processor's cache.
_BATCH = 1024


class Potential:
    """The terms, stretched so that pure compaction and pure shear follow their own curves."""

    def __init__(
        self, curves: Branches, physics: Physics, orientation: str, power: float, form: Form
    ) -> None:
        self._curves, self._power = curves, power
        self._pure = [f"power_law_{kind}_viscosity" for kind in ("bulk", orientation)]
        means = curves.cells.select_dtypes("number").groupby("porosity").mean()
        # Where a pure loading meets no resistance, there is nothing to mix.
        self._corrections = {}
        for index, branch in enumerate(curves.branches):
            if all(name in branch.curves for name in self._pure):
                cells = means[(means.index >= branch.low) & (means.index <= branch.high)].iterrows()
                mixtures = [Mixtures.of_cell(at, cell, physics, orientation) for at, cell in cells]
                self._corrections[index] = Corrections(mixtures, form)

    def smoothed(self, smoothing: Smoothing | None) -> Self:
        other = copy(self)
        other._curves = self._curves.smoothed(smoothing)
        return other

    @property
    def misfit(self) -> float:
        return float(np.fmax.reduce([each.misfit for each in self._corrections.values()] or [0]))

    def response(
        self, porosity: Floats, compaction: Floats, shear: Floats, with_hessian: bool = False
    ) -> Floats:
        """The first axis holds U_C / C and U_S / S, and perhaps U_CC, U_SS and U_CS.

        U is the potential, so the first two are the bulk viscosity and 4 times the shear viscosity.
        """
        # A solid without melt cannot compact, so only shear softens it.
        of_compaction, of_shear, is_solid = self._units(porosity)
        x, y = np.where(is_solid, 0, of_compaction) * np.abs(compaction), of_shear * np.abs(shear)
        size = np.hypot(x, y)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            x, y = np.where(size == 0, 0, x / size), np.where(size == 0, 1, y / size)
            bulk, viscous, *coupling = self._in_batches(porosity, x, y, with_hessian)
            found = [(bulk, of_compaction**2), (viscous, of_shear**2)]
            if with_hessian:
                # Homogeneity gives the diagonal from the gradient and the mixed derivative.
                degree, signs = self._power - 1, np.sign(compaction) * np.sign(shear)
                found += [
                    (degree * bulk - y**2 * coupling[0], of_compaction**2),
                    (degree * viscous - x**2 * coupling[0], of_shear**2),
                    (signs * x * y * coupling[0], of_compaction * of_shear),
                ]
            thinning = size ** (self._power - 2)
            return np.stack([product(product(value, unit), thinning) for value, unit in found])

    def relative_error(self, porosity: Floats) -> Floats:
        """Of any viscosity: the wider bar of the two pure loadings, and the mixtures' misfit."""
        with np.errstate(invalid="ignore"):
            bars = [
                self._curves.error(name, porosity) / self._curves.evaluate(name, porosity)
                for name in self._pure
            ]
        return np.where(porosity == 0, 0.0, np.maximum(*bars) + self.misfit)

    def spelled_out(self, porosity: Floats) -> tuple[Floats, Floats, Floats]:
        """Each term as (f^2 C^2 + 2 c f g C S + g^2 S^2)^(p/2): f and g by porosity, and c."""
        of_compaction, of_shear, _ = self._units(porosity[:, None])
        f, g, cosines = self._terms(porosity).spelled_out()
        return f * of_compaction, g * of_shear, cosines

    def _units(self, porosity: Floats) -> tuple[Floats, Floats, Flags]:
        """The factor on each rate that makes its pure loading dissipate 1, and where the first is
        infinite. That is tested before taking the root, since UFL's infinity is a finite number.
        """
        bulk, shear = (self._curves.evaluate(name, porosity) for name in self._pure)
        return bulk ** (1 / self._power), (4 * shear) ** (1 / self._power), np.isinf(bulk)

    def _terms(self, porosity: Floats) -> Terms:
        if smoothing := self._curves.smoothing:
            porosity = smoothing.lifted(porosity)
        curves = [self._corrections.get(i, _uncorrected) for i in range(len(self._curves.branches))]
        return Terms.at(self._power, porosity, self._curves.joined(curves, porosity))

    def _in_batches(self, porosity: Floats, x: Floats, y: Floats, with_coupling: bool) -> Floats:
        if isinstance(porosity, Traced):
            return self._terms(porosity).response(x, y, with_coupling)
        shared = self._terms(porosity.ravel()) if porosity.size == 1 else None
        at, flat_x, flat_y = (each.ravel() for each in np.broadcast_arrays(porosity, x, y))
        found = np.empty((2 + with_coupling, x.size))
        for start in range(0, x.size, _BATCH):
            batch = slice(start, start + _BATCH)
            terms = shared or self._terms(at[batch])
            found[:, batch] = terms.response(flat_x[batch], flat_y[batch], with_coupling)
        return found.reshape(len(found), *x.shape)


def _uncorrected(porosity: Floats) -> Floats:
    return porosity[..., None, None] * np.zeros((2, len(DEPTHS)))


def product(first: Floats, second: Floats) -> Floats:
    """A product in which 0 outweighs infinity: no rate, or no resistance, gives no stress."""
    with np.errstate(invalid="ignore"):
        is_defined = ~(np.isnan(first) | np.isnan(second))
        return np.where(is_defined & ((first == 0) | (second == 0)), 0.0, first * second)[()]
