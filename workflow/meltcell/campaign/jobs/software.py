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
_OPEN_MPI_AS_ROOT = ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM")


def check_software(campaign: Campaign, stages: Collection[str], cluster: bool) -> None:
    """Raise InputError if a job of these stages would fail for lack of a library or a program."""
    for stage in stages:
        for module in MODULES.get(stage, ()):
            if not find_spec(module):
                raise InputError(lacking(module, f"the {stage} jobs need"))
    if "solve" not in stages:
        return
    # A launcher of the user's may be any shell command, which only the shell can judge.
    if not cluster and campaign.configuration.jobs.launcher == Jobs().launcher:
        _check_launcher(Jobs().launcher)
    solver = campaign.configuration.solver
    if needed := packages_needed(solver.amg, solver.petsc_options):
        absent = _absent_from_petsc(needed)
        if message := missing_package(needed, lambda package: package not in absent):
            raise InputError(message)


def _check_launcher(name: str) -> None:
    if not (launcher := find_program(name)):
        raise InputError(
            f"jobs.launcher is {name}, but there is no such program on the PATH. Load the MPI "
            "that DOLFINx was built with, or name its launcher"
        )
    if os.geteuid() == 0 and not all(map(os.environ.get, _OPEN_MPI_AS_ROOT)):
        version = subprocess.run([launcher, "--version"], capture_output=True, text=True).stdout
        if "Open MPI" in version or "OpenRTE" in version:
            allowing = " ".join(f"{variable}=1" for variable in _OPEN_MPI_AS_ROOT)
            raise InputError(
                "Open MPI refuses to start jobs for the user root. Run as another user. Or, for "
                f"example in a container, allow it: export {allowing}"
            )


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
