"""Conductivity: the potential u under a unit mean gradient along each axis.

    div(sigma grad u) = 0,    sigma = 1 in the melt and `contrast` in the solid.

The tensor is <sigma grad u^i . grad u^j>, over a unit volume of the cell. The same problem gives
electrical and thermal conductivity, and diffusivity.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from meltcell.fem.accuracy import Yardstick
from meltcell.geometry.family import GeometryError, Parameter, Region
from meltcell.physics.core.declaration import Physics, Workload
from meltcell.physics.core.plugs import cusp_error
from meltcell.physics.core.quantity import BOTH_FRACTIONS, POROSITY, DiluteLimit, Quantity
from meltcell.physics.core.tensors import CARTESIAN, along_spanned_directions, widened

if TYPE_CHECKING:
    from meltcell.fem.equations import CellProblem
    from meltcell.fem.forms import WeakForm
    from meltcell.meshing.info import MeshInfo
    from meltcell.physics.core.measured import Energies, Measured

LEAST_CONTRAST, GREATEST_CONTRAST = 1e-6, 1e6
# The tips that are cut off pockets add at most this much for a unit of porosity, however poorly
# the solid conducts: ten times their volume.
MOST_FROM_TIPS = 3e-4


class Conductivity(Physics):
    name = "conductivity"
    title = "Conductivity"
    parameters = (
        Parameter(
            "contrast", "solid's conductivity over melt's", low=0, high=GREATEST_CONTRAST, default=0
        ),
    )
    workload = Workload(unknowns=0.3, seconds_an_unknown=2.5e-5, megabytes_an_unknown=1e-3)

    def __init__(self, **material: float) -> None:
        super().__init__(**material)
        if 0 < self["contrast"] < LEAST_CONTRAST:
            valid = f"0, or from {LEAST_CONTRAST:g} to {GREATEST_CONTRAST:g}"
            raise GeometryError(
                f"contrast is {self['contrast']:g}, but must be {valid}", "contrast"
            )

    @property
    def region(self) -> Region:
        return "both" if self["contrast"] else "melt"

    def weak_form(self) -> WeakForm:
        from ufl import dx, grad, inner

        from meltcell.fem.forms import Load, WeakForm, scalar_field
        from meltcell.meshing.mesh import MELT, SOLID

        u, v = scalar_field()
        melt, solid = (inner(grad(u), grad(v)) * dx(phase) for phase in (MELT, SOLID))
        gradients = [
            Load(
                f"gradient_{i + 1}",
                mean_gradient=np.eye(3)[i],
                odd_axes=(i,),
                cubic_twin="gradient_1" if i else "",
            )
            for i in range(3)
        ]
        return WeakForm("potential", melt + self["contrast"] * solid, gradients)

    def yardstick(self, problem: CellProblem, energy: float, cell: MeshInfo) -> Yardstick:
        contrast, relative = self["contrast"], cell.shape_error
        relative += cusp_error(cell.plugged.get("melt", 0.0) / cell.porosity, contrast)
        if contrast:
            relative += cusp_error(cell.plugged["solid"] / (1 - cell.porosity), 1 / contrast)
        tips = min(cell.tip_error * max(energy - contrast, 0), MOST_FROM_TIPS * cell.porosity)
        return Yardstick(energy, min(relative, 1) * energy + tips + cell.thread_conductance)

    def averages(self, energy: Energies, cell: MeshInfo) -> dict[str, Measured]:
        tensor = along_spanned_directions(energy, cell)
        if not self["contrast"]:  # nothing may have been solved, and so judged
            tensor = widened(tensor, cell.thread_conductance)
        return {"conductivity": tensor.diagonal_mean(), "conductivity_tensor": tensor}

    @property
    def quantities(self) -> dict[str, Quantity]:
        from meltcell.physics import laws

        contrast, unit = self["contrast"], "melt conductivity"
        # A third of any thin channel's length lies along the gradient.
        thin_tubes = {} if contrast else {"tubes": 1 / 3}
        return {
            "conductivity": Quantity(
                "conductivity",
                unit,
                # With an insulating solid the first is Archie's law.
                models=(POROSITY, BOTH_FRACTIONS) if contrast else (POROSITY,),
                limit=DiluteLimit(contrast, 1 if contrast < 1 else None, thin_tubes),
                comparisons=laws.of_conductivity(contrast),
                is_headline=True,
            ),
            "conductivity_tensor": Quantity("conductivity tensor", unit, CARTESIAN),
        }
