"""Domains and spaces with the methods that a solver of stored matrices needs."""

from mpi4py import MPI  # isort: skip # noqa: F401

import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc

from meltcell.fem.discrete.domain import Domain
from meltcell.fem.discrete.space import INTERFACE, Space
from meltcell.fem.equations import CellProblem
from meltcell.support.arrays import Flags


class StokesSpace(Space):
    def fixed(self, problem: CellProblem) -> Flags:
        """Velocity unknowns that no slip or the octant's mirrors hold at zero."""
        if self.domain.mesh.is_wedge:
            raise ValueError("a wedge's mirrors tie unknowns to each other; mesh the octant")
        is_odd = np.array([problem.parity(axis) < 0 for axis in range(3)])
        changes_sign = np.eye(3, dtype=bool) != is_odd[:, None]  # (mirror, component)
        no_slip = self.on_boundary[:, [INTERFACE]] & (self.domain.mesh.phase == "melt")
        return ((self.on_boundary[:, :3] @ changes_sign) | no_slip).ravel()

    def interpolation_from(self, coarse: Space) -> PETSc.Mat:
        """The embedding of a space of lower degree."""
        embedding = dolfinx.fem.petsc.interpolation_matrix(coarse.functions, self.functions)
        embedding.assemble()
        return embedding


class StokesDomain(Domain):
    def space(self, degree: int, components: int = 1) -> Space:
        if (degree, components) not in self._spaces:
            self._spaces[degree, components] = StokesSpace(self, degree, components)
        return self._spaces[degree, components]

    def conditions_of(self, problem: CellProblem) -> tuple[int, ...]:
        """A key that is equal for problems whose fixed unknowns are the same."""
        return problem.odd_axes if self.mesh.octant else ()
