"""inspect_bodies.py < CELL_JSON, one a line. Prints what is wrong with each, one fault a line."""

import json
import sys

from meltcell.campaign.job import ERROR_PREFIX
from meltcell.geometry import make_geometry
from meltcell.geometry.family import GeometryError
from meltcell.meshing.mesher import gmsh_model

for line in sys.stdin:
    cell = json.loads(line)
    try:
        with gmsh_model() as occ:
            make_geometry(cell["family"], cell["parameters"]).build(occ, cell["phase"])
    except GeometryError as error:
        print(ERROR_PREFIX + str(error), flush=True)
