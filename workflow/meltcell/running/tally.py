"""How far a run has come, in cells, and how long the rest is likely to take."""

import os
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from meltcell.campaign.jobs import progress, resources
from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.jobs.plan import FINAL_SECONDS
from meltcell.running.jobs import stage_of

# Until about this much work is done, the time left rests on the forecast more than on the clock.
TRUSTED_CORE_SECONDS = 10.0


class Event(NamedTuple):
    text: str
    is_trouble: bool


class Tally:
    def __init__(self, workflow: Any, campaign: Campaign) -> None:
        self._workflow, self._campaign = workflow, campaign
        self._jobs = {job.jobid: job for job in workflow.dag.needrun_jobs() if job.log}
        stages = {number: stage_of(job, campaign) for number, job in self._jobs.items()}
        self._stages = {number: found for number, found in stages.items() if found}
        self._seconds = {
            number: resources.expected_usage(stage, task.forecast, 1).core_seconds
            for number, (task, stage) in self._stages.items()
        }
        self._open: dict[str, set[int]] = {}
        self._jobs_of: dict[str, list[int]] = {}
        for number, (task, _) in self._stages.items():
            self._open.setdefault(task.cell, set()).add(number)
            self._jobs_of.setdefault(task.folder, []).append(number)
        self.cells, self.counts = len(self._open), Counter[str]()
        self._work_done, self._work_left = 0.0, sum(self._seconds.values())
        self._started, self._seen_failed = time.monotonic(), set[Any]()

    def finished(self, number: int) -> Iterator[Event]:
        if number not in self._stages:
            if number in self._jobs:
                yield Event(f"{self._jobs[number].name} done", False)
            return
        self._work_done += self._settle(number)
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
        workflow = self._workflow
        width = workflow.cores if workflow.local_exec else min(workflow.nodes, self.cells or 1)
        elapsed = time.monotonic() - self._started + TRUSTED_CORE_SECONDS / width
        pace = elapsed / (self._work_done + TRUSTED_CORE_SECONDS)
        return pace * max(self._work_left, 0) + FINAL_SECONDS * (not self.counts["failed"])

    def _failure(self, job: Any) -> Iterator[Event]:
        if job.jobid not in self._stages:
            why = f": {progress.reason(Path(job.log[0]))}" if job.log else ""
            yield Event(f"{job.name} FAILED{why}", True)
            return
        task, stage = self._stages[job.jobid]
        if os.path.exists(task.output(stage)) or (job.group and not progress.stale_stages(task)):
            yield from self.finished(job.jobid)  # in a group that failed for another's fault
            return
        for number in self._jobs_of[task.folder]:
            self._settle(number)
        if task.cell in self._open:
            why = progress.reason(Path(task.log(stage)))
            yield self._close(task.cell, "failed", f"FAILED in {stage}, {task.subject}: {why}")

    def _settle(self, number: int) -> float:
        self._open.get(self._stages[number][0].cell, set()).discard(number)
        seconds = self._seconds.pop(number, 0.0)
        self._work_left -= seconds
        return seconds

    def _close(self, cell: str, outcome: str, words: str) -> Event:
        del self._open[cell]
        self.counts[outcome] += 1
        place = f"[{self.counts.total():{len(str(self.cells))}}/{self.cells}]"
        return Event(f"{place} {cell} {words}", words != "done")
