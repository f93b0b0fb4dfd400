"""SLURM's own word on a job, and what its Snakemake plugin would lose of the environment."""

import logging
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.jobs.progress import last_words, stale_stages
from meltcell.running.jobs import stage_of
from meltcell.support.job import ERROR_PREFIX, REFUSED

_ADVICE = {
    "TIMEOUT": "it ran out of time; see jobs.max_minutes",
    "OUT_OF_MEMORY": "it ran out of memory; see jobs.max_memory_mb",
}


class Verdicts(logging.Handler):
    """Copies what the cluster says of a failed job into that job's log, where summaries look."""

    def __init__(self, campaign: Campaign, jobs: Iterable[Any]) -> None:
        super().__init__(logging.ERROR)
        self._stages = {job.jobid: stage_of(job, campaign) for job in jobs}
        self._started = time.time()

    def emit(self, record: logging.LogRecord) -> None:
        found = self._stages.get(getattr(record, "jobid", None))
        message = getattr(record, "rule_msg", None)
        # The later stages of a group fail with the first.
        if not (found and message) or found[1] in stale_stages(found[0])[1:]:
            return
        with suppress(OSError):
            log = Path(found[0].log(found[1]))
            is_current = log.exists() and log.stat().st_mtime >= self._started
            text = log.read_text(errors="replace") if is_current else ""
            if verdict := _verdict(message, getattr(record, "log", []), ERROR_PREFIX in text):
                log.parent.mkdir(parents=True, exist_ok=True)
                log.write_text(f"{text}\n{ERROR_PREFIX}{' '.join(verdict.split())}\n".lstrip())


def _verdict(message: str, logs: list[str], is_explained: bool) -> str | None:
    message = message.partition("For further error details")[0]
    if refusal := re.search(r"sbatch failed\. The error message was '(.*?)'\.\n", message, re.S):
        return f"{REFUSED}: {refusal[1]}"
    if refusal := re.search(r"submission failed with exception: (.*)", message, re.S):
        return f"{REFUSED}: {refusal[1]}"
    ended = re.search(r"SLURM-job '(.*?)' failed.*?status is: '(\w+)'", message)
    if not ended or (is_explained and ended[2] == "FAILED"):
        return None
    verdict = f"SLURM job {ended[1]} ended as {ended[2]}"
    if ended[2] in _ADVICE:
        return f"{verdict}: {_ADVICE[ended[2]]}"
    own = next((Path(log) for log in logs if Path(log).name == f"{ended[1]}.log"), None)
    return f"{verdict}; see {own}{last_words(own)}" if own and own.exists() else verdict


def leave_allocation() -> None:
    """The plugin drops every SLURM_ variable when run inside a job, and with them the cluster."""
    if "SLURM_JOB_ID" in os.environ:
        for name in list(os.environ):
            if name.startswith(("SLURM_", "PMI_", "PMIX_")) and not name.startswith("SLURM_CONF"):
                del os.environ[name]


def cores_here(in_job: bool) -> int | None:
    """The cores that SLURM gave this job's step, or else this allocation on this node."""
    count = os.environ.get("SLURM_CPUS_PER_TASK" if in_job else "SLURM_CPUS_ON_NODE", "")
    return int(count) if count.isdigit() and int(count) else None


def warn_of_time_limit(campaign: Campaign, jobs: Iterable[Any]) -> None:
    """By default SLURM accepts a job longer than its partition allows, and never starts it."""
    partition = campaign.configuration.slurm.partition
    try:
        command = ["sinfo", "--noheader", "--format=%P %l"]
        listed = subprocess.run(command, capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        return
    name = re.escape(partition) + r"\*?" if partition else r"\S+\*"
    if not (found := re.search(rf"^({name}) (?:(\d+)-)?(?:(\d+):)?(\d+):\d+$", listed, re.M)):
        return
    days, hours, minutes = (int(part or 0) for part in found.groups()[1:])
    allowed = 1440 * days + 60 * hours + minutes
    if (longest := max((job.resources.get("runtime", 0) for job in jobs), default=0)) > allowed:
        print(
            f"meltcell: partition {found[1].rstrip('*')} allows {allowed} minutes, but a job asks "
            f"for {longest}. SLURM will refuse it or never start it: set jobs.max_minutes",
            file=sys.stderr,
        )
