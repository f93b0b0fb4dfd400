"""Melt migration in one dimension, with DOLFINx and a closure of the atlas. See simulations.md.

    python docs/compaction.py [figure.png]

With z upward, the paper's macroscopic equations give the porosity phi and compaction pressure p:

    w = (k / mu) (dp/dz - (1 - phi) drho g)     the solid's velocity, by Darcy's law
    dw/dz = p / xi                              with xi = bulk viscosity + 4/3 shear viscosity
    dphi/dt + w dphi/dz = (1 - phi) dw/dz       the solid's mass

Here they are in the units of a background porosity: its compaction length, and its melt's speed.
"""

import sys
from collections.abc import Callable

from mpi4py import MPI  # isort: skip

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import solve_ivp

import meltcell

Floats = NDArray[np.float64]
BUOYANCY, MELT_VISCOSITY = 500 * 9.8, 10.0  # drho g in Pa/m, and mu in Pa s
YEAR = 3.156e7


class Column:
    """Rock of one creep, above a base that lets through only the background's flux, or none."""

    def __init__(self, creep: str, background: float) -> None:
        self.rock = meltcell.load_closure(
            meltcell.atlas(), dihedral_angle=30, creep=creep, grain_size=2e-3, solid_viscosity=1e19
        ).for_solver()
        self.background = background
        self.k, self.xi = map(float, self.laws(1.0))
        self.length = (self.k * self.xi / MELT_VISCOSITY) ** 0.5
        self.speed = self.k * BUOYANCY / (MELT_VISCOSITY * background)

    def laws(self, f: ArrayLike) -> tuple[Floats, Floats]:
        """k and xi at f times the background's porosity."""
        rock, phi = self.rock, self.background * np.asarray(f)
        xi = rock.bulk_viscosity(phi) + 4 / 3 * rock.mean_shear_viscosity(phi)
        return rock.permeability(phi), xi

    def relative(self, f: ArrayLike) -> tuple[Floats, Floats]:
        k, xi = self.laws(f)
        return k / self.k, xi / self.xi

    def evolve(self, z: Floats, start: Floats, time: float, steps: int, is_sealed: bool) -> Floats:
        """f at the points z after that time, by linear elements and the implicit midpoint rule."""
        line = mesh.create_interval(MPI.COMM_SELF, len(z) - 1, [z[0], z[-1]])
        linear = basix.ufl.element("Lagrange", "interval", 1)
        space = fem.functionspace(line, basix.ufl.mixed_element([linear, linear]))
        new, old = fem.Function(space), fem.Function(space)
        new.sub(0).interpolate(lambda x: np.interp(x[0], z, start))
        # As constants, these can change without a new compilation.
        numbers = (self.background, self.k, self.xi, time / steps, 1.0 - is_sealed)
        phi_0, k_0, xi_0, dt, is_open = (fem.Constant(line, each) for each in numbers)

        f, p, (s, q) = (new[0] + old[0]) / 2, new[1], ufl.TestFunctions(space)
        k, bulk, shear = (
            self.rock.to_ufl(name, phi_0 * f)
            for name in ("permeability", "bulk_viscosity", "mean_shear_viscosity")
        )
        w = k / k_0 * (p.dx(0) - (1 - phi_0 * f))
        dilation = p * xi_0 / (bulk + 4 / 3 * shear)
        change = (new[0] - old[0]) / dt + phi_0 * w * f.dx(0) - (1 - phi_0 * f) * dilation
        residual = (change * s + w * q.dx(0) + dilation * q) * ufl.dx(degree=3)
        # The top, and the base unless it is sealed, let the background's solid through.
        normal = ufl.FacetNormal(line)[0]
        residual += (1 - phi_0) * ufl.conditional(normal > 0, 1, -is_open) * q * ufl.ds

        options = {"pc_type": "lu", "snes_atol": 1e-9, "snes_error_if_not_converged": True}
        problem = NonlinearProblem(residual, new, petsc_options_prefix="z_", petsc_options=options)
        for _ in range(steps):
            old.x.array[:] = new.x.array
            problem.solve()
        found = new.sub(0).collapse()
        return found.x.array[np.argsort(found.function_space.tabulate_dof_coordinates()[:, 0])]


def exact_speed(relative: Callable[[Floats], tuple[Floats, Floats]], amplitude: float) -> float:
    """Of a solitary wave at small porosity. `relative` gives k and xi over the background's."""
    f = np.linspace(1, amplitude, 2001)
    k, xi = relative(f)
    return float(np.trapezoid(xi * (k - 1) / k, f) / np.trapezoid(xi * (f - 1) / k, f))


def solitary_wave(column: Column, amplitude: float) -> tuple[float, float]:
    """Its exact speed, and the speed at which it travels in the column."""
    exact = exact_speed(column.relative, amplitude)

    def slopes(_: float, state: Floats) -> list[Floats]:
        (f, p), (k, xi) = state, column.relative(state[0])
        return [-p / (exact * xi), 1 - (1 + exact * (f - 1)) / k]

    # The wave's shape, from its crest to where the integration would lose its tail.
    def tail(_: float, state: Floats) -> float:
        return state[0] - 1.001

    tail.terminal = True  # type: ignore[attr-defined]
    distance = np.arange(0, 30, 0.05)
    flank = solve_ivp(
        slopes, [0, 30], [amplitude, 0], t_eval=distance, events=tail, rtol=1e-9, atol=1e-9
    )
    z, time = np.linspace(-30, 60, 901), 30 / exact
    start = np.interp(abs(z), flank.t, flank.y[0], right=1)
    end = column.evolve(z, start, time, steps=150, is_sealed=False)
    return exact, np.average(z, weights=(end - 1) ** 4) / time


def main() -> None:
    height, profiles = np.linspace(0, 60e3, 1201), {}
    for creep in ("newtonian", "coble"):
        exact, measured = solitary_wave(Column(creep, 0.001), amplitude=2)
        print(f"{creep}: a solitary wave travels at {measured:.4f}; exact {exact:.4f}")

        column = Column(creep, 0.02)
        time = 8000 * YEAR * column.speed / column.length
        f = column.evolve(height / column.length, np.ones_like(height), time, 160, is_sealed=True)
        profiles[creep] = 100 * column.background * f
        print(
            f"{creep}: the compaction length is {column.length:.0f} m, and after 8000 years the "
            f"base holds {profiles[creep][0]:.3f}% of melt"
        )
    if sys.argv[1:]:
        import matplotlib.pyplot as plt

        _, axes = plt.subplots(figsize=(4, 4), layout="constrained")
        axes.plot(profiles["newtonian"], height / 1e3, label="Newtonian grains")
        axes.plot(profiles["coble"], height / 1e3, label="Coble creep")
        axes.set(xlabel="melt (%)", ylabel="height above the base (km)", ylim=(0, 40))
        axes.legend()
        plt.savefig(sys.argv[1], dpi=130)


if __name__ == "__main__":
    main()
