"""Drained elasticity: the solid's displacement u under a mean strain E, with free walls.

    div sigma = 0,    sigma = 2 e(u) + lambda div u I,    sigma n = 0 on the interface,

in units of the solid's shear modulus, where u - E y is periodic. The stiffness between two mean
strains is <sigma(u^a) : e(u^b)>, where <.> integrates over the solid in a unit volume.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from meltcell.fem.accuracy import Yardstick
from meltcell.geometry.family import Parameter
from meltcell.physics.core.declaration import Physics, Workload
from meltcell.physics.core.plugs import ligament_error
from meltcell.physics.core.quantity import SOLID_FRACTION, DiluteLimit, Quantity
from meltcell.physics.core.tensors import MANDEL, STRAIN_MODES, from_mandel

if TYPE_CHECKING:
    from meltcell.fem.equations import CellProblem
    from meltcell.fem.forms import WeakForm
    from meltcell.meshing.info import MeshInfo
    from meltcell.physics.core.measured import Energies, Measured

# Displacements alone lock as lambda grows. Above this, Poisson's ratio 1/3, the pressure
# p = -lambda div u is an unknown of its own, which costs more and locks at no ratio.
LARGEST_DIRECT_LAMBDA = 2.0
# Seismology measures how far melt lowers a modulus. With little melt a modulus would meet the
# tolerance while that drop is still unknown, so the drop must meet this many times the tolerance.
DROP_ALLOWANCE = 3.0
# For each of STRAIN_MODES: its name, kind, odd axes, and twin in a cubic cell.
LOADS = (
    ("dilation", "bulk", (), ""),
    ("extension_1", "axial", (), ""),
    ("extension_2", "axial", (), "extension_1"),
    ("shear_23", "shear", (1, 2), "shear_12"),
    ("shear_13", "shear", (0, 2), "shear_12"),
    ("shear_12", "shear", (0, 1), ""),
)


class Elasticity(Physics):
    name = "elasticity"
    title = "Elasticity"
    region = "solid"
    parameters = (
        Parameter("poisson_ratio", "Poisson's ratio of the solid", low=0, high=0.49, default=0.25),
    )
    workload = Workload(unknowns=0.6, seconds_an_unknown=2.5e-5)

    @property
    def lame(self) -> float:
        """The solid's lambda, in its shear moduli."""
        return 2 * self["poisson_ratio"] / (1 - 2 * self["poisson_ratio"])

    def weak_form(self) -> WeakForm:
        from ufl import div, dx, grad, inner, sym

        from meltcell.fem.forms import Load, WeakForm, pressure_field, vector_field

        (u, v), (p, q) = vector_field(), pressure_field()
        shearing = 2 * inner(sym(grad(u)), sym(grad(v)))
        if self.lame <= LARGEST_DIRECT_LAMBDA:
            dilating = self.lame * div(u) * div(v)
        else:
            dilating = -p * div(v) - q * div(u) - p * q / self.lame
        strains = [
            Load(name, mean_gradient=from_mandel(mode), kind=kind, odd_axes=odd, cubic_twin=twin)
            for mode, (name, kind, odd, twin) in zip(STRAIN_MODES, LOADS, strict=True)
        ]
        return WeakForm("displacement", (shearing + dilating) * dx, strains, walls="free")

    def yardstick(self, problem: CellProblem, energy: float, cell: MeshInfo) -> Yardstick:
        drop = abs(2 + self.lame * np.trace(problem.mean_gradient) ** 2 - energy)
        # Sheets and rods of solid offer no resistance to some strains, and 0 has no relative error.
        least = 1e-3 * cell.porosity * (1 - cell.porosity)
        of_shape = cell.shape_error * drop + ligament_error(cell) * min(energy, drop)
        return Yardstick(max(min(energy, DROP_ALLOWANCE * drop), least), of_shape)

    def averages(self, energy: Energies, cell: MeshInfo) -> dict[str, Measured]:
        return {
            "bulk_modulus": energy[0, 0] / (3 * self.lame + 2),
            "shear_modulus": energy[3:, 3:].diagonal_mean() / 2,
            "axial_modulus": energy[1:3, 1:3].diagonal_mean() / 2,
            "stiffness_tensor": energy.transformed(STRAIN_MODES.T),
        }

    @property
    def quantities(self) -> dict[str, Quantity]:
        from meltcell.physics import laws

        def modulus(long_name: str, kind: str, is_headline: bool = True) -> Quantity:
            return Quantity(
                long_name,
                f"solid {kind} modulus",
                models=(SOLID_FRACTION,),
                limit=DiluteLimit(1.0),
                comparisons=laws.of_modulus(kind, self["poisson_ratio"]),
                is_headline=is_headline,
            )

        return {
            "bulk_modulus": modulus("drained bulk modulus", "bulk"),
            "shear_modulus": modulus("modulus in shear along the cell's axes", "shear"),
            "axial_modulus": modulus("modulus in extension along the cell's axes", "shear", False),
            "stiffness_tensor": Quantity(
                "drained stiffness tensor in Mandel notation", "solid shear modulus", MANDEL
            ),
        }
