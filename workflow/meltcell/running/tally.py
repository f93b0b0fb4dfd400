"""How far a run has come, in cells, and how long the rest is likely to take."""

import os
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from meltcell.campaign.jobs import progress, resources
from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.jobs.tasks import Task
from meltcell.running.jobs import script_of, stage_of
from meltcell.running.time_left import JobForecast, TimeLeft

# What the final stages take for a campaign of some tens of cells.
FINAL_STAGE_SECONDS = {"gather": 1.5, "fit": 1.0, "report": 6.0}


class Event(NamedTuple):
    text: str
    is_trouble: bool


class Tally:
    def __init__(self, workflow: Any, campaign: Campaign) -> None:
        self._workflow, self._campaign = workflow, campaign
        self._jobs = {job.jobid: job for job in workflow.dag.needrun_jobs() if job.log}
        stages = {number: stage_of(job, campaign) for number, job in self._jobs.items()}
        self._stages = {number: found for number, found in stages.items() if found}
        self._open: dict[str, set[int]] = {}
        self._jobs_of: dict[str, list[int]] = {}
        for number, (task, _) in self._stages.items():
            self._open.setdefault(task.cell, set()).add(number)
            self._jobs_of.setdefault(task.folder, []).append(number)
        self.cells, self.counts = len(self._open), Counter[str]()
        self._seen_failed = set[Any]()
        self._final_seconds = {
            number: FINAL_STAGE_SECONDS.get(script_of(job), 0.0)
            for number, job in self._jobs.items()
            if number not in self._stages
        }
        # On a cluster the jobs of a group start and end together, so they are timed as one.
        self._timed_as = {n: workflow.dag.get_job_group(self._jobs[n]) or n for n in self._stages}
        members: dict[Any, list[JobForecast]] = {}
        for number, name in self._timed_as.items():
            members.setdefault(name, []).append(self._forecast(*self._stages[number]))
        forecasts = {
            name: max(jobs, key=_seconds)._replace(seconds=sum(map(_seconds, jobs)))
            for name, jobs in members.items()
        }
        cores = workflow.cores if workflow.local_exec else min(workflow.nodes, len(members) or 1)
        self._time_left = TimeLeft(forecasts, cores, time.monotonic())

    def started(self, number: int, now: float) -> None:
        if number in self._stages:
            self._time_left.start(self._timed_as[number], now)

    def finished(self, number: int, now: float) -> Iterator[Event]:
        if number not in self._stages:
            if number in self._jobs:
                self._final_seconds.pop(number, None)
                yield Event(f"{self._jobs[number].name} done", False)
            return
        self._time_left.finish(self._timed_as[number], now)
        self._settle(number)
        cell = self._stages[number][0].cell
        if cell in self._open and not self._open[cell]:
            found = map(progress.averages, self._campaign.tasks[cell].values())
            missed = any(each and not each.converged for each in found)
            yield self._close(cell, "done", "done, but NOT CONVERGED" if missed else "done")

    def new_failures(self) -> Iterator[Event]:
        """The failures of the jobs and groups that have no retry left."""
        for failed in self._workflow.scheduler.failed.copy() - self._seen_failed:
            self._seen_failed.add(failed)
            for job in failed if failed.is_group() else [failed]:
                yield from self._failure(job)

    def running(self) -> list[str]:
        """Each job that is at work or queued, and the last that it said."""
        lines = []
        for each in self._workflow.scheduler.running.copy():
            members = [job for job in (each if each.is_group() else [each]) if job.log]
            if job := next((job for job in members if not os.path.exists(job.output[0])), None):
                found = self._stages.get(job.jobid)
                name = f"{found[0].cell}, {found[1]}" if found else job.name
                lines.append(name + progress.last_words(Path(job.log[0]), lead=": "))
        return sorted(lines)

    def seconds_left(self) -> float:
        final = 0.0 if self.counts["failed"] else sum(self._final_seconds.values())
        return self._time_left.seconds(time.monotonic()) + final

    def _forecast(self, task: Task, stage: str) -> JobForecast:
        campaign, is_local = self._campaign, self._workflow.local_exec
        ranks = resources.ranks_for(task.forecast, campaign.configuration.jobs)
        ranks = 1 if stage != "solve" else min(ranks, self._workflow.cores) if is_local else ranks
        usage = resources.expected_usage(stage, task.forecast, ranks, is_warm=is_local)
        kind = stage, task.phase.partition("-")[0], campaign.cells[task.cell].family
        return JobForecast(kind, usage.core_seconds / ranks, ranks if is_local else 1)

    def _failure(self, job: Any) -> Iterator[Event]:
        if job.jobid not in self._stages:
            why = f": {progress.reason(Path(job.log[0]))}" if job.log else ""
            yield Event(f"{job.name} FAILED{why}", True)
            return
        task, stage = self._stages[job.jobid]
        if os.path.exists(task.output(stage)) or (job.group and not progress.stale_stages(task)):
            # It is in a group that failed for another's fault.
            yield from self.finished(job.jobid, time.monotonic())
            return
        for number in self._jobs_of[task.folder]:
            self._settle(number)
        if task.cell in self._open:
            why = progress.reason(Path(task.log(stage)))
            yield self._close(task.cell, "failed", f"FAILED in {stage}, {task.subject}: {why}")

    def _settle(self, number: int) -> None:
        self._open.get(self._stages[number][0].cell, set()).discard(number)
        self._time_left.cancel(self._timed_as[number], time.monotonic())

    def _close(self, cell: str, outcome: str, words: str) -> Event:
        del self._open[cell]
        self.counts[outcome] += 1
        place = f"[{self.counts.total():{len(str(self.cells))}}/{self.cells}]"
        return Event(f"{place} {cell} {words}", words != "done")


def _seconds(job: JobForecast) -> float:
    return job.seconds
