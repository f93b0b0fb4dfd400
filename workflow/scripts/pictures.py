"""pictures.py FOLDER FIELDS_FILE..."""

import sys

from meltcell.meshing.voxels.lattice import holds_voxels
from meltcell.physics.core.fields import Fields
from meltcell.report.views.pictures import write_pictures
from meltcell.report.views.voxel_pictures import write_voxel_pictures
from meltcell.support.job import atomic, explain_errors

explain_errors()
with atomic(sys.argv[1]) as folder:
    folder.mkdir()
    if any(map(holds_voxels, sys.argv[2:])):
        write_voxel_pictures(sys.argv[2:], folder)
    else:
        write_pictures([Fields.load(file) for file in sys.argv[2:]], folder)
