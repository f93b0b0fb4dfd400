"""The processor time of a solve with BoomerAMG, over that with GAMG. Needs a PETSc with hypre.

python benchmarks/boomeramg.py              # or under mpiexec -n 2
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any

from harness import ROOT, cell  # before NumPy, which it limits to one thread
from mpi4py import MPI
from numpy import save

from meltcell.fem.settings import SolveSettings
from meltcell.geometry.family import Geometry
from meltcell.geometry.scans.example import synthetic_scan
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.meshing.voxels.preparing import mesh_voxels
from meltcell.physics import make_physics
from meltcell.physics.core.solving import solve_physics
from meltcell.physics.core.voxel_solving import solve_voxels

COMM = MPI.COMM_WORLD


def cases() -> Iterator[tuple[str, Geometry, MeshSettings, Sequence[str]]]:
    """Solves of under a second are left out, since they spend little of it in AMG."""
    solid = ("viscosity", "elasticity")
    equilibrium = cell("equilibrium", dihedral_angle=40, porosity=0.05)
    yield "equilibrium", equilibrium, MeshSettings(1e-3), solid
    random = cell("random", porosity=0.04, seed=1)
    yield "random", random, MeshSettings(1e-2), ("permeability", *solid)
    grains = cell("grains", sphere_radius=0.6)
    yield "paper's method", grains, MeshSettings(1e-2, "paper"), ("permeability", "viscosity")
    for size, physics in ((32, solid), (64, ("permeability", "conductivity"))):
        file = ROOT / "results" / f"boomeramg-scan-{size}-{COMM.rank}.npy"
        save(file, synthetic_scan()[:size, :size, :size])
        scan = cell("image", file=str(file), voxel_size=1e-6, melt="dark", threshold=120)
        yield f"scan of {size}^3", scan, MeshSettings(2e-2), physics


def solve(
    geometry: Geometry, physics: Any, mesh: Any, settings: SolveSettings
) -> tuple[float, Any]:
    """The processor time of all ranks, and on the first rank the cost that the solve records."""
    started = time.process_time()
    solver = solve_voxels if geometry.is_voxels else solve_physics
    fields = solver(physics, mesh, settings, COMM, lambda line: None)
    return COMM.allreduce(time.process_time() - started), fields and fields.cost


def main() -> None:
    for title, geometry, meshing, names in cases():
        for physics in map(make_physics, names):
            mesh = None
            if COMM.rank == 0 and geometry.is_voxels:
                mesh = mesh_voxels(geometry.voxels(meshing.tolerance), physics.region, None)
            elif COMM.rank == 0:
                mesh = mesh_phase(geometry, physics.region, meshing)
            mesh, runs = COMM.bcast(mesh), {"gamg": [], "boomeramg": []}
            for amg in [*runs] * 2:  # the better of two, since the first may load or compile
                settings = SolveSettings(meshing.tolerance, meshing.method, amg=amg)
                runs[amg].append(solve(geometry, physics, mesh, settings))
            (gamg, first), (boomer, second) = (
                min(r, key=lambda run: run[0]) for r in runs.values()
            )
            if COMM.rank == 0:
                print(
                    f"{title}, {physics.name}, {first.unknowns:,} unknowns: {boomer / gamg:.2f} "
                    f"({gamg:.1f} s and {first.iterations} iterations with GAMG, "
                    f"{boomer:.1f} s and {second.iterations} with BoomerAMG)",
                    flush=True,
                )


if __name__ == "__main__":
    main()
