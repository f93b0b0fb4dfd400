"""inspect_bodies.py MINUTES < CELL_JSON, one a line. Prints each fault and warning on a line."""

import json
import sys

from meltcell.geometry import make_geometry
from meltcell.geometry.family import WARNING, Geometry, GeometryError
from meltcell.geometry.scans import sharing_scans
from meltcell.meshing.deadline import Deadline
from meltcell.support.job import ERROR_PREFIX


def notes_on(geometry: Geometry, tolerance: float) -> list[str]:
    if geometry.is_voxels:
        return geometry.voxels(tolerance).notes
    from meltcell.meshing.mesher import gmsh_model  # scans need no gmsh, which a node may lack

    with gmsh_model() as occ:
        return geometry.inspect(occ)


def inspect(line: str) -> None:
    cell, deadline = json.loads(line), Deadline(float(sys.argv[1]))
    deadline.building(files := ", ".join(cell["files"]))
    try:
        with deadline.enforced():
            notes = notes_on(
                make_geometry(cell["family"], cell["parameters"]), cell["settings"]["tolerance"]
            )
    except GeometryError as error:
        print(ERROR_PREFIX + str(error), flush=True)
        return
    for note in notes:
        if note.startswith(WARNING):
            print(f"{WARNING}in {files}, {note.removeprefix(WARNING)}", flush=True)


with sharing_scans():
    for line in sys.stdin:
        inspect(line)
