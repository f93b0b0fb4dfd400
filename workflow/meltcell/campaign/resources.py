"""Ranks, memory and time of each job, from its forecast."""

import math
from typing import NamedTuple

from meltcell.campaign.configuration import Jobs
from meltcell.campaign.forecast import Forecast

# Starting Python and loading the stage's libraries, a rank.
START_SECONDS = {"mesh": 0.7, "solve": 1.2, "average": 0.3}
START_MEMORY_MB = {"mesh": 150, "solve": 220, "average": 80}
# Averaging, and meshing's memory, as shares of the solve's.
LIGHT_SHARE = 0.1

# A forecast may be three times too low. Snakemake itself runs twice inside a SLURM job, and the
# first solve on a machine compiles its forms.
SAFETY = 3
SNAKEMAKE_MEMORY_MB = 400
SPARE_MINUTES = {"mesh": 3, "solve": 10, "average": 2}


class Usage(NamedTuple):
    core_seconds: float
    memory_mb: float


class Request(NamedTuple):
    ranks: int
    memory_mb: int
    minutes: int


def ranks_for(forecast: Forecast, jobs: Jobs, attempt: int = 1) -> int:
    ranks = max(forecast.unknowns // jobs.unknowns_per_rank, 1)
    return min(ranks * 2 ** (attempt - 1), jobs.max_ranks)


def expected_usage(stage: str, forecast: Forecast, ranks: int) -> Usage:
    share, ranks = (1.0, ranks) if stage == "solve" else (LIGHT_SHARE, 1)
    seconds = forecast.mesh_seconds if stage == "mesh" else share * forecast.solve_seconds
    memory = share * forecast.solve_memory_mb
    return Usage(seconds + ranks * START_SECONDS[stage], memory + ranks * START_MEMORY_MB[stage])


def request(stage: str, forecast: Forecast, jobs: Jobs, attempt: int = 1) -> Request:
    """Each retry doubles all three, up to the largest job."""
    ranks = ranks_for(forecast, jobs, attempt) if stage == "solve" else 1
    usage = expected_usage(stage, forecast, ranks_for(forecast, jobs))
    growth = 2 ** (attempt - 1)
    memory = SAFETY * usage.memory_mb + SNAKEMAKE_MEMORY_MB
    first_ranks = ranks_for(forecast, jobs) if stage == "solve" else 1
    minutes = 2 * SAFETY * usage.core_seconds / first_ranks / 60 + SPARE_MINUTES[stage]
    return Request(
        ranks,
        min(math.ceil(growth * memory), jobs.max_memory_mb),
        min(math.ceil(growth * minutes), jobs.max_minutes),
    )
