"""Approximate inverses of the pressure Schur complement B A^-1 B^T.

The inverse mass matrix suits every pressure that varies within a channel's width. A term is added
for the slow modes that it misses, which depend on whether the walls are fixed or free.
"""

from collections.abc import Callable

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc

from meltcell.fem.discrete import operators
from meltcell.fem.discrete.domain import Domain
from meltcell.fem.discrete.space import INTERFACE, Space
from meltcell.fem.linear.multigrid import PIN, SOR, algebraic_multigrid
from meltcell.meshing import reference
from meltcell.support.arrays import Floats

SlowModes = Callable[[PETSc.Vec, PETSc.Vec], None]


class MassInverse:
    def __init__(self, pressure: Space, modulus: float) -> None:
        self.matrix, self.modulus = operators.mass(pressure), modulus

    def apply(self, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        sweep = SOR.LOCAL_SYMMETRIC_SWEEP | SOR.ZERO_INITIAL_GUESS
        self.matrix.SOR(residual, correction, sortype=sweep, its=2)
        correction.scale(self.modulus)


class Darcy:
    """Between fixed walls a long wave obeys Darcy's law, with a local mobility w.

    w solves -lap w = 1 with w = 0 on the walls, and the complement tends to -div(w grad p).
    """

    def __init__(self, domain: Domain, package: str, odd_axes: tuple[int, ...]) -> None:
        self.space = domain.space(1)
        matrix = operators.laplacian(self.space, _local_mobility(domain))
        diagonal = matrix.getDiagonal()
        diagonal.scale(1 + 1e-10)
        # On an octant, the pressure is prescribed on the faces across which it changes sign.
        is_open = self.space.on_boundary[:, list(odd_axes)].any(axis=1)
        self._open = np.flatnonzero(is_open).astype(PETSc.IntType)
        matrix.zeroRowsColumns(self._open + matrix.owner_range[0])
        matrix.setDiagonal(diagonal)
        self._cycle = algebraic_multigrid(matrix, package, "darcy_")
        self._residual, self._correction = matrix.createVecs()

    def on(self, pressure: Space) -> SlowModes:
        embedding = pressure.interpolation_from(self.space)

        def add(residual: PETSc.Vec, correction: PETSc.Vec) -> None:
            embedding.multTranspose(residual, self._residual)
            self._remove_null_space(self._residual.array)
            self._cycle.apply(self._residual, self._correction)
            self._remove_null_space(self._correction.array)
            embedding.multAdd(self._correction, correction, correction)

        return add

    def _remove_null_space(self, values: Floats) -> None:
        values[self._open] = 0
        if not self.space.domain.mesh.octant:
            counts = sum_by_piece(self.space, np.ones(len(values)))
            values -= (sum_by_piece(self.space, values) / counts)[self.space.pieces()]


def uniform_pressure(pressure: Space, stiffness: Floats) -> SlowModes:
    """A body with few free walls barely yields to uniform pressure, so that mode is slow.

    `stiffness` is the inverse of the complement on each piece's uniform pressure.
    """
    pieces = pressure.pieces()

    def add(residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        correction.array[:] += (stiffness * sum_by_piece(pressure, residual.array_r))[pieces]

    return add


def sum_by_piece(space: Space, values: Floats) -> Floats:
    return space.domain.total(np.bincount(space.pieces(), values, space.domain.pieces[1]))


def _local_mobility(domain: Domain) -> Floats:
    space = domain.space(2)
    matrix = operators.laplacian(space)
    walls = space.on_boundary[:, INTERFACE]
    diagonal = matrix.getDiagonal()
    diagonal.array[walls] *= PIN
    matrix.setDiagonal(diagonal)
    width, load = matrix.createVecs()
    load.array[:] = operators.basis_integrals(space) * ~walls

    solver = PETSc.KSP().create(domain.comm)
    solver.setOperators(matrix)
    solver.setType("cg")
    solver.getPC().setType("sor")
    solver.setNormType(PETSc.KSP.NormType.NATURAL)
    solver.setTolerances(rtol=1e-5, max_it=100)
    solver.solve(load, width)
    solver.destroy()

    points, weights = reference.quadrature(2)
    means = np.abs(space.by_element(width.array)[:, :, 0]) @ np.abs(
        6 * weights @ reference.basis(2, points)
    )
    # An element with every node on a wall still passes a little flow.
    sizes = np.cbrt(np.abs(reference.determinants(domain.nodes[:, :4], np.zeros((1, 3)))[:, 0]))
    return np.maximum(means, 1e-3 * sizes**2)
