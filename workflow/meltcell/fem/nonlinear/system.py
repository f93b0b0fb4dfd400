"""The linear system of a Newton step, and its preconditioner.

The operator and the exact patch have the true tangents. The rest of the preconditioner is the
linear law's, whose matrices are assembled once a degree and then only scaled by the weights at the
nodes. AMG has each element's mean weight. Neither sees that the tangent is softer along the strain,
which costs iterations but saves assembling at every step.
"""

from collections.abc import Callable

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc

from meltcell.fem.errors import SolveError
from meltcell.fem.kernels.tangents import Tangents
from meltcell.fem.linear import krylov
from meltcell.fem.linear.mixed import MixedSystem
from meltcell.fem.linear.multigrid import Level
from meltcell.fem.linear.schur import MassInverse
from meltcell.fem.linear.system import Solved, State
from meltcell.fem.symmetry import Orbit
from meltcell.support.arrays import Floats


class TangentSystem(MixedSystem):
    """`plain` is the operator of the linear law, whatever the system is linearised at."""

    def __init__(self, level: Level, is_plain: bool = False) -> None:
        super().__init__(level, None, {}, is_plain)
        self.plain, self._unweighted = level.operator, (level, self.mass)

    def solve_linear_law(self, orbit: Orbit, allowed: Callable[[float], float]) -> Solved:
        self._use(*self._unweighted)
        # The nonlinear steps that follow leave nothing of this solution's error.
        return self.solve(orbit, [], 100.0, allowed)

    def residual(self, orbit: Orbit, tangents: Tangents, state: State) -> Floats:
        """What the state leaves of the linearised equations, before any conditions."""
        operator, spaces = self.plain.linearised(tangents), [each.space for each in state]
        field, pressure = (each.nodal() for each in state)
        form = operator.loaded_form(orbit.loads)
        return np.concatenate(operator.reactions(form, field, pressure, [*spaces]))

    def step(
        self,
        orbit: Orbit,
        tangents: Tangents,
        start: State,
        residual: Floats,
        allowed: float,
        energy: float,
    ) -> tuple[State, float, int]:
        """The solution, the energy of its error, and the iterations that it took.

        Energies are the mean over the orbit's fields.
        """
        level, mass = self._unweighted
        self._use(level.linearised(tangents, orbit), mass.linearised(tangents, orbit))
        self._constrain(orbit)
        guess = self._imposed(np.concatenate([each.values for each in start]))
        load, size = (
            self.multiply(guess) - self._imposed(residual.copy()),
            max(abs(energy), allowed),
        )
        try:
            found = krylov.solve(
                self, load, guess, allowed / size, lambda _: len(orbit) * size, not self.is_plain
            )
        except SolveError as error:
            if self._widen_patch():
                return self.step(orbit, tangents, start, residual, allowed, energy)
            raise SolveError(f"GMRES did not converge at degree {self.degree} {error}") from None
        return self._state(found.unknowns), found.error / len(orbit), found.iterations

    def _use(self, level: Level, mass: MassInverse) -> None:
        self.level, self.operator, self.mass = level, level.operator, mass
        self._key, self._stiffnesses = None, {}
        # On several ranks, PETSc keeps the last step's matrices until all agree to free them.
        PETSc.garbage_cleanup(self.comm)
