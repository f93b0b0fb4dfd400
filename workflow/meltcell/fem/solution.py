"""A problem's solution, held element by element, and its terms at quadrature points."""

from typing import NamedTuple

import numpy as np

from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.quadrature import Quadrature
from meltcell.meshing import reference
from meltcell.meshing.mesh import Mesh
from meltcell.support.arrays import Floats, Integers


class Solution(NamedTuple):
    """Nodal values (element, node, component). Without a pressure, that array has no component.

    A scalar field includes its rise across the cell. A vector field is the periodic part alone.
    """

    field: Floats
    pressure: Floats

    @property
    def degree(self) -> int:
        return reference.degree_of(self.field.shape[1])

    def part(self, elements: slice) -> "Solution":
        return Solution(self.field[elements].astype(float), self.pressure[elements].astype(float))

    def raised(self, degree: int) -> "Solution":
        """The same functions in the basis of a higher degree."""
        field = reference.basis(self.degree, reference.nodes_of(degree)) @ self.field
        pressure = reference.basis(self.degree - 1, reference.nodes_of(degree - 1)) @ self.pressure
        return Solution(field, pressure)


def rise_at_far_faces(mesh: Mesh, elements: Integers | slice, gradient: Floats) -> Floats:
    """Values (element, vertex, component) that are gradient . y on the far faces and 0 elsewhere.

    This function differs from gradient . y by a periodic one, and so can stand in for it. That
    leaves a scalar field, or a pressure, free to be exactly flat in a large pocket. Curved elements
    cannot cancel a linear function, and what they left would outweigh a thin tube's whole flux.
    """
    return (mesh.extent * mesh.on_far_faces[elements]) @ gradient.T


def imposed_rise(mesh: Mesh, elements: Integers, problem: CellProblem) -> Floats:
    """The part of a solution's field that is not periodic, at each element's vertices."""
    is_scalar = len(problem.force) == 1
    return rise_at_far_faces(mesh, elements, is_scalar * problem.mean_gradient)


class Terms:
    """The terms of the equations on a batch of elements. Arrays end in (element, point)."""

    def __init__(self, equations: Equations, mesh: Mesh, elements: Integers, degree: int) -> None:
        """`degree` is the quadrature's."""
        self.equations, self.mesh, self._tags = equations, mesh, mesh.tags[elements]
        self.elements, self.rule = elements, Quadrature(mesh.nodes[elements], degree)

    def gradient(self, problem: CellProblem, field: Floats) -> Floats:
        """The whole gradient. A vector's mean is added here, so that a uniform strain is exact."""
        gradient = self.rule.gradient(field)
        if self.equations.components > 1:
            gradient += problem.mean_gradient[:, :, None, None]
        return gradient

    def flux(self, gradient: Floats) -> Floats:
        return self.equations.flux(gradient, self._tags)

    def energy_density(self, gradient: Floats) -> Floats:
        return (self.flux(gradient) * gradient).sum(axis=(0, 1))

    def force(self, problem: CellProblem) -> Floats:
        """The uniform force, or the push of a pressure drop at the far faces that equals it."""
        if self.equations.absorbs_force:
            drop = rise_at_far_faces(self.mesh, self.elements, problem.force[None])
            return self.rule.gradient(drop)[0]
        return problem.force[:, None, None] * np.ones_like(self.rule.weights)

    def residual(
        self, problem: CellProblem, degree: int, gradient: Floats, pressure: Floats | None = None
    ) -> Floats:
        """(element, node, component): what a state leaves of the load on each basis function."""
        flux = self.flux(gradient) + problem.prestress[:, :, None, None]
        if pressure is not None:
            flux[range(3), range(3)] -= pressure
        return -self.rule.tested(degree, -self.force(problem), flux)
