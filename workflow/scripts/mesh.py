"""mesh.py CELL_JSON MESH_FILE"""

from meltcell.support.warm import hand_over

hand_over()

import json
import os
import sys

from meltcell.geometry import make_geometry
from meltcell.geometry.family import GeometryError
from meltcell.meshing.deadline import Deadline
from meltcell.meshing.mesh import MeshError
from meltcell.meshing.settings import MeshSettings
from meltcell.support.job import MESH_MINUTES_VARIABLE, atomic, explain_errors, file_digest

explain_errors(GeometryError, MeshError)
cell, output = json.loads(sys.argv[1]), sys.argv[2]
geometry = make_geometry(cell["family"], cell["parameters"])
deadline = Deadline(float(os.environ.get(MESH_MINUTES_VARIABLE, "inf")))
settings, digest_read = MeshSettings(**cell["settings"]), ""
with deadline.enforced():
    if geometry.is_voxels:
        from meltcell.meshing.voxels.preparing import mesh_voxels

        deadline.building("the wall in the voxels")
        voxels = geometry.voxels(settings.tolerance)
        save, digest_read = (
            mesh_voxels(voxels, cell["phase"], settings.mesh_size).save,
            voxels.digest,
        )
    else:
        from meltcell.meshing.mesher import mesh_phase

        save = mesh_phase(geometry, cell["phase"], settings, deadline).save
for file, digest in cell["files"].items():
    if (digest_read or file_digest(file)) != digest:
        raise MeshError(f"{file} changed after the run started; run the campaign again")
with atomic(output) as path:
    save(path)
