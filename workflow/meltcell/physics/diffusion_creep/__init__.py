"""Diffusion creep: rigid grains that slide freely, and change shape as matter diffuses.

Under a macroscopic strain rate E, the boundary with normal n between two grains whose centres are
R apart opens at the rate v = n . E . R. The normal stress c above the melt's pressure draws the
matter there, by one of two paths:

    Coble, along the boundaries:        -lap_s c = v,               c = 0 on the contact lines
    Nabarro-Herring, through the grains: -lap c = v delta(boundary), c = 0 on the interface

c is continuous, and fluxes balance where boundaries meet without melt. The integral of |grad c|^2
over a cell is 9 bulk for E = I, 4 axial for E = diag(1, -1, 0), and 4 shear for E = e1 e2 + e2 e1.
"""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from meltcell.physics.core.declaration import Physics, Workload

if TYPE_CHECKING:
    from meltcell.fem.forms import WeakForm
    from meltcell.meshing.info import MeshInfo
    from meltcell.physics.core.measured import Energies, Measured
    from meltcell.physics.core.quantity import Quantity

PATHS = ("coble", "herring")


class StrainRate(NamedTuple):
    tensor: list[list[int]]
    dissipation: int  # at a unit viscosity
    odd_axes: tuple[int, ...] = ()


STRAIN_RATES = {
    "bulk": StrainRate([[1, 0, 0], [0, 1, 0], [0, 0, 1]], 9),
    "shear": StrainRate([[0, 1, 0], [1, 0, 0], [0, 0, 0]], 4, odd_axes=(0, 1)),
    "axial": StrainRate([[1, 0, 0], [0, -1, 0], [0, 0, 0]], 4),
}
_SLIDING = {"shear": "shear", "axial": "extension"}


class DiffusionCreep(Physics):
    name = "diffusion_creep"
    title = "Diffusion creep"
    region = "grains"
    workload = Workload(seconds_an_unknown=9e-5, megabytes_an_unknown=2.3e-3, disk=2.5)

    def weak_form(self) -> WeakForm:
        from ufl import as_matrix, dot, dx, grad, inner

        from meltcell.fem.forms import Load, WeakForm, scalar_field, tagged_faces

        (c, w), (n, separation, dS) = scalar_field(), tagged_faces()
        through_grains = inner(grad(c), grad(w)) * dx
        along_boundaries = (inner(grad(c), grad(w)) - dot(grad(c), n) * dot(grad(w), n)) * dS
        loads = [
            Load(
                f"{path}_{name}",
                dot(n, as_matrix(strain_rate.tensor) * separation) * w * dS,
                odd_axes=strain_rate.odd_axes,
                bilinear=along_boundaries if path == "coble" else None,
            )
            for path, (name, strain_rate) in product(PATHS, STRAIN_RATES.items())
        ]
        return WeakForm("stress", through_grains, loads, walls="fixed")

    def averages(self, energy: Energies, cell: MeshInfo) -> dict[str, Measured]:
        found = {
            f"{path}_{name}_viscosity": -energy[load, load] / STRAIN_RATES[name].dissipation
            for load, (path, name) in enumerate(product(PATHS, STRAIN_RATES))
        }
        for path in PATHS:  # two of the five modes of shear are axial
            axial, shear = found[f"{path}_axial_viscosity"], found[f"{path}_shear_viscosity"]
            found[f"{path}_mean_shear_viscosity"] = (2 * axial + 3 * shear) / 5
        return found

    def remarks(self, energy: Energies, cell: MeshInfo) -> list[str]:
        dissipations = dict(zip(STRAIN_RATES, np.diag(energy.value), strict=False))
        sliding = [
            f"the grains slide freely in {motion} along the cell's axes, so diffusion creep's "
            f"{name} viscosity is 0"
            for name, motion in _SLIDING.items()
            if dissipations["bulk"] and not dissipations[name]
        ]
        rough = "diffusion creep feels even threads, so only its order of magnitude is known"
        return sliding + [rough] * (cell.thread_area > 0)

    @property
    def quantities(self) -> dict[str, Quantity]:
        from meltcell.physics.diffusion_creep.viscosities import QUANTITIES

        return QUANTITIES
