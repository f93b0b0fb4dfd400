"""The environment that every job's command starts in, and how a solve is launched."""

import os
import shlex
import sys
from pathlib import Path

from meltcell.campaign.jobs import resources
from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.layout import INSTALLED, PACKAGE, SCRIPTS
from meltcell.support.job import LAUNCHER_PREFIXES, MESH_MINUTES_VARIABLE

ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "GOTO_NUM_THREADS")
# Where mpiexec sees these it asks the batch system to start its ranks, one solve at a time.
BATCH_PREFIXES = (
    *("SLURM_", "PBS_", "LSB_", "LSF_", "PE_HOSTFILE", "COBALT_", "LOADL_"),
    *("HYDRA_BOOTSTRAP", "HYDRA_LAUNCHER", "HYDRA_RMK", "I_MPI_HYDRA_BOOTSTRAP"),
)
# Jobs that run side by side know nothing of each other. If each bound itself to cores, all would
# choose the first. Open MPI 4 and 5, Intel MPI and MVAPICH bind by default, and OpenMP on request.
NO_BINDING = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "I_MPI_PIN": "off",
    "MV2_ENABLE_AFFINITY": "0",
    "MVP_ENABLE_AFFINITY": "0",
}
BINDING_PREFIXES = (
    "HYDRA_BINDING",
    "OMP_PROC_BIND",
    "OMP_PLACES",
    "GOMP_CPU_AFFINITY",
    "KMP_AFFINITY",
)
# Snakemake counts hardware threads as cores. Open MPI 4 and 5 do not, and would refuse the ranks.
OVERSUBSCRIBE = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def shell_prefix(
    campaign: Campaign, conda: bool, cluster: bool = False, module: bool = False
) -> str:
    """Sets $python and $scripts. As rule parameters, moving the checkout would rerun every job.

    Our rules start with `meltcell_job`. In a module, other rules are left as they are.
    """
    python = "python" if conda else sys.executable
    jobs = campaign.configuration.jobs
    forecasts = (task.forecast for task in campaign.all_tasks)
    commands = [
        "set -euo pipefail",
        f"python={shlex.quote(python)} scripts={shlex.quote(str(SCRIPTS))}",
        # Snakemake gives BLAS as many threads as the job has ranks.
        "export " + " ".join(f"{name}=1" for name in ONE_THREAD),
        # Each netCDF file has one writer, and HDF5's locks fail on some cluster file systems.
        "export HDF5_USE_FILE_LOCKING=FALSE",
        f"export {MESH_MINUTES_VARIABLE}={resources.mesh_minutes(forecasts, jobs, cluster):g}",
    ]
    own = ["true"]  # a function needs a body
    if not cluster:
        wants_slurm = os.path.basename(shlex.split(jobs.launcher)[0]) == "srun"
        prefixes = LAUNCHER_PREFIXES + BINDING_PREFIXES + (() if wants_slurm else BATCH_PREFIXES)
        own.append("unset " + " ".join(f"${{!{prefix}@}}" for prefix in prefixes))
        own.append("export " + " ".join(map("=".join, (NO_BINDING | OVERSUBSCRIBE).items())))
    if conda or not INSTALLED:
        path = shlex.quote(str(import_path(campaign)))
        commands.append(f'export PYTHONPATH={path}"${{PYTHONPATH:+:$PYTHONPATH}}"')
    if not conda:  # mpiexec lies beside the interpreter
        commands.append(f'export PATH={shlex.quote(os.path.dirname(python))}:"$PATH"')
    everywhere, ours = ([], commands + own) if module else (commands, own)
    return "; ".join([*everywhere, f"meltcell_job() {{ {'; '.join(ours)}; }};"])


def import_path(campaign: Campaign) -> Path:
    """Holds this package and no other library, which could shadow a conda environment's."""
    return campaign.snapshot.absolute().with_name("python") if INSTALLED else PACKAGE.parent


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
