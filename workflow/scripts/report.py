"""report.py CAMPAIGN_FILE KEY [STAMP]"""

from meltcell.support.warm import hand_over

hand_over()

import os
import sys

import pandas as pd

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.jobs.progress import meshes_to_picture
from meltcell.campaign.jobs.publishing import publishing
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.files import open_results
from meltcell.report.page import write_report
from meltcell.support.job import atomic, explain_errors

explain_errors(InputError, ResultsError)
campaign = Campaign.load(*sys.argv[1:3])
results, cores = campaign.results, int(os.environ.get("MELTCELL_REPORT_CORES", 1))
with (
    publishing(campaign, "report", *sys.argv[3:]) as folder,
    atomic(folder / "report.html") as page,
    atomic(folder / "figures") as figures,
):
    figures.mkdir()
    dataset, fits = open_results(results / "cells.nc"), pd.read_csv(results / "fits.csv")
    write_report(dataset, fits, page, figures, meshes_to_picture(campaign), cores)
