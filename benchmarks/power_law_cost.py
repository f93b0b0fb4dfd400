"""What a loading of power-law creep costs beside the whole Newtonian cell, at exponent 3.5.

python benchmarks/power_law_cost.py
mpiexec -n 2 python benchmarks/power_law_cost.py equilibrium

The first compares the two solve jobs on one core, from the same mesh and at the same tolerance.
A loading's steps and seconds are those of all its degrees and meshes, with an equal share of what
the loadings do together. The second times `equilibrium` cells from shape to averages.
"""

import sys
import time

from harness import cell
from mpi4py import MPI

from meltcell.fem.settings import SolveSettings
from meltcell.geometry.family import Geometry
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import make_physics
from meltcell.physics.core.averaging import average
from meltcell.physics.core.fields import Fields
from meltcell.physics.core.solving import solve_physics

MOST_STEPS, MOST_TIMES, MOST_MINUTES = 15, 5, 15
CELLS = [
    (cell("spheres", sphere_radius=0.2), 1e-3),
    (cell("spheres", sphere_radius=0.45), 1e-3),
    (cell("tubes", tube_radius=0.03), 1e-3),
    (cell("tubes", tube_radius=0.1), 1e-3),
    (cell("tubes", tube_radius=0.25), 1e-3),
    (cell("sphere_tubes", sphere_radius=0.2, tube_radius=0.03), 1e-3),
    (cell("kelvin_tubes", sphere_radius=0.08, tube_radius=0.04), 1e-3),
    (cell("grains", sphere_radius=0.55), 1e-2),
    (cell("equilibrium", porosity=0.02, dihedral_angle=40), 1e-2),
    (cell("equilibrium", porosity=0.05, dihedral_angle=80), 1e-2),
    (cell("random", porosity=0.06, seed=0), 1e-2),
]
# Porosity and dihedral angle. Little melt and sharp cusps cost the most.
EQUILIBRIUM = [(0.05, 40), (0.02, 40), (0.001, 20), (0.001, 55), (0.001, 120)]


def solved(mesh: Mesh, physics: str, tolerance: float) -> tuple[Fields | None, float]:
    started = time.perf_counter()
    fields = solve_physics(make_physics(physics), mesh, SolveSettings(tolerance), MPI.COMM_WORLD)
    return fields, time.perf_counter() - started


def compare(geometry: Geometry, tolerance: float) -> bool:
    mesh = mesh_phase(geometry, "solid", MeshSettings(tolerance))
    # A short run is at the mercy of the machine, so it counts as the quickest of three.
    newtonian = min(solved(mesh, "viscosity", tolerance)[1] for _ in range(3))
    fields, seconds = solved(mesh, "power_law", tolerance)
    assert fields is not None
    steps, own = zip(*((each.steps, each.seconds) for each in fields.totals.values()), strict=True)
    slowest = (max(own) + (seconds - sum(own)) / len(own)) / newtonian
    print(
        f"{geometry} at {tolerance:g}: {min(steps)} to {max(steps)} steps; the slowest loading "
        f"{slowest:.1f}, and all {len(own)} {seconds / newtonian:.0f} times {newtonian:.2f} s",
        *fields.notes,
        flush=True,
    )
    return fields.converged and max(steps) <= MOST_STEPS and slowest <= MOST_TIMES


def time_equilibrium(porosity: float, angle: float) -> bool:
    comm, started = MPI.COMM_WORLD, time.perf_counter()
    geometry = cell("equilibrium", porosity=porosity, dihedral_angle=angle)
    mesh = comm.bcast(None if comm.rank else mesh_phase(geometry, "solid", MeshSettings(1e-2)))
    if not (fields := solved(mesh, "power_law", 1e-2)[0]):
        return True
    found, minutes = average(fields), (time.perf_counter() - started) / 60
    steps = max(each.steps for each in fields.totals.values())
    size = f"{found.cost.unknowns} unknowns, at most {steps} steps"
    print(f"{geometry} on {comm.size} ranks: {minutes:.1f} min, {size}", *fields.notes, flush=True)
    return found.converged and minutes <= MOST_MINUTES


def main() -> int:
    solved(mesh_phase(CELLS[0][0], "solid", MeshSettings(1e-2)), "power_law", 1e-1)  # to compile
    if sys.argv[1:] == ["equilibrium"]:
        return [time_equilibrium(*each) for each in EQUILIBRIUM].count(False)
    return [compare(*each) for each in CELLS].count(False)


if __name__ == "__main__":
    sys.exit(main())
