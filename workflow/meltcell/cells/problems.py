"""The cell problems, as instances of one Stokes problem on a phase:

    -div(2 e(u) - p I + prestress) = force,    div u = divergence,

with no slip on the interface for the melt, and no total traction there for the solid.
"""

from dataclasses import dataclass, field

import numpy as np

from meltcell.geometry.family import Phase
from meltcell.meshing.reference import Floats

MANDEL_PAIRS = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))


@dataclass(frozen=True, eq=False)
class CellProblem:
    name: str
    # Problems of one kind are averaged into one scalar, and share its error budget.
    kind: str
    force: Floats = field(default_factory=lambda: np.zeros(3))
    divergence: float = 0.0
    prestress: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    odd_axes: tuple[int, ...] = ()

    def parity(self, axis: int) -> int:
        """Sign of the pressure in a cubic cell's mirror image across this axis.

        Velocity along the axis has the opposite sign, and the other components the same. Those
        that change sign vanish on the octant's faces, which gives the symmetry conditions.
        """
        return -1 if axis in self.odd_axes else 1


def permeability(i: int) -> CellProblem:
    """-grad q + lap k = -e_i,  div k = 0."""
    return CellProblem(f"permeability_{i + 1}", "permeability", force=np.eye(3)[i], odd_axes=(i,))


def dilation() -> CellProblem:
    """div(-zeta I + 2 e(xi)) = 0,  div xi = 1."""
    return CellProblem("dilation", "dilation", divergence=1.0)


def strain(i: int, j: int) -> CellProblem:
    """div(-pi I + 2 e(chi)) = 0,  div chi = 0,  (-pi I + 2 e(chi)) n = -sym(e_i e_j) n."""
    dyad = np.outer(np.eye(3)[i], np.eye(3)[j])
    kind, odd_axes = ("normal", ()) if i == j else ("shear", (i, j))
    return CellProblem(
        f"strain_{i + 1}{j + 1}", kind, prestress=(dyad + dyad.T) / 2, odd_axes=odd_axes
    )


def problems_of(phase: Phase, octant: bool) -> list[CellProblem]:
    """All ten problems, of which cubic symmetry leaves four."""
    if phase == "melt":
        return [permeability(i) for i in range(1 if octant else 3)]
    return [dilation(), *(strain(*pair) for pair in (((0, 0), (0, 1)) if octant else MANDEL_PAIRS))]


def driving_pressure(problem: CellProblem, corners: Floats, octant: bool) -> Floats:
    """Values (element, vertex) of a function d that is force . y on the far faces and 0 elsewhere.

    The solver pushes with grad d in place of the uniform force. The two differ by the gradient of
    a periodic function, which the pressure absorbs. The pressure in a large pocket is then flat,
    not linear: on curved elements a linear one stirs more flow than a thin tube carries.
    """
    side = 0.5 if octant else 1.0
    return side * (corners == side) @ problem.force
