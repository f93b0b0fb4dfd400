"""Start MPI in a process that may have inherited the variables of a launcher that is gone."""

import os
import stat
import sys
from contextlib import suppress
from typing import Any

from meltcell.support.job import LAUNCHER_PREFIXES
from meltcell.support.processes import parent_name

_LAUNCHERS = ("hydra_pmi_proxy", "slurmstepd", "prted", "prterun", "orted", "mpirun", "mpiexec")


def started_mpi() -> Any:
    """mpi4py's module MPI. A true rank joins its peers; any other process starts alone."""
    hidden = {}
    if "mpi4py.MPI" not in sys.modules and not _is_a_rank():
        names = [name for name in os.environ if name.startswith(LAUNCHER_PREFIXES)]
        hidden = {name: os.environ.pop(name) for name in names}
    try:
        from mpi4py import MPI
    finally:
        os.environ.update(hidden)
    return MPI


def _is_a_rank() -> bool:
    # The other tasks of `srun --pty bash` never start MPI, and would be waited for.
    if "SLURM_PTY_PORT" in os.environ and not parent_name().startswith("hydra"):
        return False
    if "PMI_FD" not in os.environ:
        return parent_name().startswith(_LAUNCHERS)
    with suppress(OSError, ValueError):
        descriptor = int(os.environ["PMI_FD"])
        is_inherited = stat.S_ISSOCK(os.fstat(descriptor).st_mode) and os.get_inheritable(
            descriptor
        )
        return is_inherited and int(os.environ.get("PMI_SIZE", 1)) > 1
    return False
