"""The commands that make, plan, gather and tidy a campaign."""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

from meltcell.campaign.inputs.command_line import check_commas_in, overrides_of
from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs import driver, progress
from meltcell.campaign.jobs.campaign import FINAL_STAGES, Campaign, read_campaign
from meltcell.campaign.jobs.earlier import KEEP, has_result_of_unknown_origin
from meltcell.campaign.jobs.plan import describe
from meltcell.campaign.layout import SCRIPTS
from meltcell.campaign.scaffold import create_campaign_folder


def _campaign(arguments: argparse.Namespace, is_dry_run: bool = False) -> Campaign:
    check_commas_in(arguments.config)
    return read_campaign(arguments.configfile, overrides_of(arguments.config), is_dry_run)


def init(arguments: argparse.Namespace) -> None:
    create_campaign_folder(arguments.folder)
    print(f"Edit {arguments.folder / 'config/config.yaml'}, then:")
    print(f"  cd {shlex.quote(str(arguments.folder))}")
    print("  meltcell plan\n  meltcell run     # or: meltcell run --profile slurm")


def plan(arguments: argparse.Namespace) -> None:
    campaign = _campaign(arguments, is_dry_run=True)
    print(describe(campaign, list_cells=not arguments.summary), flush=True)


def gather(arguments: argparse.Namespace) -> int:
    campaign = _campaign(arguments)
    unfinished = list(progress.failures(campaign))
    _protect_dataset(campaign)
    if unfinished and all(map(progress.stale_stages, campaign.all_tasks)):
        raise InputError(f"no cell in {campaign.results} is finished")
    if unfinished and not arguments.partial:
        count = len({failure["name"] for failure in unfinished})
        raise InputError(f"{count} cells are unfinished; --partial gathers the others")
    driver.claim(campaign)
    # Without stamps, the next run replaces what is written here.
    for stage in FINAL_STAGES:
        for stamp in campaign.stamp(stage).parent.glob("*"):
            stamp.unlink()
    for stage in FINAL_STAGES:
        command: list[str | Path] = [
            sys.executable,
            SCRIPTS / f"{stage}.py",
            campaign.snapshot,
            campaign.keys[stage],
        ]
        command += [] if unfinished else [campaign.stamp(stage)]
        if subprocess.run(command, check=False).returncode:
            return 1
    for failure in unfinished:
        print(f"Unfinished: {failure['name']}, {failure['stage']}, {failure['reason']}")
    print(f"\n{(campaign.results / 'summary.txt').read_text()}\n{driver.locations(campaign)}")
    return 0


def _protect_dataset(campaign: Campaign) -> None:
    """Refuse to replace the dataset by one that lacks cells only because the code changed."""
    if not (dataset := campaign.results / "cells.nc").exists():
        return
    if count := len(progress.stale_by_code_alone(campaign)):
        raise InputError(
            f"{dataset} would lose {count} cells only because the code changed, so it was left as "
            f"it is. To gather them too, {KEEP}. To gather without them, move that file away"
        )
    stale = filter(progress.stale_stages, campaign.all_tasks)
    if count := len({task.cell for task in stale if has_result_of_unknown_origin(task)}):
        raise InputError(
            f"{dataset} would lose {count} cells that earlier code finished, under settings that "
            "it did not record, so it was left as it is. To gather without them, move it away"
        )


def drop_fields(arguments: argparse.Namespace) -> None:
    campaign = _campaign(arguments)
    files = progress.averaged_fields(campaign)
    if arguments.superseded and campaign.results.exists():
        driver.claim(campaign)  # what is superseded here may be what a running campaign needs
        files += progress.superseded_files(campaign)
    size = sum(file.stat().st_size for file in files)
    for file in files:
        file.unlink()
    print(f"Deleted {len(files)} files, {size / 1e6:,.1f} MB.")
