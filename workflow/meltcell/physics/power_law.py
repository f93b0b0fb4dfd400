"""Power-law creep: the flow of an incompressible solid that weakens as it deforms faster.

    div(-p I + 2 s^(1/n - 1) e) = 0,    tr e = 0,    s^2 = e : e / 2,

with no traction on the interface, where e is the strain rate of u, and u - E y is periodic. Loads
do not superpose, so each mean strain rate E is a problem of its own. Its result is the dissipation
D(E) = <4 s^(1 + 1/n)>, where <.> integrates over the solid in a unit volume. D is convex and
homogeneous of degree 1 + 1/n, and the mean stress is n / (n + 1) times its derivative.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from meltcell.fem.accuracy import Yardstick
from meltcell.geometry.family import Parameter
from meltcell.physics.core.declaration import Physics, Workload
from meltcell.physics.core.measured import Energies, Measured
from meltcell.physics.core.plugs import ligament_error
from meltcell.physics.core.quantity import POROSITY, SOLID_FRACTION, DiluteLimit, Quantity

if TYPE_CHECKING:
    from meltcell.fem.equations import CellProblem
    from meltcell.fem.forms import WeakForm
    from meltcell.meshing.info import MeshInfo
    from meltcell.support.arrays import Floats

ORIENTATIONS = ("axial", "shear")
# Each mixture's rate of dilation over its rate of shear. Compaction starts to weaken the solid
# where this is about the porosity, and takes over from shear where it is about 1.
MIXTURES = (0.004, 0.02, 0.1, 0.5, 2.5)
# With little melt a shear viscosity would meet the tolerance while its drop below the solid's is
# still unknown, so that drop must meet this many times the tolerance.
DROP_ALLOWANCE = 3.0
# A stress is not stationary as an energy is, so its bar has a factor of safety of its own. With 2,
# it only just covered spheres that all but touch, at exponent 5.
STRESS_SAFETY = 3.0


def mixture_name(orientation: str, number: int, result: str) -> str:
    """The variable that holds a mixture's "dissipation" or "bulk_viscosity". They count from 1."""
    return f"power_law_{orientation}_mixture_{number}_{result}"


class Loading(NamedTuple):
    """A mean strain rate. The loadings of one kind are alike in a cubic cell, and are averaged."""

    name: str
    kind: str
    strain_rate: Floats
    odd_axes: tuple[int, ...]
    start: dict[str, float]  # the first guess, as a sum of earlier loadings' solutions


class PowerLawCreep(Physics):
    name = "power_law"
    title = "Power-law creep"
    region = "solid"
    parameters = (
        Parameter("stress_exponent", "the solid's stress exponent", low=1, high=5, default=3.5),
    )
    workload = Workload(
        unknowns=1.4, seconds_an_unknown=6e-4, megabytes_an_unknown=2.3e-3, disk=0.5
    )
    works_on_voxels = False
    mixtures: tuple[float, ...] = MIXTURES

    def loadings(self) -> Iterator[Loading]:
        """Compaction, then each shear of unit rate with its mixtures, which rise from it."""
        yield Loading("compaction", "compaction", np.eye(3) / 3, (), {})
        for orientation in ORIENTATIONS:
            for i, j in ((0, 1), (1, 2), (2, 0)):
                first, second = np.eye(3)[[i, j]]
                shear, odd_axes = np.diag(first - second), tuple[int, ...]()
                if orientation == "shear":
                    shear, odd_axes = np.outer(first, second) + np.outer(second, first), (i, j)
                pure = f"{orientation}_{i + 1}{j + 1}"
                yield Loading(pure, orientation, shear, odd_axes, {})
                # Unless the cell is cubic, it matters which way the shear goes as the rock swells.
                for sign, ending in ((1.0, ""), (-1.0, "_reversed")):
                    last, reached = {pure: sign}, 0.0
                    for number, ratio in enumerate(self.mixtures, 1):
                        name = f"{pure}_mixture_{number}{ending}"
                        kind = f"{orientation}_mixture_{number}"
                        start = last | {"compaction": ratio - reached}
                        yield Loading(name, kind, sign * shear + ratio * np.eye(3) / 3, (), start)
                        last, reached = {name: 1.0}, ratio

    def weak_form(self) -> WeakForm:
        from ufl import div, dx, grad, inner, sym

        from meltcell.fem.forms import Load, WeakForm, pressure_field, vector_field

        (u, v), (p, q) = vector_field(), pressure_field()
        stokes = (2 * inner(sym(grad(u)), sym(grad(v))) - p * div(v) - q * div(u)) * dx
        loads, first_of_kind = [], dict[str, str]()
        for name, kind, strain_rate, odd_axes, start in self.loadings():
            twin = first_of_kind.setdefault(kind, name)
            loads.append(
                Load(
                    name,
                    mean_gradient=strain_rate,
                    kind=kind,
                    odd_axes=odd_axes,
                    cubic_twin="" if twin == name else twin,
                    start=start,
                    probe="compaction" if start else "",
                    keeps_field=not start,
                )
            )
        exponent = 1 / self["stress_exponent"]
        return WeakForm("velocity", stokes, loads, walls="free", flux_exponent=exponent)

    def yardstick(self, problem: CellProblem, energy: float, cell: MeshInfo) -> Yardstick:
        drop = abs(4 - energy) if problem.kind in ORIENTATIONS else energy
        # Sheets and rods of solid offer no resistance to some strains, and 0 has no relative error.
        least = 1e-3 * cell.porosity * (1 - cell.porosity)
        of_shape = cell.shape_error * drop + ligament_error(cell) * min(energy, drop)
        return Yardstick(max(min(energy, DROP_ALLOWANCE * drop), least), of_shape)

    def averages(self, energy: Energies, cell: MeshInfo) -> dict[str, Measured]:
        kinds = np.array([each.kind for each in self.loadings()])

        def dissipation(kind: str) -> Measured:
            return energy[np.ix_(kinds == kind, kinds == kind)].diagonal_mean()

        bulk = dissipation("compaction")
        found = {"power_law_bulk_viscosity": bulk}
        for orientation in ORIENTATIONS:
            pure = dissipation(orientation)
            found[f"power_law_{orientation}_viscosity"] = pure / 4
            for number, ratio in enumerate(self.mixtures, 1):
                kind = f"{orientation}_mixture_{number}"
                whole, work = dissipation(kind), energy[kinds == kind, 0]
                # The mean stress is the work on the strain rate of unit compaction.
                softened = Measured(work.value.mean(), work.error.mean()) / ratio
                softened += Measured(0.0, _mesh_error(softened.value, ratio, whole, bulk, pure))
                found[mixture_name(orientation, number, "dissipation")] = whole
                found[mixture_name(orientation, number, "bulk_viscosity")] = softened
        return found

    @property
    def quantities(self) -> dict[str, Quantity]:
        from meltcell.physics import laws

        unit, exponent = "solid viscosity at unit strain rate", self["stress_exponent"]

        def in_shear(long_name: str) -> Quantity:
            return Quantity(long_name, unit, models=(SOLID_FRACTION,), limit=DiluteLimit(1.0))

        found = {
            "power_law_bulk_viscosity": Quantity(
                "power-law bulk viscosity at unit rate of compaction",
                unit,
                models=(POROSITY,),
                limit=DiluteLimit(0.0, power=-1 / exponent, order=1 / exponent),
                comparisons=laws.of_power_law(exponent),
                is_headline=True,
            ),
            "power_law_shear_viscosity": in_shear("power-law viscosity in shear along the axes"),
            "power_law_axial_viscosity": in_shear(
                "power-law viscosity in extension along the axes"
            ),
        }
        for orientation in ORIENTATIONS:
            for number, ratio in enumerate(self.mixtures, 1):
                loading = f"at a unit {orientation} strain rate and a dilation rate of {ratio:g}"
                for result in ("dissipation", "bulk_viscosity"):
                    long_name = f"power-law {result.replace('_', ' ')} {loading}"
                    found[mixture_name(orientation, number, result)] = Quantity(
                        long_name, unit, is_drawn=False
                    )
        return found


def _mesh_error(
    viscosity: float, ratio: float, whole: Measured, bulk: Measured, shear: Measured
) -> float:
    """That of a mixture's bulk viscosity, from the dissipations of the mixture and of its parts."""

    def relative(dissipation: Measured, scale: float) -> float:
        return float(dissipation.error / (abs(scale) or 1))

    of_bulk = relative(bulk, bulk.value)
    # As in a mutual energy, the error is bilinear: in the mixture's own, and in that of a little
    # more compaction, which the mesh resolves as it does these two.
    of_more = max(of_bulk, relative(whole, whole.value)) * abs(viscosity)
    bilinear = np.sqrt(whole.error * of_more) / ratio
    # That grows without bound as the compaction vanishes. There the solid's viscosity is the
    # shear's doing, and is as wrong as the strain rate around the melt: by the root of its energy.
    of_shear = relative(shear, min(shear.value, 4 - shear.value))
    return float(STRESS_SAFETY * min(bilinear, abs(viscosity) * np.sqrt(max(of_bulk, of_shear))))
