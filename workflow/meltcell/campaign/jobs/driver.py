"""What a run does around its jobs: load the campaign, check it, guard its folder, and sum up."""

import errno
import fcntl
import json
import os
import re
import shlex
import subprocess
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from meltcell.campaign.inputs.errors import Complaints, InputError
from meltcell.campaign.jobs.campaign import DEFAULT_CONFIGURATION, Campaign, read_campaign
from meltcell.campaign.jobs.progress import failures, reason, stale_final_stages, stale_stages
from meltcell.campaign.jobs.publishing import keep_altered_files, open_staging
from meltcell.campaign.jobs.resources import mesh_minutes
from meltcell.campaign.jobs.shell import import_path
from meltcell.campaign.jobs.stamps import FINAL_FILES
from meltcell.campaign.jobs.tasks import Task
from meltcell.campaign.layout import INSTALLED, PACKAGE, SCRIPTS
from meltcell.geometry.family import WARNING
from meltcell.support.job import ERROR_PREFIX, REFUSED

SNAPSHOT_VARIABLE = "MELTCELL_CAMPAIGN"
MOST_FAILURES_SHOWN = 20


def campaign_for(
    files: Sequence[Path], overrides: Mapping[str, Any], remote: bool, is_dry_run: bool = False
) -> Campaign:
    """A job on a cluster reads the Snakefile again, and must see the campaign that submitted it."""
    return (remote and submitted_campaign()) or read_campaign(files, overrides, is_dry_run)


def submitted_campaign(module: str | None = None) -> Campaign | None:
    snapshot = os.environ.get(snapshot_variable(module))
    return Campaign.load(snapshot) if snapshot else None


def snapshot_variable(module: str | None) -> str:
    return f"{SNAPSHOT_VARIABLE}_{module}" if module else SNAPSHOT_VARIABLE


def inspect_bodies(campaign: Campaign) -> None:
    """Refuse users' faulty bodies and scans before any job, in a process of its own.

    If gmsh cannot run here, as on some login nodes, the mesh jobs find the same faults.
    """
    meshes = {t.cell: t.specifications["mesh"] for t in campaign.all_tasks if _is_unmeshed(t)}
    if bodies := [mesh for mesh in meshes.values() if json.loads(mesh)["files"]]:
        command = [sys.executable, str(SCRIPTS / "inspect_bodies.py")]
        command.append(str(mesh_minutes((), campaign.configuration.jobs)))
        found = subprocess.run(command, input="\n".join(bodies), capture_output=True, text=True)
        complaints = Complaints()
        for fault in re.findall(f"{ERROR_PREFIX}(.*)", found.stdout + found.stderr):
            complaints.add(fault)
        complaints.raise_any()
        for warning in dict.fromkeys(re.findall(f"^{WARNING}.*", found.stdout, re.MULTILINE)):
            print(f"meltcell: {warning}", file=sys.stderr)


def _is_unmeshed(task: Task) -> bool:
    return "mesh" in stale_stages(task)


def claim(campaign: Campaign) -> None:
    """Keep other runs out of the results folder until this process ends, however it ends."""
    try:
        campaign.snapshot.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(campaign.snapshot.with_name("lock"), os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some cluster file systems have no locks
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(f"another run is using {campaign.results}") from None
        open_staging(campaign)
        keep_altered_files(campaign)
        campaign.save()
    except OSError as error:
        raise InputError(f"cannot write to {campaign.results}: {error.strerror}") from None
    if INSTALLED:
        link = import_path(campaign) / PACKAGE.name
        link.parent.mkdir(exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(PACKAGE)


def input_versions(campaign: Campaign, files: Sequence[Path]) -> dict[str, int]:
    """The time of the last change to each configuration file and table of the campaign."""
    tables = [entry["table"] for entry in campaign.configuration.geometries if "table" in entry]
    paths = (os.path.expanduser(str(path)) for path in (DEFAULT_CONFIGURATION, *files, *tables))
    return {os.path.relpath(p): os.stat(p).st_mtime_ns for p in paths if os.path.exists(p)}


def success_message(campaign: Campaign) -> str:
    if stale := stale_final_stages(campaign):  # another target was asked for
        outputs = (campaign.results / FINAL_FILES[stage][0] for stage in stale)
        if not (old := [str(path) for path in outputs if path.exists()]):
            return ""
        return f"\nFrom an earlier run, and not updated by this target: {', '.join(old)}"
    return f"\n{(campaign.results / 'summary.txt').read_text().rstrip()}\n\n{locations(campaign)}"


def locations(campaign: Campaign) -> str:
    return (
        f"Results are in {campaign.results.absolute()}:\n"
        "  report.html, figures/   the report and its figures\n"
        "  cells.nc, cells.csv     every cell, with error estimates\n"
        "  fits.csv                every fit, with 95% intervals\n"
    )


def failure_message(
    campaign: Campaign, files: Sequence[Path], overrides: Mapping[str, Any] | None
) -> str:
    """`overrides` is None if no command line can name the campaign, as in a module."""
    unfinished = list(failures(campaign))
    if not unfinished:
        lines = ["", "Every cell is finished."]
        for stage in stale_final_stages(campaign)[:1]:
            if (log := campaign.results / "logs" / f"{stage}.log").exists():
                lines += [f"{stage} failed: {reason(log)}", f"  log: {log}"]
        return "\n".join(lines) + "\n"
    failed = [failure for failure in unfinished if failure["log"]]
    # A cluster that refuses one job for its partition or account refuses them all.
    refused = Counter(f["reason"].partition(": ")[2] for f in failed if REFUSED in f["reason"])
    lines = [
        "",
        *(
            f"{count} solves were not submitted. {why}"
            for why, count in refused.items()
            if count > 1
        ),
    ]
    failed = [failure for failure in failed if refused[failure["reason"].partition(": ")[2]] < 2]
    for failure in failed[:MOST_FAILURES_SHOWN]:
        lines += [f"{failure['name']} failed in {failure['stage']}, {failure['reason']}"]
        lines += [f"  log: {failure['log']}"]
    if len(failed) > MOST_FAILURES_SHOWN:
        lines.append(f"and {len(failed) - MOST_FAILURES_SHOWN} more")

    command = ["meltcell", "gather", "--partial"]
    command += ["--configfile", *map(str, files)] if files else []
    command += ["--config", *(f"{k}={v}" for k, v in overrides.items())] if overrides else []
    finished = len(campaign.cells) - len({failure["name"] for failure in unfinished})
    lines += [
        f"{finished} of {len(campaign.cells)} cells are finished and kept. "
        "The same command runs the rest.",
    ]
    if overrides is not None and not all(map(stale_stages, campaign.all_tasks)):
        lines.append(f"To gather the finished cells now: {shlex.join(command)}")
    if (campaign.results / "cells.nc").exists():
        lines.append(f"Until then, {campaign.results / 'cells.nc'} is from an earlier run.")
    return "\n".join(lines) + "\n"
