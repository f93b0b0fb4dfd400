"""Move the dataset, the fits and the report into the results folder.

A job can outlive the run that started it, and must not then overwrite the outputs of a later run.
So each run has a staging folder of its own. Its jobs write there, and rename the finished files
into place. A new run removes the staging folders of earlier runs, after which their jobs have
nothing left to rename. This needs no file locks, and no run waits for another's jobs.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs import stamps
from meltcell.campaign.jobs.campaign import FINAL_STAGES, STATE_FOLDER, Campaign
from meltcell.campaign.jobs.progress import failures
from meltcell.campaign.jobs.stamps import FINAL_FILES
from meltcell.support.job import atomic

# Tells a job the name of its run's staging folder.
RUN_VARIABLE = "MELTCELL_RUN"
# Only a run writes this file, so a staging folder that a late job has made again lacks it.
MARKER = "open"
_THIS_RUN = os.urandom(8).hex()


def open_staging(campaign: Campaign) -> None:
    """Make this run's staging folder, and remove those of earlier runs."""
    staging = campaign.results / STATE_FOLDER / "staging"
    with suppress(FileNotFoundError):  # unlike deleting, renaming takes effect at once
        staging.rename(staging.with_name(f"discarded-{os.urandom(8).hex()}"))
    for discarded in staging.parent.glob("discarded-*"):
        shutil.rmtree(discarded, ignore_errors=True)
    (staging / _THIS_RUN).mkdir(parents=True)
    (staging / _THIS_RUN / MARKER).touch()
    os.environ[RUN_VARIABLE] = _THIS_RUN


@contextmanager
def publishing(campaign: Campaign, stage: str, stamp: str | None = None) -> Iterator[Path]:
    """A folder to write a final stage's outputs to. They are moved into place if the block ends.

    Outputs of later stages that are out of date are deleted, so that an old report never lies
    beside a new dataset. Without a `stamp`, the next run replaces the outputs.
    """
    averages = stamps.digest_of_averages(campaign)
    if stamp:
        _check_inputs(campaign, stage, averages)
    run = os.environ.get(RUN_VARIABLE)  # unset if the script was started by hand
    staging = campaign.results / STATE_FOLDER / "staging" / (run or _THIS_RUN)
    folder = staging / f"{stage}-{os.urandom(4).hex()}"
    (folder / "replaced").mkdir(parents=True)
    try:
        yield folder
        with atomic(folder / "stamp") as path:
            path.write_text(stamps.stamp_text(stage, folder, averages))
        if run and not (staging / MARKER).exists():
            raise InputError(f"a later run has taken over {campaign.results}")
        _withdraw_outdated(campaign, stage, averages, folder / "replaced")
        for name in FINAL_FILES[stage]:
            (folder / name).replace(campaign.results / name)
        if stamp:
            Path(stamp).parent.mkdir(exist_ok=True)
            (folder / "stamp").replace(stamp)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def keep_altered_files(campaign: Campaign) -> None:
    """Copy outputs that differ from what was written, since the difference may be a user's edit."""
    for stage in FINAL_STAGES:
        for path in stamps.altered_files(campaign, stage):
            altered_folder(campaign).mkdir(exist_ok=True)
            shutil.copyfile(path, altered_folder(campaign) / path.name)


def altered_folder(campaign: Campaign) -> Path:
    return campaign.results / STATE_FOLDER / "altered"


def _check_inputs(campaign: Campaign, stage: str, averages: str) -> None:
    for failure in failures(campaign):
        raise InputError(f"{failure['name']} is unfinished, {failure['reason']}")
    for earlier in FINAL_STAGES[: FINAL_STAGES.index(stage)]:
        if not stamps.is_current(campaign, earlier, averages):
            outdated = campaign.results / FINAL_FILES[earlier][0]
            raise InputError(f"{outdated} is out of date; run the campaign again")


def _withdraw_outdated(campaign: Campaign, stage: str, averages: str, destination: Path) -> None:
    """Move away the stamp and outputs of this stage, and those of later ones unless current."""
    for each in FINAL_STAGES[FINAL_STAGES.index(stage) :]:
        if each == stage or not stamps.is_current(campaign, each, averages):
            outputs = (campaign.results / name for name in FINAL_FILES[each])
            for path in (campaign.stamp(each).parent, *outputs):
                # The stage's own files are replaced in one step, but a folder cannot be.
                if each != stage or path.is_dir():
                    with suppress(FileNotFoundError):
                        path.rename(destination / path.name)
