"""average.py FIELDS_FILE AVERAGES_FILE"""

import json
import sys

from meltcell.campaign.job import atomic, explain_errors
from meltcell.cells.averages import average
from meltcell.cells.fields import Fields

explain_errors()
fields_file, output = sys.argv[1:]
averages = {"format_version": 1} | average(Fields.load(fields_file))
with atomic(output) as path:
    path.write_text(json.dumps(averages, indent=1) + "\n")
