"""fit.py CAMPAIGN_FILE KEY [STAMP]"""

from meltcell.support.warm import hand_over

hand_over()

import sys

from meltcell.campaign.jobs.campaign import Campaign
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.files import open_results
from meltcell.dataset.fits import fit_campaign, summary, write_fits
from meltcell.support.job import atomic, explain_errors, stamping

explain_errors(ResultsError)
results = Campaign.load(*sys.argv[1:3]).results
with stamping(*sys.argv[3:]):
    dataset = open_results(results / "cells.nc")
    fits = fit_campaign(dataset)
    with atomic(results / "fits.csv") as path:
        write_fits(fits, path)
    with atomic(results / "summary.txt") as path:
        path.write_text(summary(dataset, fits).rstrip() + "\n", encoding="utf-8")
