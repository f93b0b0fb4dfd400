"""fit.py CAMPAIGN_FILE KEY [STAMP]"""

from meltcell.support.warm import hand_over

hand_over()

import sys

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.jobs.publishing import publishing
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.files import open_results
from meltcell.dataset.fits import fit_campaign, summary, write_fits
from meltcell.support.job import atomic, explain_errors

explain_errors(InputError, ResultsError)
campaign = Campaign.load(*sys.argv[1:3])
with publishing(campaign, "fit", *sys.argv[3:]) as folder:
    dataset = open_results(campaign.results / "cells.nc")
    fits = fit_campaign(dataset)
    with atomic(folder / "fits.csv") as path:
        write_fits(fits, path)
    with atomic(folder / "summary.txt") as path:
        path.write_text(summary(dataset, fits).rstrip() + "\n", encoding="utf-8")
