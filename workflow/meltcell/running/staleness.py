"""Make Snakemake run exactly the jobs that `meltcell plan` calls stale.

Snakemake takes a file that exists to be up to date, unless its own records in .snakemake/ say
otherwise. That misses an outdated dataset and a damaged file, and repeats a job that finished after
its run was killed. The correction is made here and not in a profile, because campaign folders and
users' workflows have profiles of their own.
"""

import os
import sys
from collections.abc import Callable
from typing import Any

from meltcell.campaign.jobs import progress
from meltcell.campaign.jobs.campaign import FINAL_STAGES, Campaign
from meltcell.campaign.jobs.damage import is_whole
from meltcell.campaign.jobs.stamps import FINAL_FILES
from meltcell.campaign.jobs.tasks import FILES
from meltcell.running.jobs import script_of

# What Snakemake's records are made to say of a job whose keys and stamps decide whether it runs.
_UP_TO_DATE = {
    "has_metadata": True,
    "has_outdated_metadata": False,
    "params_changed": (),
    "input_changed": (),
    "code_changed": (),
    "software_stack_changed": (),
}


def follow_the_plan(workflow: Any, campaign: Campaign) -> None:
    """Correct every graph of jobs that the workflow builds from now on, in a run or a dry run."""
    build_dag, create_report = workflow._build_dag, workflow.create_report
    is_reporting = False

    def build() -> None:
        _set_records_aside(workflow.persistence)
        stale = progress.stale_final_stages(campaign)
        outdated = [str(campaign.results / name) for each in stale for name in FINAL_FILES[each]]
        damaged = [path for task in campaign.all_tasks for path in progress.damaged_files(task)]
        workflow.dag.forcefiles.update(outdated, damaged)
        _examine_every_job(workflow.dag)
        build_dag()
        if is_reporting and any(path in outdated for j in workflow.dag.jobs for path in j.output):
            sys.exit(f"\nmeltcell: {outdated[0]} is out of date; run the campaign before --report")
        _refuse_unconnected_inputs(workflow.dag, outdated)
        _remake_damaged_inputs(workflow)

    def report(*arguments: Any, **options: Any) -> Any:
        nonlocal is_reporting
        is_reporting = True
        return create_report(*arguments, **options)

    workflow._build_dag, workflow.create_report = build, report


def _is_planned(job: Any) -> bool:
    """Whether the job is one that `meltcell plan` counts, unlike pictures or a user's own."""
    return script_of(job) in (*FILES, *FINAL_STAGES)


def _examine_every_job(dag: Any) -> None:
    """Make Snakemake ask of each job whether it must run, even below another job that must.

    It skips those jobs, which it finds with `bfs`, expecting their inputs to trigger them. But our
    inputs are `ancient` and trigger nothing, so an outdated dataset would be left as it is.
    """
    update_needrun = dag.update_needrun

    async def update(*arguments: Any, **options: Any) -> None:
        dag.bfs = lambda direction, *jobs, **_: jobs
        try:
            await update_needrun(*arguments, **options)
        finally:
            vars(dag).pop("bfs", None)

    dag.update_needrun = update


def _set_records_aside(persistence: Any) -> None:
    """Outputs appear whole or not at all, so even a job that is recorded as unfinished is done."""

    def answering(answer: Any, ask: Callable[..., Any]) -> Callable[..., Any]:
        return lambda job, *rest, **options: (
            answer if _is_planned(job) else ask(job, *rest, **options)
        )

    for question, answer in _UP_TO_DATE.items():
        setattr(persistence, question, answering(answer, getattr(persistence, question)))
    incomplete, read_record = persistence.incomplete, persistence._read_record

    async def incomplete_outputs(job: Any) -> list[Any]:
        return [] if _is_planned(job) else await incomplete(job)

    def readable_record(key: str) -> Any:
        try:
            return read_record(key)
        except ValueError:  # Snakemake forgives a damaged record only if it is still text
            return None

    persistence.incomplete, persistence._read_record = incomplete_outputs, readable_record


def _refuse_unconnected_inputs(dag: Any, outdated: list[str]) -> None:
    """Snakemake finds no rule for an output whose path is spelt differently, and uses it as is."""
    spellings = {os.path.realpath(path): path for path in outdated}
    for job in dag.jobs if outdated else ():
        if script_of(job) in FILES:
            continue
        made = {str(path) for paths in dag.dependencies[job].values() for path in paths}
        for path in (str(each) for each in job.input if str(each) not in made):
            real = os.path.realpath(path)
            if output := spellings.get(real) or spellings.get(os.path.dirname(real)):
                sys.exit(
                    f"\nmeltcell: rule {job.rule.name} reads {path}, which is out of date, and no "
                    f"rule writes that exact path. Give {output} as the input, or run the "
                    "campaign first"
                )


def _remake_damaged_inputs(workflow: Any) -> None:
    """Check the files of finished cells that a job is about to read, as for their pictures."""
    dag = workflow.dag
    while True:
        inputs = {
            str(path)
            for job in dag.needrun_jobs()
            for maker, paths in dag.dependencies[job].items()
            if not dag.needrun(maker) and script_of(maker) in FILES
            for path in paths
        }
        damaged = {p for p in inputs - dag.forcefiles if os.path.exists(p) and not is_whole(p)}
        if not damaged:
            return
        for path in sorted(damaged):
            print(f"meltcell: {path} is damaged, and will be made again", file=sys.stderr)
        dag.forcefiles.update(damaged)
        workflow.async_run(dag.update_needrun())
