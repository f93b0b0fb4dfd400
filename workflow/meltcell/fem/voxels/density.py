"""The equations as an energy density in a point's state: z . H z - 2 f . z.

The state z holds each component's value and three derivatives, and then the pressure.
"""

from typing import NamedTuple, Self

import numpy as np

from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.voxels.matrices import of_gradients
from meltcell.support.arrays import Floats, Integers


class Density(NamedTuple):
    hessian: Floats  # H, for a weight of 1
    loads: Floats  # f: (state, load)
    imposed: Floats  # the mean gradient's part of z: (state, load)

    @classmethod
    def of(cls, equations: Equations, problems: list[CellProblem], voxel: float) -> Self:
        """With lengths in voxels, each of which is `voxel` long in the problems' unit."""
        size = equations.components
        hessian = np.pad(of_gradients(equations.stiffness).reshape(4 * size, -1), (0, 1))
        if equations.has_pressure:
            hessian[-1, :-1] = hessian[:-1, -1] = -np.eye(3, 4, 1).ravel()
            hessian[-1, -1] = -equations.compliance
        loads = [
            np.r_[np.c_[voxel * p.force, -p.prestress].ravel(), -p.divergence] for p in problems
        ]
        imposed = [np.r_[np.c_[np.zeros(size), p.mean_gradient].ravel(), 0] for p in problems]
        return cls(hessian, np.transpose(loads), np.transpose(imposed))

    def of_loads(self, chosen: slice) -> "Density":
        return Density(self.hessian, self.loads[:, chosen], self.imposed[:, chosen])

    def at_rest(self, volume: float, weighted_volume: float) -> Floats:
        """The mutual energies while the periodic part of every field is zero."""
        work = self.loads.T @ self.imposed
        return weighted_volume * self.imposed.T @ self.hessian @ self.imposed - volume * (
            work + work.T
        )


def mirrors_of(problems: list[CellProblem], components: int, is_periodic: bool) -> Integers:
    """(component, load): a bit for each axis across whose faces the value changes sign."""
    odd = np.array([sum(1 << axis for axis in problem.odd_axes) for problem in problems])
    turned = np.array([0] if components == 1 else [1, 2, 4])
    return (odd ^ turned[:, None]) * (not is_periodic)
