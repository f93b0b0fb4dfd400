"""Viscosity: the Stokes flow of an incompressible solid, on which the melt exerts no shear.

    dilation:  div(-zeta I + 2 e(xi)) = 0,   div xi = 1,    (-zeta I + 2 e(xi)) n = 0
    strain:    div(-pi I + 2 e(chi)) = 0,    div chi = 0,   (-pi I + 2 e(chi)) n = -sym(e_l e_m) n

Under a macroscopic strain rate E, the solid's mean stress above the melt's pressure is

    2 (1 - phi) E + (4 <e(chi^lm)> - 2 <pi^lm> I) E_lm + (<zeta> I - 2 <e(xi)>) tr E

in solid viscosities, where <.> integrates over the solid in a unit volume.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from meltcell.fem.accuracy import Yardstick
from meltcell.physics.core.declaration import Physics
from meltcell.physics.core.measured import Energies, Measured
from meltcell.physics.core.plugs import ligament_error
from meltcell.physics.core.quantity import (
    BOTH_FRACTIONS,
    POROSITY,
    SOLID_FRACTION,
    DiluteLimit,
    Quantity,
)
from meltcell.physics.core.tensors import (
    MANDEL,
    MANDEL_IDENTITY,
    MANDEL_PAIRS,
    MANDEL_WEIGHTS,
    symmetric_dyad,
)

if TYPE_CHECKING:
    from meltcell.fem.equations import CellProblem
    from meltcell.fem.forms import WeakForm
    from meltcell.meshing.info import MeshInfo


class Viscosity(Physics):
    name = "viscosity"
    title = "Viscosity"
    region = "solid"
    is_on_by_default = True
    fixed_folder = "solid"

    def weak_form(self) -> WeakForm:
        from ufl import as_matrix, div, dx, grad, inner, sym

        from meltcell.fem.forms import Load, WeakForm, pressure_field, vector_field

        (u, v), (p, q) = vector_field(), pressure_field()
        stokes = (2 * inner(sym(grad(u)), sym(grad(v))) - p * div(v) - q * div(u)) * dx
        loads = [Load("dilation", -q * dx)]
        for i, j in MANDEL_PAIRS:
            name, solved = f"strain_{i + 1}{j + 1}", "strain_11" if i == j else "strain_12"
            loads.append(
                Load(
                    name,
                    -inner(as_matrix(symmetric_dyad(i, j).tolist()), sym(grad(v))) * dx,
                    kind="normal" if i == j else "shear",
                    odd_axes=() if i == j else (i, j),
                    cubic_twin="" if name == solved else solved,
                )
            )
        return WeakForm("velocity", stokes, loads, walls="free")

    def yardstick(self, problem: CellProblem, energy: float, cell: MeshInfo) -> Yardstick:
        # A strain that the interface does not feel has an average of 0, and so no relative error.
        scale = max(energy, 1e-3 * cell.porosity * (1 - cell.porosity))
        return Yardstick(scale, (cell.shape_error + ligament_error(cell)) * scale)

    def averages(self, energy: Energies, cell: MeshInfo) -> dict[str, Measured]:
        """Loose grains move rigidly: they add to the paper's averages, but to no viscosity."""
        loose = cell.loose_volume
        bearing = 1 - cell.porosity - loose
        # <zeta>, <e(chi^lm)>, and <pi^lm>, which by reciprocity is also <e(xi)>.
        zeta, strain, pressure = energy[0, 0], energy[1:, 1:], energy[0, 1:]
        normal, shear = strain[:3, :3].diagonal_mean(), strain[3:, 3:].diagonal_mean()
        if energy.by_symmetry:
            # The three normal strains add up to a unit pressure, which moves nothing.
            strain -= normal / 2 * (np.outer(MANDEL_IDENTITY, MANDEL_IDENTITY) * (1 - np.eye(6)))
            pressure = Measured.exactly(bearing / 3 * MANDEL_IDENTITY)

        coupling = (pressure * MANDEL_WEIGHTS)[:, None] * MANDEL_IDENTITY
        tensor = strain * (4 * np.outer(MANDEL_WEIGHTS, MANDEL_WEIGHTS)) + 2 * bearing * np.eye(6)
        tensor += zeta * np.outer(MANDEL_IDENTITY, MANDEL_IDENTITY)
        tensor -= 2 * (coupling + coupling.transposed())
        return {
            "mean_pressure": zeta + 2 / 3 * loose,
            "mean_strain_normal": normal - loose / 3,
            "mean_strain_shear": shear - loose / 4,
            "bulk_viscosity": zeta - 2 / 3 * bearing,
            "shear_viscosity": 4 * shear + bearing,
            "axial_viscosity": 3 * normal + bearing,
            "viscosity_tensor": tensor,
        }

    @property
    def quantities(self) -> dict[str, Quantity]:
        from meltcell.physics import laws

        unit = "solid viscosity"

        def average(long_name: str, is_headline: bool = False) -> Quantity:
            return Quantity(
                long_name, models=(BOTH_FRACTIONS,), is_headline=is_headline, needs_spanning="solid"
            )

        def in_shear(long_name: str) -> Quantity:
            return Quantity(
                long_name,
                unit,
                models=(SOLID_FRACTION,),
                limit=DiluteLimit(1.0),
                comparisons=(laws.shear_bound(poisson_ratio=0.5),),
            )

        return {
            "mean_pressure": average("mean pressure of the dilation problem", is_headline=True),
            "mean_strain_normal": average("mean strain rate of the normal stress problem"),
            "mean_strain_shear": average("mean strain rate of the shear stress problem"),
            "bulk_viscosity": Quantity(
                "bulk viscosity",
                unit,
                models=(POROSITY, BOTH_FRACTIONS),
                # The collapse of a lone cylinder, and of a lone sphere.
                limit=DiluteLimit(0.0, power=-1, prefactors={"tubes": 1.0, "spheres": 4 / 3}),
                comparisons=(laws.BULK_VISCOSITY_BOUND,),
                is_headline=True,
            ),
            "shear_viscosity": in_shear("viscosity in shear along the cell's axes"),
            "axial_viscosity": in_shear("viscosity in extension along the cell's axes"),
            "viscosity_tensor": Quantity("viscosity tensor in Mandel notation", unit, MANDEL),
        }
