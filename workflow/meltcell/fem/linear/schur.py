"""Approximate inverses of the pressure Schur complement B A^-1 B^T.

The inverse mass matrix suits every pressure that varies within a channel's width. A term is added
for the slow modes that it misses, which depend on whether the walls are fixed or free.
"""

from collections.abc import Callable
from copy import copy

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc

from meltcell.fem.discrete.conditions import Conditions
from meltcell.fem.discrete.matrices import Block, constrained_matrix
from meltcell.fem.discrete.operators import Operator
from meltcell.fem.discrete.space import Space
from meltcell.fem.discrete.weights import mass_weights
from meltcell.fem.kernels.integrator import Coefficients, Form
from meltcell.fem.kernels.tangents import Tangents
from meltcell.fem.linear.amg import algebraic_multigrid, inverted
from meltcell.fem.linear.multigrid import Level
from meltcell.fem.linear.smoother import Smoother, diagonal_blocks
from meltcell.fem.symmetry import REFLECTIONS, Orbit
from meltcell.meshing import reference
from meltcell.support.arrays import Floats

# Adds its term for a residual to a correction.
SlowModes = Callable[[Floats, Floats], None]

_LAPLACIAN = np.eye(3).reshape(1, 3, 1, 3)


class MassInverse:
    """Two symmetric sweeps. The mass has the field's quadrature, as the divergence has."""

    def __init__(self, level: Level, pressure: Space) -> None:
        operator, self._quick = level.operator, level.quick
        self.modulus = operator.equations.pressure_modulus
        self.coefficients = Coefficients(None, np.ones(operator.integrator.count), compliance=1.0)
        rounded = operator.triangle(pressure, self.coefficients, is_rounded=True)
        self._smoother = Smoother(pressure, rounded)
        self.diagonal = self._smoother.diagonal
        self._pressure, self._integrator = pressure, operator.integrator
        self._roots: Floats | None = None

    def linearised(self, tangents: Tangents, orbit: Orbit) -> "MassInverse":
        """A copy for a body whose resistance to dilation has the tangents' weights."""
        twin, volumes = copy(self), self._integrator.weights.sum(axis=1)
        weights = mass_weights(self._pressure, tangents, orbit, volumes)
        twin.diagonal, twin._roots = self.diagonal[:, None] / weights, weights.ravel() ** 0.5
        return twin

    def constrain(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._form = Form(
            self.coefficients, conditions.space.components, real=self._quick.integrator.real
        )

    def correction(self, residual: Floats) -> Floats:
        if self._roots is None:
            return self._unweighted(residual)
        return self._roots * self._unweighted(self._roots * residual)

    def _unweighted(self, residual: Floats) -> Floats:
        space, found = self._conditions.space, self._smoother.symmetric(residual, self._conditions)
        (taken,) = self._quick.reactions(self._form, None, space.nodal(found), [None, space])
        return self.modulus * (found + self._smoother.symmetric(residual + taken, self._conditions))


class Darcy:
    """Between fixed walls a long wave obeys Darcy's law, with a local mobility w.

    w solves -lap w = 1 with w = 0 on the walls, and the complement tends to -div(w grad p).
    """

    def __init__(self, quadratic: Operator, package: str) -> None:
        self.space, self._package = quadratic.domain.space(1), package
        mobility = Coefficients(_LAPLACIAN, _local_mobility(quadratic))
        self._triangle = quadratic.triangle(self.space, mobility)
        self._cycles: dict[bytes, PETSc.PC] = {}

    def on(self, pressure: Space, orbit: Orbit) -> SlowModes:
        # On an octant, the pressure is prescribed on the faces across which it changes sign.
        conditions = Conditions.on_field(self.space, orbit, is_fixed_on_walls=False)
        if orbit.key not in self._cycles:
            blocks, fields = [Block(entries) for entries in self._triangle.entries()], len(orbit)
            diagonal = np.repeat(diagonal_blocks(self.space, self._triangle), fields)
            matrix = constrained_matrix(blocks, [conditions], fields, diagonal, shift=1e-10)
            self._cycles[orbit.key] = algebraic_multigrid(matrix, self._package, "darcy_")
        cycle, space = self._cycles[orbit.key], conditions.space

        def without_null_space(values: Floats) -> Floats:
            if not space.domain.mesh.octant:
                counts = sum_by_piece(space, np.ones(len(values)))
                values -= (sum_by_piece(space, values) / counts)[space.pieces()]
            return conditions.imposed(values)

        def add(residual: Floats, correction: Floats) -> None:
            restricted = space.zeros()
            pressure.add_restricted(residual, space, restricted)
            found = inverted(cycle, without_null_space(space.to_owners(restricted.values)))
            pressure.add_embedded(correction, space, space.nodal(without_null_space(found)))

        return add


def uniform_pressure(pressure: Space, uniform: Floats, stiffness: Floats) -> SlowModes:
    """A body with few free walls barely yields to uniform pressure, so that mode is slow.

    `uniform` holds its value in each of a node's fields, and `stiffness` is the inverse of the
    complement on it, in each piece.
    """
    pieces = pressure.pieces()

    def add(residual: Floats, correction: Floats) -> None:
        totals = sum_by_piece(pressure, residual.reshape(-1, len(uniform)) @ uniform)
        correction += np.outer((stiffness * totals)[pieces], uniform).ravel()

    return add


def sum_by_piece(space: Space, by_node: Floats) -> Floats:
    return space.domain.total(np.bincount(space.pieces(), by_node, space.domain.pieces[1]))


def _local_mobility(quadratic: Operator) -> Floats:
    domain, ones = quadratic.domain, np.ones(quadratic.integrator.count)
    space = domain.space(2)
    conditions = Conditions(space, np.ones((len(REFLECTIONS), 1, 1)), is_fixed_on_walls=True)
    triangle = quadratic.triangle(space, Coefficients(_LAPLACIAN, ones))
    blocks, diagonal = map(Block, triangle.entries()), diagonal_blocks(space, triangle).ravel()
    matrix = constrained_matrix(list(blocks), [conditions], 1, diagonal, shift=0.0)
    width, load = matrix.createVecs()
    mass, one = Form(Coefficients(None, ones, compliance=1.0)), space.nodal(np.ones(space.size))
    load.array[:] = conditions.imposed(quadratic.reactions(mass, None, one, [None, space], -1.0)[0])

    solver = PETSc.KSP().create(domain.comm)
    solver.setOperators(matrix)
    solver.setType("cg")
    solver.getPC().setType("sor")
    solver.setNormType(PETSc.KSP.NormType.NATURAL)
    solver.setTolerances(rtol=1e-5, max_it=100)
    solver.solve(load, width)
    solver.destroy()
    matrix.destroy()

    points, weights = reference.quadrature(2)
    means = np.abs(space.by_element(width.array)[:, :, 0]) @ np.abs(
        6 * weights @ reference.basis(2, points)
    )
    # An element with every node on a wall still passes a little flow.
    sizes = np.cbrt(np.abs(reference.determinants(domain.nodes[:, :4], np.zeros((1, 3)))[:, 0]))
    return np.maximum(means, 1e-3 * sizes**2)
