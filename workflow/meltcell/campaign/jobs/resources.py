"""Ranks, memory and time of each job, from its forecast."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from meltcell.campaign.inputs.configuration import Jobs
from meltcell.campaign.jobs.forecast import Forecast

# Starting Python and loading the stage's libraries, a rank.
START_SECONDS = {"mesh": 0.7, "solve": 1.2, "average": 0.3}
# The same in a run on one machine, whose jobs find most of them loaded.
WARM_START_SECONDS = {"mesh": 0.2, "solve": 0.5, "average": 0.15}
START_MEMORY_MB = {"mesh": 150, "solve": 150, "average": 80}
# Averaging, and meshing's memory, as shares of the solve's.
LIGHT_SHARE = 0.1

# A forecast may be three times too low. Snakemake itself runs twice inside a SLURM job, and the
# first solve on a machine compiles the kernels.
SAFETY = 3
SNAKEMAKE_MEMORY_MB = 400
SPARE_MINUTES = {"mesh": 3, "solve": 10, "average": 2}
MESH_MINUTES = 10


class Usage(NamedTuple):
    core_seconds: float
    memory_mb: float


class Request(NamedTuple):
    ranks: int
    memory_mb: int
    minutes: int


class Chain(NamedTuple):
    """The jobs of one task in one submission: their forecast time, and what they would ask for."""

    core_seconds: float
    memory_mb: int
    minutes: int


def ranks_for(forecast: Forecast, jobs: Jobs, attempt: int = 1) -> int:
    ranks = max(forecast.unknowns // jobs.unknowns_per_rank, 1)
    return min(ranks * 2 ** (attempt - 1), jobs.max_ranks, forecast.most_ranks or jobs.max_ranks)


def expected_usage(stage: str, forecast: Forecast, ranks: int, is_warm: bool = False) -> Usage:
    share, ranks = (1.0, ranks) if stage == "solve" else (LIGHT_SHARE, 1)
    seconds = forecast.mesh_seconds if stage == "mesh" else share * forecast.solve_seconds
    memory = max(share * forecast.solve_memory_mb, forecast.mesh_memory_mb * (stage == "mesh"))
    start = WARM_START_SECONDS if is_warm and ranks == 1 else START_SECONDS
    return Usage(seconds + ranks * start[stage], memory + ranks * START_MEMORY_MB[stage])


def request(
    stage: str, forecast: Forecast, jobs: Jobs, attempt: int = 1, packed: bool = False
) -> Request:
    """A job's ranks, memory and time. A retry doubles them; a packed solve keeps its one rank."""
    is_serial = ranks_for(forecast, jobs) == 1
    ranks = ranks_for(forecast, jobs, attempt) if stage == "solve" else 1
    ranks = 1 if packed and is_serial else ranks
    usage = expected_usage(stage, forecast, ranks_for(forecast, jobs))
    growth = 2 ** (attempt - 1)
    memory = SAFETY * usage.memory_mb + SNAKEMAKE_MEMORY_MB
    first_ranks = ranks_for(forecast, jobs) if stage == "solve" else 1
    minutes = growth * (2 * SAFETY * usage.core_seconds / first_ranks / 60 + SPARE_MINUTES[stage])
    if stage == "mesh":
        # It must outlast its own time limit. In a group it can borrow the later stages' minutes.
        borrowed = SPARE_MINUTES["solve"] * is_serial
        minutes = max(minutes, mesh_minutes([forecast], jobs) + 1 - borrowed)
    return Request(
        ranks,
        min(math.ceil(growth * memory), jobs.max_memory_mb),
        min(math.ceil(minutes), jobs.max_minutes),
    )


def pack(chains: Sequence[Chain], jobs: Jobs, attempt: int = 1) -> Request:
    """One core for all the tasks, one after another, or as few more as fit them into the time.

    `ranks` is that number of cores. The spare minutes of one task serve them all.
    """
    longest = max(chains, key=lambda chain: chain.minutes)
    seconds = sum(chain.core_seconds for chain in chains)
    per_second = 2 ** (attempt - 1) * 2 * SAFETY / 60
    largest = sorted((chain.memory_mb for chain in chains), reverse=True)
    cores = min(math.ceil(per_second * seconds / jobs.max_minutes), len(chains), jobs.max_ranks)
    while cores > 1 and sum(largest[:cores]) > jobs.max_memory_mb:
        cores -= 1
    minutes = longest.minutes + per_second * (seconds - longest.core_seconds) / cores
    memory = min(sum(largest[:cores]), jobs.max_memory_mb)
    return Request(cores, memory, min(math.ceil(minutes), jobs.max_minutes))


def mesh_minutes(forecasts: Iterable[Forecast], jobs: Jobs, cluster: bool = False) -> float:
    """The time limit of a mesh job. It comes before SLURM's, which would explain nothing."""
    slowest = max((forecast.mesh_seconds for forecast in forecasts), default=0.0)
    minutes = jobs.mesh_minutes or MESH_MINUTES + math.floor(2 * SAFETY * slowest / 60)
    return min(minutes, jobs.max_minutes - 0.5) if cluster else minutes
