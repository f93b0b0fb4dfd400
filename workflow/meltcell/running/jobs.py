"""Snakemake's jobs in a campaign's terms."""

import re
from pathlib import Path
from typing import Any

from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.jobs.tasks import Task


def stage_of(job: Any, campaign: Campaign) -> tuple[Task, str] | None:
    """The task and stage of a mesh, solve or average job, whatever a module has named its rule."""
    wildcards = job.wildcards_dict or {}
    task = campaign.tasks.get(wildcards.get("cell", ""), {}).get(wildcards.get("phase", ""))
    for stage, key in task.keys.items() if task else ():
        if task and key == wildcards.get("key"):
            return task, stage
    return None


def is_of(job: Any, campaign: Campaign) -> bool:
    return any(campaign.results in Path(str(log)).parents for log in job.log)


def script_of(job: Any) -> str:
    """The name of the script that a job runs, whatever a module has named its rule."""
    found = re.search(r"^meltcell_job;.*\$scripts/(\w+)\.py", job.rule.shellcmd or "")
    return found[1] if found else ""
