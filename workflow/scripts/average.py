"""average.py FIELDS_FILE AVERAGES_FILE ORIGIN_JSON"""

from meltcell.support.warm import hand_over

hand_over()

import json
import sys
from dataclasses import replace

from meltcell.meshing.voxels.lattice import holds_voxels
from meltcell.physics.core.averages import Origin
from meltcell.physics.core.averaging import average
from meltcell.physics.core.fields import Fields
from meltcell.physics.core.voxel_averaging import average_voxels
from meltcell.physics.core.voxel_fields import VoxelFields
from meltcell.support.job import atomic, explain_errors

explain_errors()
fields_file, output, origin = sys.argv[1:]
if holds_voxels(fields_file):
    averages = average_voxels(VoxelFields.load(fields_file))
else:
    averages = average(Fields.load(fields_file))
averages = replace(averages, origin=Origin(**json.loads(origin)))
with atomic(output) as path:
    path.write_text(json.dumps(averages.to_json(), indent=1) + "\n")
