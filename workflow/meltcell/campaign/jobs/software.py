"""Check, before any job starts, that this environment has the software that the jobs need."""

import os
import subprocess
import sys
from collections.abc import Collection
from importlib.util import find_spec

from meltcell.campaign.inputs.configuration import Jobs
from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs.campaign import Campaign
from meltcell.fem.petsc_packages import missing_package, packages_needed
from meltcell.support.installing import lacking
from meltcell.support.programs import find_program

# The modules of each stage that `pip install .` leaves out on most platforms.
MODULES = {"mesh": ("basix",), "solve": ("dolfinx", "petsc4py", "mpi4py")}
_ASK_PETSC = """
import sys
from meltcell.support.mpi import started_mpi
started_mpi()
from petsc4py import PETSc
print("lacks", *(name for name in sys.argv[1:] if not PETSc.Sys.hasExternalPackage(name)))
"""
_PATIENCE_SECONDS = 60


def check_software(campaign: Campaign, stages: Collection[str], cluster: bool) -> None:
    """Raise InputError if a job of these stages would fail for lack of a library or a program."""
    for stage in stages:
        for module in MODULES.get(stage, ()):
            if not find_spec(module):
                raise InputError(lacking(module, f"the {stage} jobs need"))
    if "solve" not in stages:
        return
    # A launcher of the user's may be any shell command, which only the shell can judge.
    launcher = campaign.configuration.jobs.launcher
    if not cluster and launcher == Jobs().launcher and not find_program(launcher):
        raise InputError(
            f"jobs.launcher is {launcher}, but there is no such program on the PATH. Load the MPI "
            "that DOLFINx was built with, or name its launcher"
        )
    solver = campaign.configuration.solver
    if needed := packages_needed(solver.amg, solver.petsc_options):
        absent = _absent_from_petsc(needed)
        if message := missing_package(needed, lambda package: package not in absent):
            raise InputError(message)


def _absent_from_petsc(packages: Collection[str]) -> list[str]:
    """Ask PETSc in a process of its own, because loading it starts MPI.

    Where MPI cannot start, as on some login nodes, this finds nothing, and the solve jobs check.
    """
    command = [sys.executable, "-c", _ASK_PETSC, *packages]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        answer = subprocess.run(
            command, env=environment, capture_output=True, text=True, timeout=_PATIENCE_SECONDS
        ).stdout
    except subprocess.TimeoutExpired:
        return []
    return next((line.split()[1:] for line in answer.splitlines() if line.startswith("lacks")), [])
