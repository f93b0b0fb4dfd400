"""inspect_bodies.py MINUTES < CELL_JSON, one a line. Prints each fault and warning on a line."""

import json
import sys

from meltcell.geometry import make_geometry
from meltcell.geometry.family import WARNING, GeometryError
from meltcell.meshing.deadline import Deadline
from meltcell.meshing.mesher import gmsh_model
from meltcell.support.job import ERROR_PREFIX

for line in sys.stdin:
    cell, deadline = json.loads(line), Deadline(float(sys.argv[1]))
    deadline.building(files := ", ".join(cell["files"]))
    try:
        with deadline.enforced(), gmsh_model() as occ:
            notes = make_geometry(cell["family"], cell["parameters"]).inspect(occ)
    except GeometryError as error:
        print(ERROR_PREFIX + str(error), flush=True)
        continue
    for note in notes:
        if note.startswith(WARNING):
            print(f"{WARNING}in {files}, {note.removeprefix(WARNING)}", flush=True)
