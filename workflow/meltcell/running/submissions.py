"""What a group of jobs asks SLURM for, and what is left of it when it fails.

Snakemake's own group adds up its members' tasks, memory and time, in layers as wide as the login
node. When it fails it deletes every member's output and drops the cluster's reason.
"""

import os
from typing import Any

import snakemake.jobs
from snakemake.iocontainers import ResourceList

from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.jobs.resources import Chain, expected_usage, pack
from meltcell.running.jobs import stage_of

GROUP_NAME = "serial"
# Other spellings of mem_mb, and what each job works out for itself.
_DERIVED = ("mem", "mem_mib", "disk", "disk_mb", "disk_mib")


def submit_groups_of(campaign: Campaign) -> None:
    """Make Snakemake use our kind of group for this campaign's jobs, and its own for any other."""
    make_other = snakemake.jobs.GroupJobFactory.new

    def new(factory: Any, name: str, jobs: Any, limits: Any) -> Any:
        jobs = frozenset(jobs)
        if not all(stage_of(job, campaign) for job in jobs):
            return make_other(factory, name, jobs, limits)
        return factory.cache.setdefault((name, jobs), Submission(name, jobs, limits, campaign))

    snakemake.jobs.GroupJobFactory.new = new  # type: ignore[method-assign, assignment]


class Submission(snakemake.jobs.GroupJob):
    """The jobs of one or more tasks. A retry is of those that have not finished."""

    def __init__(self, name: str, jobs: frozenset[Any], limits: Any, campaign: Campaign) -> None:
        super().__init__(name, jobs, limits)
        self._campaign = campaign
        self._resources: dict[str, Any] | None = None  # Snakemake resets it for each attempt
        self._found_at_start: dict[Any, Any] | None = None

    @property
    def rule(self) -> Any:
        """Without it the SLURM plugin dies reporting a wrong account, and the run never ends."""
        return next(iter(self)).rule

    @property
    def resources(self) -> Any:
        if self._resources is None:
            self._resources = self._request(self._unfinished() or list(self))
        return ResourceList(fromdict=self._resources)

    def get_target_spec(self) -> list[Any]:
        if self._found_at_start is None:  # a forced job's earlier output is no sign that it ran
            self._found_at_start = {job: _stamp(job) for job in self}
        return [spec for job in self._unfinished() or self for spec in job.get_target_spec()]

    def log_error(self, msg: str | None = None, aux_logs: Any = None, **details: Any) -> None:
        for job in self._unfinished() or self:
            job.log_error(msg, indent=True, aux_logs=aux_logs, **details)

    async def postprocess(self, error: bool = False, **options: Any) -> None:
        if not error:
            await super().postprocess(**options)
            return
        unfinished = self._unfinished()
        for job in self:
            await job.postprocess(
                error=job in unfinished, ignore_missing_output=True, check_output_mtime=False
            )

    def _unfinished(self) -> list[Any]:
        if (before := self._found_at_start) is None:
            return list(self)
        finished: set[Any] = set()
        for job in reversed(list(self)):
            # Temporary fields are gone once they have been averaged.
            is_used = not finished.isdisjoint(self.dag.depending[job])
            if is_used or _stamp(job) not in (None, before[job]):
                finished.add(job)
        return [job for job in self if job not in finished]

    def _request(self, members: list[Any]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        tasks: dict[str, list[Any]] = {}
        for job in members:
            tasks.setdefault(os.path.dirname(job.output[0]), []).append(job)
            for name, value in job.resources.items():
                if name not in _DERIVED:
                    merged[name] = max(value, merged.get(name, value))
        chains = [self._chain(jobs) for jobs in tasks.values()]
        limits = self._campaign.configuration.jobs
        cores, memory_mb, minutes = pack(chains, limits, self.attempt)
        return merged | {"_cores": cores, "_nodes": 1, "mem_mb": memory_mb, "runtime": minutes}

    def _chain(self, jobs: list[Any]) -> Chain:
        """A task's needs, from its jobs' own resources, so that --set-resources has its effect."""
        stages = filter(None, (stage_of(job, self._campaign) for job in jobs))
        return Chain(
            sum(expected_usage(s, task.forecast, 1).core_seconds for task, s in stages),
            max(job.resources.get("mem_mb", 0) for job in jobs),
            sum(job.resources.get("runtime", 0) for job in jobs),
        )


def _stamp(job: Any) -> tuple[int, int] | None:
    try:
        status = os.stat(job.output[0])
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns
