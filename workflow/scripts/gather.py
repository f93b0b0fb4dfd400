"""gather.py CAMPAIGN_FILE KEY [STAMP]"""

from meltcell.support.warm import hand_over

hand_over()

import sys

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.jobs.progress import failures, records
from meltcell.campaign.jobs.publishing import publishing
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.files import write_csv, write_netcdf
from meltcell.dataset.gathering import gather
from meltcell.support.job import atomic, explain_errors

explain_errors(InputError, ResultsError)
campaign = Campaign.load(*sys.argv[1:3])
with publishing(campaign, "gather", *sys.argv[3:]) as folder:
    configuration = campaign.configuration.model_dump()
    dataset = gather(list(records(campaign)), configuration, list(failures(campaign)))
    with atomic(folder / "cells.nc") as path:
        write_netcdf(dataset, path)
    with atomic(folder / "cells.csv") as path:
        write_csv(dataset, path)
