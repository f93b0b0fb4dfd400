"""What the Snakefile does around the jobs: load the campaign, guard its folder, and sum up."""

import errno
import fcntl
import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from meltcell.campaign.campaign import Campaign, Task, read_campaign
from meltcell.campaign.errors import Complaints, InputError
from meltcell.campaign.job import ERROR_PREFIX
from meltcell.campaign.layout import INSTALLED, PACKAGE, SCRIPTS
from meltcell.campaign.progress import failures, stale_final_stages, stale_stages

SNAPSHOT_VARIABLE = "MELTCELL_CAMPAIGN"
MOST_FAILURES_SHOWN = 20
ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "GOTO_NUM_THREADS")


def campaign_for(files: Sequence[Path], overrides: Mapping[str, Any], remote: bool) -> Campaign:
    """A job on a cluster reads the Snakefile again, and must see the campaign that submitted it."""
    if remote and SNAPSHOT_VARIABLE in os.environ:
        return Campaign.load(os.environ[SNAPSHOT_VARIABLE])
    return read_campaign(files, overrides)


def inspect_bodies(campaign: Campaign) -> None:
    """Refuse users' faulty CAD bodies before any job. That takes gmsh, in a process of its own.

    If gmsh cannot run here, as on some login nodes, the mesh jobs find the same faults.
    """
    meshes = {t.cell: t.specifications["mesh"] for t in campaign.all_tasks if _is_unmeshed(t)}
    if bodies := [mesh for mesh in meshes.values() if json.loads(mesh)["files"]]:
        command = [sys.executable, str(SCRIPTS / "inspect_bodies.py")]
        found = subprocess.run(command, input="\n".join(bodies), capture_output=True, text=True)
        complaints = Complaints()
        for fault in re.findall(f"{ERROR_PREFIX}(.*)", found.stdout):
            complaints.add(fault)
        complaints.raise_any()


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
        campaign.save()
    except OSError as error:
        raise InputError(f"cannot write to {campaign.results}: {error.strerror}") from None
    os.environ[SNAPSHOT_VARIABLE] = str(campaign.snapshot.absolute())
    if INSTALLED:
        link = _import_path(campaign) / PACKAGE.name
        link.parent.mkdir(exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(PACKAGE)


def _import_path(campaign: Campaign) -> Path:
    """Holds this package and no other library, which could shadow a conda environment's."""
    return campaign.snapshot.absolute().with_name("python") if INSTALLED else PACKAGE.parent


def shell_prefix(campaign: Campaign, conda: bool) -> str:
    """Sets $python and $scripts. As rule parameters, moving the checkout would rerun every job."""
    python = "python" if conda else sys.executable
    commands = [
        "set -euo pipefail",
        f"python={shlex.quote(python)} scripts={shlex.quote(str(SCRIPTS))}",
        # Snakemake gives BLAS as many threads as the job has ranks.
        "export " + " ".join(f"{name}=1" for name in ONE_THREAD),
        # Each netCDF file has one writer, and HDF5's locks fail on some cluster file systems.
        "export HDF5_USE_FILE_LOCKING=FALSE",
    ]
    if conda or not INSTALLED:
        path = shlex.quote(str(_import_path(campaign)))
        commands.append(f'export PYTHONPATH={path}"${{PYTHONPATH:+:$PYTHONPATH}}"')
    if not conda:  # mpiexec lies beside the interpreter
        commands.append(f'export PATH={shlex.quote(os.path.dirname(python))}:"$PATH"')
    return "; ".join(commands) + ";"


def reach_python_by_path() -> None:
    """The SLURM plugin leaves `sys.executable` unquoted, which fails if its folder has a space."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ["PATH"]])


def launch_command(campaign: Campaign, ranks: int, cluster: bool) -> str:
    if cluster and ranks == 1:
        # The job step is already one task. MPI must not join it: a step admits one MPI program.
        return "env -u PMI_FD -u PMI_PORT -u PMI_RANK -u PMI_SIZE -u PMIX_NAMESPACE -u PMIX_RANK"
    section = campaign.configuration.slurm if cluster else campaign.configuration.jobs
    return shlex.join([*shlex.split(section.launcher), "-n", str(ranks)])


def success_message(campaign: Campaign) -> str:
    if stale_final_stages(campaign):  # another target was asked for
        return ""
    return f"\n{(campaign.results / 'summary.txt').read_text().rstrip()}\n\n{locations(campaign)}"


def locations(campaign: Campaign) -> str:
    return (
        f"Results are in {campaign.results.absolute()}:\n"
        "  report.html, figures/   the report and its figures\n"
        "  cells.nc, cells.csv     every cell, with error estimates\n"
        "  fits.csv                every fit, with 95% intervals\n"
    )


def failure_message(campaign: Campaign, files: Sequence[Path], overrides: Mapping[str, Any]) -> str:
    unfinished = list(failures(campaign))
    if not unfinished:
        return f"\nEvery cell is finished. The later stages log to {campaign.results / 'logs'}.\n"
    failed = [failure for failure in unfinished if failure["log"]]
    lines = [""]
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
        f"To gather the finished cells now: {shlex.join(command)}",
    ]
    if (campaign.results / "cells.nc").exists():
        lines.append(f"Until then, {campaign.results / 'cells.nc'} is from an earlier run.")
    return "\n".join(lines) + "\n"
