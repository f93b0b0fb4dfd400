"""pictures.py FOLDER FIELDS_FILE..."""

import sys

from meltcell.analysis.pictures import write_pictures
from meltcell.campaign.job import atomic, explain_errors
from meltcell.cells.fields import Fields

explain_errors()
with atomic(sys.argv[1]) as folder:
    folder.mkdir()
    write_pictures([Fields.load(file) for file in sys.argv[2:]], folder)
