"""pictures.py FOLDER FIELDS_FILE..."""

import sys

from meltcell.physics.core.fields import Fields
from meltcell.report.views.pictures import write_pictures
from meltcell.support.job import atomic, explain_errors

explain_errors()
with atomic(sys.argv[1]) as folder:
    folder.mkdir()
    write_pictures([Fields.load(file) for file in sys.argv[2:]], folder)
