"""Python runs this file at the start of each command that has this folder on PYTHONPATH.

By default the garbage collector takes a quarter of the time that Snakemake needs to start.
"""

import gc

gc.set_threshold(50_000)
