"""Permeability: the melt's Stokes flow under a unit force along each axis.

    -grad q + lap k = -e_i,    div k = 0,    k = 0 on the interface.

The tensor is K_ij = <k^i_j>, where <.> integrates over the melt in a unit volume.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from meltcell.physics.core.declaration import Physics, Workload
from meltcell.physics.core.quantity import (
    BOTH_FRACTIONS,
    BOTH_POROSITIES,
    POROSITY,
    DiluteLimit,
    Model,
    Quantity,
)
from meltcell.physics.core.tensors import CARTESIAN, along_spanned_directions, widened

if TYPE_CHECKING:
    from meltcell.fem.forms import WeakForm
    from meltcell.meshing.info import MeshInfo
    from meltcell.physics.core.measured import Energies, Measured


class Permeability(Physics):
    name = "permeability"
    title = "Permeability"
    region = "melt"
    is_on_by_default = True
    fixed_folder = "melt"
    workload = Workload(seconds_an_unknown=2e-5, megabytes_an_unknown=9e-4)

    def weak_form(self) -> WeakForm:
        from ufl import div, dx, grad, inner

        from meltcell.fem.forms import Load, WeakForm, pressure_field, vector_field

        (k, v), (q, r) = vector_field(), pressure_field()
        stokes = (inner(grad(k), grad(v)) - q * div(v) - r * div(k)) * dx
        forces = [
            Load(
                f"permeability_{i + 1}",
                v[i] * dx,
                kind="force",
                odd_axes=(i,),
                cubic_twin="permeability_1" if i else "",
            )
            for i in range(3)
        ]
        return WeakForm("velocity", stokes, forces, walls="fixed")

    def averages(self, energy: Energies, cell: MeshInfo) -> dict[str, Measured]:
        # No duct passes more than a round one of the same area.
        threads = cell.thread_conductance * cell.thread_area / (8 * math.pi)
        tensor = widened(along_spanned_directions(-energy, cell), threads)
        return {"permeability": tensor.diagonal_mean(), "permeability_tensor": tensor}

    @property
    def quantities(self) -> dict[str, Quantity]:
        from meltcell.physics import laws

        area = "cell edge^2"
        return {
            "permeability": Quantity(
                "permeability",
                area,
                models=(
                    POROSITY,
                    Model(BOTH_FRACTIONS.regressors, needs_porosity=0.6),  # Kozeny and Carman's
                    Model(("tube_radius",)),
                    Model(("effective_porosity",)),
                    BOTH_POROSITIES,
                ),
                # Three thin tubes carry Poiseuille's flow.
                limit=DiluteLimit(0.0, power=2, prefactors={"tubes": 1 / (72 * math.pi)}),
                comparisons=laws.PERMEABILITY_LAWS,
                is_headline=True,
                length_power=2,
            ),
            "permeability_tensor": Quantity("permeability tensor", area, CARTESIAN, length_power=2),
        }
