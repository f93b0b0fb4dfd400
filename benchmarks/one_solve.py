"""For speed.py: the solid around a sphere at degrees 2 to 4 on a uniform mesh, on any ranks."""

import json
import resource
import sys
import time
from itertools import islice

from harness import cell
from mpi4py import MPI

from meltcell.fem.adaptive.degrees import Effort, rising_degrees
from meltcell.fem.settings import SolveSettings
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.meshing.tiling import wedge_of
from meltcell.physics import make_physics
from meltcell.physics.core.solving import problems_on

comm, effort = MPI.COMM_WORLD, Effort()
settings = MeshSettings(mesh_size=float(sys.argv[1]))
mesh = wedge_of(mesh_phase(cell("spheres", sphere_radius=0.2), "solid", settings))
comm.barrier()
started = time.perf_counter()
# So tight a tolerance makes every degree iterate, even on the finest mesh.
task = problems_on(mesh, make_physics("viscosity"))
for found in islice(rising_degrees(mesh, task, SolveSettings(1e-7), comm, effort), 3):
    unknowns = found.unknowns
cost = {
    "unknowns": unknowns,
    "iterations": effort.iterations,
    "seconds": time.perf_counter() - started,
    "peak_memory_mb": comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
}
if comm.rank == 0:
    print(json.dumps(cost))
