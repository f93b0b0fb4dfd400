"""Fields held element by element, evaluated at quadrature points with NumPy alone."""

from functools import cache

import numpy as np

from meltcell.meshing import reference
from meltcell.support.arrays import Floats


class Quadrature:
    """A rule of some degree on curved elements. Its arrays end in (element, point)."""

    def __init__(self, nodes: Floats, degree: int) -> None:
        self._degree, weights = degree, reference.quadrature(degree)[1]
        cofactor, determinant = reference.cofactors(self._on_reference(nodes))
        self._inverse_transpose = cofactor / determinant
        self.weights = np.abs(determinant) * weights

    def values(self, nodal: Floats) -> Floats:
        table = _basis(reference.degree_of(nodal.shape[1]), self._degree)[0]
        return np.ascontiguousarray(nodal.transpose(2, 0, 1)) @ table.T

    def gradient(self, nodal: Floats) -> Floats:
        on_reference = self._on_reference(nodal)
        return np.einsum("ikeq,jkeq->ijeq", on_reference, self._inverse_transpose)

    def tested(self, degree: int, source: Floats, flux: Floats) -> Floats:
        """(element, node, component): source . v + flux : grad v, for each basis function v."""
        on_reference = np.einsum("ijeq,jkeq->ikeq", flux, self._inverse_transpose * self.weights)
        values, gradients = _basis(degree, self._degree)
        found = (on_reference @ gradients).sum(axis=1) + (source * self.weights) @ values
        return found.transpose(1, 2, 0)

    def basis_energies(self, degree: int) -> Floats:
        """(element, node): the integral of each basis function's squared gradient."""
        inverse, table = self._inverse_transpose, _basis(degree, self._degree)[1]
        metric = np.einsum("ijeq,ikeq->jkeq", inverse * self.weights, inverse)
        return (metric @ (table[:, None] * table)).sum(axis=(0, 1))

    def by_element(self, integrand: Floats) -> Floats:
        return (integrand * self.weights).sum(axis=-1)

    def _on_reference(self, nodal: Floats) -> Floats:
        table = _basis(reference.degree_of(nodal.shape[1]), self._degree)[1]
        return np.ascontiguousarray(nodal.transpose(2, 0, 1))[:, None] @ table.transpose(0, 2, 1)


@cache
def _basis(degree: int, quadrature_degree: int) -> tuple[Floats, Floats]:
    """Values and gradients at a rule's points. Tabulating them costs more than a batch's work."""
    points = reference.quadrature(quadrature_degree)[0]
    return reference.basis(degree, points), reference.basis_gradients(degree, points)
