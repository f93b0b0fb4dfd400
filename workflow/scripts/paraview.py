"""paraview.py FOLDER FIELDS_FILE..."""

import sys

from meltcell.meshing.voxels.lattice import holds_voxels
from meltcell.physics.core.fields import Fields
from meltcell.report.views.paraview import write_image_data, write_paraview
from meltcell.support.job import atomic, explain_errors

explain_errors()
with atomic(sys.argv[1]) as folder:
    folder.mkdir()
    for file in sys.argv[2:]:
        if holds_voxels(file):
            write_image_data(file, folder)
        else:
            write_paraview(Fields.load(file), folder)
