"""The field's preconditioner: Gauss-Seidel on each degree, and AMG on the linear elements."""

from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property
from typing import Self

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc

from meltcell.fem.discrete.conditions import Conditions
from meltcell.fem.discrete.matrices import (
    Block,
    constrained_matrix,
    for_each_unknown,
    stiffness_blocks,
)
from meltcell.fem.discrete.operators import Operator
from meltcell.fem.discrete.weights import stiffness_weights
from meltcell.fem.kernels.integrator import Nodal
from meltcell.fem.kernels.tangents import Tangents
from meltcell.fem.linear.amg import algebraic_multigrid, inverted
from meltcell.fem.linear.smoother import Smoother, WeightedSmoother, diagonal_blocks
from meltcell.fem.symmetry import Orbit
from meltcell.support.arrays import Floats

# Building AMG at each Newton step would take a fifth of the time. It is built anew only once this
# share of the elements' weights have changed by this factor.
STALE_SHARE, STALE_RATIO = 0.02, 1.5


class Level(ABC):
    """An approximate inverse of one degree's stiffness, for the orbit that was last constrained."""

    # Of the stiffness, as the mean over the components: (node), or (node, field) once linearised.
    diagonal: Floats

    def __init__(self, operator: Operator, degree: int) -> None:
        self.operator, self.equations = operator, operator.equations
        self.quick = self._stiffness = operator
        self.single = operator.domain.space(degree, self.equations.components)

    def constrain(self, orbit: Orbit) -> None:
        self.conditions = Conditions.on_field(self.single, orbit, self.equations.is_fixed_on_walls)
        self.space, self._fields = self.conditions.space, len(orbit)

    def linearised(self, tangents: Tangents, orbit: Orbit) -> Self:
        """A copy for these tangents of the orbit's fields, which shares this level's matrices."""
        twin = copy(self)
        twin.operator, twin.quick, twin._stiffness = (
            each.linearised(tangents) for each in (self.operator, self.quick, self._stiffness)
        )
        return twin

    @cached_property
    def _shares(self) -> Floats:
        return self.operator.integrator.basis_energies(self.single.degree)

    @abstractmethod
    def correction(self, residual: Floats, pressure: Nodal | None = None) -> Floats:
        """For the residual, less what a pressure takes of it."""

    def _left_by(self, residual: Floats, field: Nodal | None, pressure: Nodal | None) -> Floats:
        if field is None and pressure is None:
            return residual.copy()
        operator = self.quick if pressure else self._stiffness
        (left,) = operator.reactions(
            operator.form(self._fields), field, pressure, [self.space], sign=-1.0
        )
        left += residual
        return left


class AlgebraicLevel(Level):
    """The bottom of the hierarchy: AMG, told about a free vector field's rigid motions."""

    def __init__(self, operator: Operator, degree: int, package: str) -> None:
        super().__init__(operator, degree)
        self._package, self._triangle = package, operator.triangle(self.single)
        blocks = diagonal_blocks(self.single, self._triangle)
        self.diagonal = np.einsum("nii->n", blocks) / self._triangle.size
        self._cycles: dict[bytes, PETSc.PC] = {}
        self._strengths: Floats | None = None
        self._last_built: tuple[Floats, dict[bytes, PETSc.PC]] = np.empty(0), {}

    def linearised(self, tangents: Tangents, orbit: Orbit) -> Self:
        weights = stiffness_weights(self.single, tangents, orbit, self._shares)
        twin = super().linearised(tangents, orbit)
        twin.diagonal, twin._strengths = self.diagonal[:, None] * weights, tangents.by_element()
        if not self._is_near_last(twin._strengths):
            self._last_built = twin._strengths, {}
        twin._strengths, twin._cycles = self._last_built
        return twin

    def _is_near_last(self, strengths: Floats) -> bool:
        last = self._last_built[0]
        is_other = last.shape != strengths.shape
        ratios = np.inf + strengths if is_other else np.maximum(strengths / last, last / strengths)
        moved, count = self.operator.domain.total([int((ratios > STALE_RATIO).sum()), ratios.size])
        return bool(moved <= STALE_SHARE * count)

    def constrain(self, orbit: Orbit) -> None:
        super().constrain(orbit)
        if orbit.key not in self._cycles:
            self._cycles[orbit.key] = self._build(len(orbit))
        self._cycle = self._cycles[orbit.key]

    def correction(self, residual: Floats, pressure: Nodal | None = None) -> Floats:
        left = self.conditions.imposed(self._left_by(residual, None, pressure))
        return self.conditions.imposed(inverted(self._cycle, left))

    def _build(self, fields: int) -> PETSc.PC:
        # A periodic field may be free to drift. Its loads are balanced, so a slight shift is
        # enough. It must not hold a strong piece more firmly than its weak surroundings do.
        shift = max(1e-8 * self.equations.weights.min(), 1e-12)
        blocks = [Block(entries) for entries in self._triangle.entries()]
        if self._strengths is not None:
            space, integrator = self.single, self.operator.integrator
            blocks = stiffness_blocks(
                self.operator, space, integrator, slice(None), self._strengths
            )
        diagonal = for_each_unknown(self.diagonal, self.space)
        matrix = constrained_matrix(blocks, [self.conditions], fields, diagonal, shift)
        # To AMG each field at a node is a node. As one, they would fill its coarse matrices.
        matrix.setBlockSizes(*[self.single.components] * 2)
        if self.single.components == 3 and not self.equations.is_fixed_on_walls:
            points = matrix.createVecLeft()
            points.array[:] = np.repeat(self.single.points(), fields, axis=0).ravel()
            matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(points))
        return algebraic_multigrid(matrix, self._package, has_contrast=self.equations.has_contrast)


class PolynomialLevel(Level):
    """Correct at a lower degree, then sweep over this one."""

    def __init__(self, operator: Operator, degree: int, coarse: Level) -> None:
        super().__init__(operator, degree)
        self.coarse = coarse
        lighter = Operator(operator.domain, self.equations, degree, extra=0)
        self._sweeps = Smoother(self.single, lighter.triangle(self.single, is_rounded=True))
        self._smoother: Smoother | WeightedSmoother = self._sweeps
        self.quick = operator.quick()
        # Above degree 2 the stiffness always comes with the pressure, if there is one.
        if degree == 2 or not self.equations.has_pressure:
            self._stiffness = lighter.quick()
        self.diagonal = self._smoother.diagonal

    def linearised(self, tangents: Tangents, orbit: Orbit) -> Self:
        weights = stiffness_weights(self.single, tangents, orbit, self._shares)
        twin = super().linearised(tangents, orbit)
        twin.coarse = self.coarse.linearised(tangents, orbit)
        twin._smoother = WeightedSmoother(self._sweeps, weights, self.single.components)
        twin.diagonal = twin._smoother.diagonal
        return twin

    def constrain(self, orbit: Orbit) -> None:
        super().constrain(orbit)
        self.coarse.constrain(orbit)

    def correction(self, residual: Floats, pressure: Nodal | None = None) -> Floats:
        # The coarse correction is held in its own basis, where the operator costs less.
        coarse = self._coarse_correction(residual, pressure)
        swept = self._smoother.forward(self._left_by(residual, coarse, pressure), self.conditions)
        return self.space.add_embedded(swept, self.coarse.space, coarse)

    def _coarse_correction(self, residual: Floats, pressure: Nodal | None) -> Nodal:
        space = self.coarse.space
        restricted = space.zeros()
        self.space.add_restricted(residual, space, restricted)
        if pressure:
            self.quick.integrator.apply(
                self.quick.form(self._fields), (None, pressure), (restricted, None), -1.0
            )
        return space.nodal(self.coarse.correction(space.to_owners(restricted.values)))


class QuadraticLevel(PolynomialLevel):
    """A sweep beforehand pays only here: the level is small, and all those above rely on it."""

    def correction(self, residual: Floats, pressure: Nodal | None = None) -> Floats:
        given = self._left_by(residual, None, pressure)
        found = self._smoother.forward(given, self.conditions)
        coarse = self._coarse_correction(self._left_by(given, self.space.nodal(found), None), None)
        self.space.add_embedded(found, self.coarse.space, coarse)
        left = self._left_by(given, self.space.nodal(found), None)
        return found + self._smoother.backward(left, self.conditions)
