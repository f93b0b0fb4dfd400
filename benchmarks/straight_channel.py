"""Extrapolate the permeability of equilibrium melt to zero porosity, where channels are straight.

    python benchmarks/straight_channel.py

Prints permeability over the limit C porosity^2 / (3 L), fitted by a parabola in sqrt(porosity).
Exits with 1 if a fit misses 1 at zero porosity by more than 10%.
"""

import sys

from mpi4py import MPI  # isort: skip

import numpy as np

from meltcell.closures.atlas.curve import CONDUCTANCE
from meltcell.fem.settings import SolveSettings
from meltcell.geometry.equilibrium import CHANNEL_LENGTH, Equilibrium
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import make_physics
from meltcell.physics.core.averaging import average
from meltcell.physics.core.solving import solve_physics

# Corners hold so much of the melt that the limit shows only below the range that campaigns accept.
POROSITIES = (0.000125, 0.00025, 0.0005, 0.001, 0.002)
TOLERANCE = 1e-3


def share_of_limit(porosity: float, angle: int) -> float:
    cell = Equilibrium(porosity=porosity, dihedral_angle=angle)
    mesh = mesh_phase(cell, "melt", MeshSettings(TOLERANCE))
    fields = solve_physics(
        make_physics("permeability"), mesh, SolveSettings(TOLERANCE), MPI.COMM_SELF
    )
    assert fields is not None
    limit = CONDUCTANCE[angle] * porosity**2 / (3 * CHANNEL_LENGTH)
    return average(fields).values["permeability"] / limit


def main() -> int:
    rows = {angle: [share_of_limit(p, angle) for p in POROSITIES] for angle in (20, 40)}
    limits = [np.polyfit(np.sqrt(POROSITIES), shares, 2)[-1] for shares in rows.values()]
    print("angle", *(f"{porosity:8g}" for porosity in (0, *POROSITIES)))
    for (angle, shares), limit in zip(rows.items(), limits, strict=True):
        print(f"{angle:5}", *(f"{share:8.4f}" for share in (limit, *shares)))
    return int(not np.allclose(limits, 1, rtol=0.1))


if __name__ == "__main__":
    sys.exit(main())
