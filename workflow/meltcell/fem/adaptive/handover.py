"""Carry the solutions on one mesh over to its refinement, where they are the first guess."""

from dataclasses import dataclass

import numpy as np

from meltcell.fem.discrete.domain import Domain
from meltcell.fem.discrete.operators import Function
from meltcell.fem.linear.system import State
from meltcell.meshing import reference
from meltcell.support.arrays import Floats


@dataclass(frozen=True)
class Handover:
    """Each problem's field and pressure (element, node, value) on the whole of the coarser mesh."""

    degree: int
    values: list[list[Floats]]
    scales: Floats

    @classmethod
    def of(cls, states: list[State], scales: Floats, degree: int) -> "Handover":
        """The states, interpolated at a lower degree."""

        def everywhere(function: Function, lowered_by: int) -> Floats:
            space, comm = function.space, function.space.domain.comm
            table = reference.basis(space.degree, reference.nodes_of(space.degree - lowered_by))
            parts = comm.allgather(table @ space.by_element(function.values))
            order = np.argsort(np.concatenate(comm.allgather(space.domain.elements)))
            return np.concatenate(parts)[order]

        lowered_by = states[0][0].space.degree - degree
        return cls(degree, [[everywhere(f, lowered_by) for f in state] for state in states], scales)

    def states_on(self, domain: Domain) -> list[State]:
        """The same functions on a mesh whose ancestors are the coarser mesh's elements."""
        ancestors, corners = domain.mesh.ancestors, domain.mesh.corners_in_ancestor
        assert ancestors is not None and corners is not None
        states: list[State] = [[] for _ in self.values]
        for lower, functions in enumerate(zip(*self.values, strict=True)):
            degree = self.degree - lower
            element, place = domain.space(degree).first_seen
            element, shares = (
                domain.elements[element],
                reference.basis(1, reference.nodes_of(degree)),
            )
            table = reference.basis(degree, (shares[place, None] @ corners[element])[:, 0])[:, None]
            for state, old in zip(states, functions, strict=True):
                parts = reference.chunks(len(element), 4096)
                new = [table[part] @ old[ancestors[element[part]]] for part in parts]
                space = domain.space(degree, old.shape[2])
                state.append(Function(space, np.concatenate(new).ravel()))
        return states
