"""Laplace's equation along the tagged faces, at one degree.

Its fields are held in the volume's spaces, with zeros off the faces. The faces are sheets, whose
factorisation costs little more than their matrix, so that is GMRES' preconditioner.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from meltcell.fem.discrete.conditions import Conditions
from meltcell.fem.discrete.matrices import Block, constrained_matrix
from meltcell.fem.discrete.operators import Function, Operator
from meltcell.fem.errors import SolveError
from meltcell.fem.faces import Faces
from meltcell.fem.kernels.triangle import Entries
from meltcell.fem.linear import krylov
from meltcell.fem.linear.patch import SHIFT, ExactPatch
from meltcell.fem.linear.system import Solved
from meltcell.fem.symmetry import Orbit
from meltcell.support.arrays import Floats, Integers


class FaceSystem:
    """Nothing is assembled until a problem asks for it."""

    def __init__(self, operator: Operator, degree: int) -> None:
        self.operator, self.domain, self.degree = operator, operator.domain, degree
        self.comm = self.domain.comm

    @cached_property
    def faces(self) -> Faces:
        return Faces(self.domain.mesh, self.domain.elements, self.degree + 1)

    @cached_property
    def richer(self) -> "FaceSystem":
        """That of the degree above, on the same rule."""
        above = FaceSystem(self.operator, self.degree + 1)
        above.faces = self.faces
        return above

    @cached_property
    def matrices(self) -> Floats:
        return self.faces.stiffness(self.degree)

    @cached_property
    def diagonal(self) -> Floats:
        """For each owned node; infinite off the faces, where nothing can move."""
        summed = self.summed(np.einsum("fnn->fn", self.matrices)[:, :, None])
        return np.where(summed > 0, summed, np.inf)

    def conditions_on(self, orbit: Orbit) -> Conditions:
        is_fixed = self.operator.equations.is_fixed_on_walls
        return Conditions.on_field(self.domain.space(self.degree), orbit, is_fixed)

    def traces(self, values: Floats, fields: int) -> Floats:
        """(face, node, field)."""
        held = self.domain.space(self.degree, fields).with_ghosts(values)
        return held.reshape(-1, fields)[self._nodes]

    def summed(self, shares: Floats) -> Floats:
        """The transpose of `traces`."""
        space = self.domain.space(self.degree, shares.shape[2])
        total = np.zeros((space.held, space.components))
        np.add.at(total, self._nodes, shares)
        return space.to_owners(total.ravel())

    def solve(self, orbit: Orbit, accuracy: float, scale_of: Callable[[float], float]) -> Solved:
        self._conditions, self._fields = self.conditions_on(orbit), len(orbit)
        diagonal = np.repeat(self.diagonal, len(orbit))
        self.scale, self.emphasis = np.ones(len(diagonal)), np.ones(len(diagonal))
        chosen, self.primal_size = np.isfinite(diagonal), len(diagonal)
        self.scale[chosen] = diagonal[chosen] ** -0.5
        rows, columns = np.broadcast_arrays(self._nodes[:, :, None], self._nodes[:, None])
        block = Block(Entries(rows.ravel(), columns.ravel(), self.matrices.ravel()))
        matrix = constrained_matrix(
            [block], [self._conditions], len(orbit), diagonal, SHIFT, chosen
        )
        self._factors = ExactPatch(matrix, chosen, self.scale)
        load = self._conditions.imposed(self.summed(self.faces.sources(orbit.loads, self.degree)))
        try:
            found = krylov.solve(self, load, 0 * load, accuracy, scale_of, own_rule=True)
        except SolveError as error:
            raise SolveError(
                f"GMRES did not converge on {orbit.problem.name} at degree {self.degree} {error}"
            ) from None
        finally:
            self._factors.destroy()
        field = Function(self._conditions.space, self._conditions.imposed(found.unknowns))
        return Solved([field], abs(found.work), found.error, found.iterations)

    def multiply(self, vector: Floats, is_correction: bool = False) -> Floats:
        product = self.summed(self.matrices @ self.traces(vector, self._fields))
        return self._conditions.imposed(product)

    def precondition(self, residual: Floats) -> Floats:
        correction = np.zeros_like(residual)
        self._factors.correct(residual, correction)
        return self._conditions.imposed(correction)

    @cached_property
    def _nodes(self) -> Integers:
        return self.faces.traces(self.domain.space(self.degree).cell_nodes, self.degree)
