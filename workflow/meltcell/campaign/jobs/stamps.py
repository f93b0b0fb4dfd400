"""Stamps, which tie the dataset, the fits and the report to the campaign that they describe.

These outputs have fixed names, so their names cannot show whether they are up to date. Each final
stage therefore writes a stamp. Its name is the stage's key, and it holds a digest of the cells'
averages and a checksum of each output.
"""

import json
from pathlib import Path
from typing import NamedTuple

from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.jobs.damage import averages_digest
from meltcell.campaign.jobs.tasks import key_of
from meltcell.support.job import file_digest

FINAL_FILES = {
    "gather": ("cells.nc", "cells.csv"),
    "fit": ("fits.csv", "summary.txt"),
    "report": ("report.html", "figures"),
}


class Stamp(NamedTuple):
    averages: str
    checksums: dict[str, str]  # by the file's path within the results folder


def digest_of_averages(campaign: Campaign) -> str:
    """One digest of all the averages that the campaign's dataset is gathered from."""
    return key_of(*(averages_digest(task.result("average")) or "" for task in campaign.all_tasks))


def stamp_text(stage: str, folder: Path, averages: str) -> str:
    """The content of the stamp for a stage's outputs, which are in `folder`."""
    outputs = [folder / name for name in FINAL_FILES[stage]]
    files = [path for output in outputs for path in (output, *output.rglob("*")) if path.is_file()]
    checksums = {str(path.relative_to(folder)): file_digest(path) for path in sorted(files)}
    return json.dumps(Stamp(averages, checksums)._asdict(), indent=1) + "\n"


def is_current(campaign: Campaign, stage: str, averages: str) -> bool:
    """Whether the stage's outputs were made for this campaign and these averages, and are whole."""
    stamp = _read(campaign, stage)
    if stamp is None or stamp.averages != averages:
        return False
    names = (*FINAL_FILES[stage], *stamp.checksums)
    is_complete = all((campaign.results / name).exists() for name in names)
    return is_complete and not altered_files(campaign, stage)


def altered_files(campaign: Campaign, stage: str) -> list[Path]:
    """The stage's outputs that have been damaged or edited since they were written."""
    stamp = _read(campaign, stage)
    recorded = {campaign.results / n: c for n, c in stamp.checksums.items()} if stamp else {}
    return [path for path in recorded if path.is_file() and file_digest(path) != recorded[path]]


def _read(campaign: Campaign, stage: str) -> Stamp | None:
    try:
        return Stamp(**json.loads(campaign.stamp(stage).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
