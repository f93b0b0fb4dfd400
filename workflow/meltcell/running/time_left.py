"""Estimate how long a run still needs, from its jobs' forecasts and the durations seen so far.

A forecast can be several times off, by a factor that depends on the stage, the physics and the
family. So each such kind of job is scaled by its own ratio of duration to forecast. A kind of
which no job has finished yet gets the geometric mean of the others' ratios.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from statistics import geometric_mean
from typing import NamedTuple

from meltcell.campaign.jobs.plan import TYPICAL_PACE

# The ratio that is expected of a kind weighs as much as measured jobs with this much forecast time.
PRIOR_SECONDS = 2.0
# A job is expected to need at least this share again of the time that it has already run.
OVERRUN = 0.2
# Large forecasts err on the high side, and their jobs run first. Between kinds, the ratio falls
# with about this power of the forecast, in the run that tests/campaign/test_time_left.py records.
SIZE_EXPONENT = 0.15

# The stage, the physics and the family.
Kind = tuple[str, str, str]
# For each kind, the sum of its finished jobs' durations and the sum of their forecasts.
Measured = dict[Kind, tuple[float, float]]


class JobForecast(NamedTuple):
    kind: Kind
    seconds: float  # on the clock
    cores: int = 1


class TimeLeft:
    """Follows jobs that share `cores` cores. Every `now` is in seconds, on any one clock."""

    def __init__(self, jobs: Mapping[Hashable, JobForecast], cores: int, now: float) -> None:
        self._jobs, self._cores, self._began = jobs, cores, now
        self._waiting: dict[Kind, dict[Hashable, JobForecast]] = defaultdict(dict)
        self._waiting_work: dict[Kind, float] = defaultdict(float)
        for name, job in sorted(jobs.items(), key=lambda item: -item[1].seconds):
            self._waiting[job.kind][name] = job
            self._waiting_work[job.kind] += job.seconds * job.cores
        self._sizes = {
            k: geometric_mean(j.seconds for j in own.values()) for k, own in self._waiting.items()
        }
        self._started: dict[Hashable, float] = {}
        self._measured: Measured = {}
        self._core_seconds_used = 0.0

    def start(self, name: Hashable, now: float) -> None:
        self.cancel(name, now)  # its earlier attempt, if this is a retry
        self._started[name] = now

    def finish(self, name: Hashable, now: float) -> None:
        if name in self._started:
            _add(self._measured, self._jobs[name], now - self._started[name])
        self.cancel(name, now)

    def cancel(self, name: Hashable, now: float) -> None:
        """Expect no more of the job, and learn nothing from its duration."""
        job = self._jobs[name]
        self._core_seconds_used += job.cores * (now - self._started.pop(name, now))
        if self._waiting[job.kind].pop(name, None):
            self._waiting_work[job.kind] -= job.seconds * job.cores

    def seconds(self, now: float) -> float:
        running = [(self._jobs[name], now - start) for name, start in self._started.items()]
        measured, ratio = dict(self._measured), _ratios(self._measured, self._sizes)
        for job, elapsed in running:  # one that is overdue already shows its kind to be slower
            if elapsed > job.seconds * ratio(job.kind):
                _add(measured, job, (1 + OVERRUN) * elapsed)

        work, longest, ratio = 0.0, 0.0, _ratios(measured, self._sizes)
        for job, elapsed in running:
            rest = _rest(job.seconds * ratio(job.kind), elapsed)
            work, longest = work + job.cores * rest, max(longest, rest)
        for kind, jobs in self._waiting.items():
            if first := next(iter(jobs.values()), None):
                work += ratio(kind) * self._waiting_work[kind]
                longest = max(longest, ratio(kind) * first.seconds)

        # Memory limits, or the time that Snakemake takes to start a job, can leave cores idle.
        used = self._core_seconds_used + sum(job.cores * elapsed for job, elapsed in running)
        busy_cores = (used + PRIOR_SECONDS * self._cores) / (now - self._began + PRIOR_SECONDS)
        return max(work / busy_cores, longest)


def _rest(expected: float, elapsed: float) -> float:
    """The time that a job still needs if it has not ended after `elapsed` seconds.

    Jobs of one kind scatter about their expected time. This is close to the median of the rest
    for a log-normal scatter with a standard deviation of 0.5 in the logarithm.
    """
    return max(math.hypot(expected, elapsed) - elapsed, OVERRUN * elapsed)


def _add(measured: Measured, job: JobForecast, duration: float) -> None:
    durations, forecasts = measured.get(job.kind, (0.0, 0.0))
    measured[job.kind] = durations + duration, forecasts + job.seconds


def _ratios(measured: Measured, sizes: Mapping[Kind, float]) -> Callable[[Kind], float]:
    """A function that gives the expected duration of a job of some kind, over its forecast.

    `sizes` holds the typical forecast of each kind.
    """

    def ratio(kind: Kind, expected: float) -> float:
        durations, forecasts = measured.get(kind, (0.0, 0.0))
        return (durations + PRIOR_SECONDS * expected) / (forecasts + PRIOR_SECONDS)

    # An average's forecast is only a share of its solve's, too rough to show the machine's speed.
    if not (known := [kind for kind in measured if kind[0] != "average"]):
        return lambda kind: ratio(kind, TYPICAL_PACE)
    # In the second pass, kinds with little measured work lean on this machine's own mean.
    mean = TYPICAL_PACE
    for _ in range(2):
        mean = geometric_mean(ratio(kind, mean) for kind in known)
    size = geometric_mean(sizes[kind] for kind in known)
    return lambda kind: ratio(kind, mean * (size / sizes[kind]) ** SIZE_EXPONENT)
