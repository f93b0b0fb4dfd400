"""mpiexec -n RANKS solve.py RANKS SETTINGS_JSON MESH_FILE FIELDS_FILE"""

import os
import sys

from meltcell.support.warm import hand_over

if sys.argv[1] == "1":
    hand_over()  # several ranks have too much work to gain by it
    # One rank needs no network, and Open MPI would take a second to look for one.
    os.environ |= {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}

import json
from functools import partial

from mpi4py import MPI

from meltcell.fem.errors import SolveError
from meltcell.fem.settings import SolveSettings
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.voxels.lattice import VoxelMesh, holds_voxels
from meltcell.physics import make_physics
from meltcell.physics.core.solving import solve_physics
from meltcell.support.job import atomic, explain_errors

comm = MPI.COMM_WORLD
# The other ranks would wait for a failed one until the job's time is up.
explain_errors(SolveError, then=lambda: comm.size > 1 and comm.Abort(1))
ranks, settings, mesh_file, output = sys.argv[1:]
if comm.size != int(ranks):
    raise SolveError(
        f"the solve needs one communicator of {ranks} ranks, but its launcher gave it {comm.size}; "
        "set jobs.launcher or slurm.launcher to one that suits this MPI library"
    )
report = partial(print, file=sys.stderr, flush=True)
given = json.loads(settings)
physics = make_physics(*given.pop("physics"))
if holds_voxels(mesh_file):
    from meltcell.physics.core.voxel_solving import solve_voxels

    solve_voxels(physics, VoxelMesh.load(mesh_file), SolveSettings(**given), comm, report, output)
elif fields := solve_physics(physics, Mesh.load(mesh_file), SolveSettings(**given), comm, report):
    with atomic(output) as path:
        fields.save(path)
