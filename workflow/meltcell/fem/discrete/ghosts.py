"""Exchange the values of the nodes that a rank holds and another owns, and touch no others."""

from mpi4py import MPI  # isort: skip

import numpy as np
from dolfinx.common import IndexMap
from petsc4py import PETSc

from meltcell.support.arrays import Floats


class Ghosts:
    """Arrays hold the owned nodes, then the ghosts, with the components of a node side by side."""

    def __init__(self, nodes: IndexMap, components: int, comm: MPI.Intracomm) -> None:
        self._owned, self._count = components * nodes.size_local, components * nodes.num_ghosts
        firsts = np.array(comm.allgather(nodes.local_range[0]))
        places = components * (nodes.ghosts - firsts[nodes.owners])[:, None] + range(components)
        sources = np.column_stack([nodes.owners.repeat(components), places.ravel()])
        self._forest = PETSc.SF().create(comm)
        self._forest.setGraph(self._owned, None, sources.astype(PETSc.IntType).ravel())
        self._forest.setUp()

    def appended(self, values: Floats) -> Floats:
        """A copy of the owned values, followed by the ghosts'."""
        held = np.empty(self._owned + self._count)
        held[: self._owned] = values
        exchange = MPI.DOUBLE, held[: self._owned], held[self._owned :], MPI.REPLACE
        self._forest.bcastBegin(*exchange)
        self._forest.bcastEnd(*exchange)
        return held

    def added_to_owners(self, shares: Floats) -> Floats:
        """The owned part of the shares, to which those of other ranks are added in place."""
        shares = np.ascontiguousarray(shares, float).reshape(self._owned + self._count)
        exchange = MPI.DOUBLE, shares[self._owned :], shares[: self._owned], MPI.SUM
        self._forest.reduceBegin(*exchange)
        self._forest.reduceEnd(*exchange)
        return shares[: self._owned]
