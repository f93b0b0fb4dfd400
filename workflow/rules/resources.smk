# The size of each job, and how it is launched.

import gc

from meltcell.campaign import resources as sizing
from meltcell.campaign import shell as launching
from meltcell.running.submissions import GROUP_NAME

# Snakemake's cost for a job grows with each resource that it has, so those that only a cluster
# needs are left out unless jobs may be submitted. The executor is not known yet at this point.
MAY_SUBMIT = workflow.remote_exec or workflow.resource_settings.nodes is not None
if MAY_SUBMIT:
    launching.reach_python_by_path()

# A large DAG is millions of objects that all stay alive, and collecting often only slows it down.
gc.set_threshold(100_000)


def on_cluster():
    """In the run that submits jobs and in those jobs, and in a dry run of the same."""
    return workflow.non_local_exec or workflow.remote_exec or (workflow.dryrun and MAY_SUBMIT)


def request(stage, wildcards, attempt):
    forecast, jobs = task_of(wildcards).forecast, CAMPAIGN.configuration.jobs
    return sizing.request(stage, forecast, jobs, attempt, hooks.is_packed())


def resources_of(stage):
    resources = {"mem_mb": lambda wildcards, attempt: request(stage, wildcards, attempt).memory_mb}
    if not MAY_SUBMIT:
        return resources if stage == "solve" else {}
    resources["runtime"] = lambda wildcards, attempt: request(stage, wildcards, attempt).minutes
    slurm = CAMPAIGN.configuration.slurm
    named = {"slurm_partition": slurm.partition, "slurm_account": slurm.account}
    resources |= {name: value for name, value in named.items() if value}
    if stage == "solve":
        resources |= {"mpi": solve_mpi, "mem_mb_per_cpu": solve_memory_per_rank}
    return resources


def serial_group(wildcards):
    """On a cluster, the three jobs of a one-rank task are one submission."""
    return GROUP_NAME if on_cluster() and request("solve", wildcards, 1).ranks == 1 else None


GROUP = serial_group if MAY_SUBMIT else None


def longest_first(wildcards):
    return round(task_of(wildcards).forecast.solve_seconds)


PRIORITY = 0 if workflow.output_settings.dryrun else longest_first


def solve_threads(wildcards, attempt):
    """On this machine ranks count as threads, so that --cores limits them."""
    return 1 if on_cluster() else request("solve", wildcards, attempt).ranks


def solve_ranks(wildcards, threads, attempt):
    return request("solve", wildcards, attempt).ranks if on_cluster() else threads


def solve_launcher(wildcards, threads, attempt):
    return launching.launch_command(
        CAMPAIGN, solve_ranks(wildcards, threads, attempt), on_cluster()
    )


def solve_mpi(wildcards, attempt):
    """Makes the SLURM plugin leave the launch to the rule. It refuses this for one task."""
    parallel = on_cluster() and request("solve", wildcards, attempt).ranks > 1
    return CAMPAIGN.configuration.slurm.launcher if parallel else None


def solve_memory_per_rank(wildcards, attempt):
    """SLURM takes `mem_mb` for each node, and the ranks may land on several."""
    ranks, memory_mb, _ = request("solve", wildcards, attempt)
    return memory_mb // ranks if solve_mpi(wildcards, attempt) else None
