"""paraview.py FOLDER FIELDS_FILE..."""

import sys

from meltcell.analysis.paraview import write_paraview
from meltcell.campaign.job import atomic, explain_errors
from meltcell.cells.fields import Fields

explain_errors()
with atomic(sys.argv[1]) as folder:
    folder.mkdir()
    for file in sys.argv[2:]:
        write_paraview(Fields.load(file), folder)
