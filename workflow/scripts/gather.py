"""gather.py CAMPAIGN_FILE KEY [STAMP]"""

import sys

from meltcell.analysis.dataset import ResultsError, gather, write_csv, write_netcdf
from meltcell.campaign.campaign import Campaign
from meltcell.campaign.errors import InputError
from meltcell.campaign.job import atomic, explain_errors, stamping
from meltcell.campaign.progress import failures, records

explain_errors(InputError, ResultsError)
campaign = Campaign.load(*sys.argv[1:3])
with stamping(*sys.argv[3:]):
    configuration = campaign.configuration.model_dump()
    dataset = gather(list(records(campaign)), configuration, list(failures(campaign)))
    with atomic(campaign.results / "cells.nc") as path:
        write_netcdf(dataset, path)
    with atomic(campaign.results / "cells.csv") as path:
        write_csv(dataset, path)
