"""Fields held element by element, evaluated at quadrature points with NumPy alone."""

from typing import NamedTuple

import numpy as np

from meltcell.geometry.family import Phase
from meltcell.meshing import reference
from meltcell.meshing.reference import Floats


class Flow(NamedTuple):
    """Nodal values: velocity (element, node, 3) and pressure (element, node, 1)."""

    velocity: Floats
    pressure: Floats

    @property
    def degree(self) -> int:
        return reference.degree_of(self.velocity.shape[1])

    def part(self, elements: slice) -> "Flow":
        return Flow(self.velocity[elements].astype(float), self.pressure[elements].astype(float))

    def raised(self, degree: int) -> "Flow":
        """The same flow in the Taylor-Hood pair of a higher degree."""
        velocity = reference.basis(self.degree, reference.nodes_of(degree)) @ self.velocity
        pressure = reference.basis(self.degree - 1, reference.nodes_of(degree - 1)) @ self.pressure
        return Flow(velocity, pressure)


class Quadrature:
    """Arrays end in (element, point)."""

    def __init__(self, nodes: Floats, degree: int) -> None:
        self._points, weights = reference.quadrature(degree)
        cofactor, determinant = reference.cofactors(reference.gradients(nodes, self._points))
        self._inverse_transpose = cofactor / determinant
        self.weights = np.abs(determinant) * weights

    def values(self, nodal: Floats) -> Floats:
        table = reference.basis(reference.degree_of(nodal.shape[1]), self._points)
        return np.ascontiguousarray(nodal.transpose(2, 0, 1)) @ table.T

    def gradient(self, nodal: Floats) -> Floats:
        on_reference = reference.gradients(nodal, self._points)
        return np.einsum("ikeq,jkeq->ijeq", on_reference, self._inverse_transpose)

    def by_element(self, integrand: Floats) -> Floats:
        return (integrand * self.weights).sum(axis=-1)


def viscous_root(gradient: Floats, phase: Phase) -> Floats:
    """The nine numbers whose dot product is the integrand of a(u, v)."""
    if phase == "solid":
        gradient = (gradient + gradient.swapaxes(0, 1)) / np.sqrt(2)
    return gradient.reshape(9, *gradient.shape[2:])
