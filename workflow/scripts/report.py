"""report.py CAMPAIGN_FILE KEY [STAMP]"""

import sys

import pandas as pd

from meltcell.analysis.dataset import ResultsError, open_results
from meltcell.analysis.report import write_report
from meltcell.campaign.campaign import Campaign
from meltcell.campaign.job import atomic, explain_errors, stamping
from meltcell.campaign.progress import meshes_to_picture

explain_errors(ResultsError)
campaign = Campaign.load(*sys.argv[1:3])
results = campaign.results
with (
    stamping(*sys.argv[3:]),
    atomic(results / "report.html") as page,
    atomic(results / "figures") as figures,
):
    figures.mkdir()
    dataset, fits = open_results(results / "cells.nc"), pd.read_csv(results / "fits.csv")
    write_report(dataset, fits, page, figures, meshes_to_picture(campaign))
