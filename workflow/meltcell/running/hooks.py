"""Ties a campaign to the Snakemake workflow that runs it.

Snakemake calls `onstart` and its kin only for the main Snakefile, and a Snakefile is read before
the executor is known. So this wraps the workflow's `execute`, which serves a module just as well.
"""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snakemake.logging import logger
from snakemake.shell import shell
from snakemake.utils import available_cpu_count

from meltcell.campaign.inputs.documents import Document, overridden
from meltcell.campaign.inputs.errors import InputError, warn
from meltcell.campaign.jobs import driver
from meltcell.campaign.jobs.campaign import Campaign, campaign_of, campaign_of_module
from meltcell.campaign.jobs.plan import damage_notices, upgrade_notice
from meltcell.campaign.jobs.shell import shell_prefix
from meltcell.campaign.jobs.software import check_software
from meltcell.running import slurm
from meltcell.running.arguments import check_arguments, check_files_of_module
from meltcell.running.jobs import is_of, script_of
from meltcell.running.staleness import follow_the_plan
from meltcell.running.submissions import GROUP_NAME, submit_groups_of
from meltcell.running.versions import warn_of_untested_snakemake
from meltcell.running.warming import warm_servers
from meltcell.support.processes import CAN_FORK

if TYPE_CHECKING:
    from meltcell.running.screen import Screen

# Tells a job on a cluster that the run which submitted it packs tasks together.
PACKED_VARIABLE = "MELTCELL_PACKED"
# Set to 1, it makes every job load its own libraries.
COLD_VARIABLE = "MELTCELL_COLD"


@dataclass
class Invocation:
    """What `meltcell run` hands to the Snakefile past Snakemake."""

    configfiles: list[Path] = field(default_factory=list)
    document: Document | None = None  # of those files, if they have been read already
    screen: "Screen | None" = None


INVOCATION = Invocation()


@contextmanager
def input_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        sys.exit(f"\nmeltcell: {error}")


def attach(workflow: Any, config: dict[str, Any], module: str | None) -> Campaign:
    """The campaign of a Snakefile, or of a module of that name, ready to run."""
    attached = vars(workflow).setdefault("meltcell_campaigns", {})
    if module not in attached:  # each `use rule` reads a module again
        with input_errors():
            attached[module] = _Run(workflow, config, module).campaign
    return attached[module]


def is_packed() -> bool:
    """Whether tasks share submissions, so that none of them may grow to several ranks."""
    return PACKED_VARIABLE in os.environ


class _Run:
    def __init__(self, workflow: Any, config: dict[str, Any], module: str | None) -> None:
        self.workflow, self.module = workflow, module
        self.variable = driver.snapshot_variable(module if config else None)
        self.files = INVOCATION.configfiles or workflow.config_settings.configfiles
        self.overrides: Mapping[str, Any] | None = workflow.config_settings.config
        if module and workflow.modifier.path_modifier.replace_prefix("results") != "results":
            raise InputError(f"module {module}: set `results` in its config, and no prefix")
        if workflow.is_main_process:
            warn_of_untested_snakemake()
            check_arguments(sys.argv[1:])
            check_files_of_module(workflow.configfiles if module and config else ())
        is_dry = bool(workflow.output_settings.dryrun)
        if module and config:
            submitted = workflow.remote_exec and driver.submitted_campaign(module)
            self.campaign, self.overrides = (
                submitted or campaign_of_module(module, config, is_dry),
                None,
            )
        elif INVOCATION.document:
            self.campaign = campaign_of(
                overridden(INVOCATION.document, self.overrides or {}), is_dry
            )
        else:
            self.campaign = driver.campaign_for(
                self.files, self.overrides or {}, workflow.remote_exec, is_dry
            )
        if not module:
            config.update(self.campaign.configuration.model_dump())
            workflow.configfiles += INVOCATION.configfiles
        if workflow.is_main_process:
            follow_the_plan(workflow, self.campaign)
        self.versions = self._input_versions()
        self.has_started, self.while_running = False, ExitStack()
        self.execute, workflow.execute = workflow.execute, self._execute

    def _execute(self, *, executor_plugin: Any, **options: Any) -> Any:
        workflow, campaign = self.workflow, self.campaign
        submits = not executor_plugin.common_settings.local_exec
        self.uses_slurm = executor_plugin.name == "slurm"
        if workflow.remote_exec:
            self._prepare_job(submits)
        else:
            self._prepare_run(submits)
        if INVOCATION.screen and not workflow.output_settings.dryrun:
            INVOCATION.screen.take_over()
        submit_groups_of(campaign)
        conda = any(each.name == "CONDA" for each in workflow.deployment_settings.deployment_method)
        ours = shell_prefix(campaign, conda, submits or workflow.remote_exec, bool(self.module))
        # A server knows nothing of a job's own environment, container or user's prefix.
        deploys = workflow.deployment_settings.deployment_method or shell._process_prefix
        self.may_warm = not (submits or workflow.remote_exec or deploys)
        self.submits, self.jobs_use_this_environment = submits, not deploys
        prefix = f"{shell._get_process_prefix()}\n{ours}"
        shell.prefix(prefix.replace("{", "{{").replace("}", "}}"))

        workflow._onstart = _then(workflow._onstart, self._start)
        workflow._onsuccess = _then(self._succeed, workflow._onsuccess)
        workflow._onerror = _then(self._fail, workflow._onerror)
        with self.while_running:
            return self.execute(executor_plugin=executor_plugin, **options)

    def _prepare_run(self, submits: bool) -> None:
        for notice in filter(None, [upgrade_notice(self.campaign), *damage_notices(self.campaign)]):
            print(f"meltcell: {notice}", file=sys.stderr)
        if self.workflow.group_settings.group_components.get(GROUP_NAME, 1) > 1:
            os.environ[PACKED_VARIABLE] = "1"
        cores = slurm.cores_here(in_job=False)
        if self.uses_slurm:
            slurm.leave_allocation()
        elif not submits and cores and cores < self.workflow.cores == available_cpu_count():
            self._use_cores(cores)

    def _prepare_job(self, starts_a_step: bool) -> None:
        """Snakemake runs twice in a job: once to start a step, and in that step to do the work."""
        self.workflow.execution_settings.keep_going = True
        if starts_a_step:
            components = {**self.workflow.group_settings.group_components, GROUP_NAME: sys.maxsize}
            self.workflow.group_settings.group_components = components
        elif cores := slurm.cores_here(in_job=True):
            self._use_cores(cores)

    def _use_cores(self, cores: int) -> None:
        """Snakemake counts the whole node's unless the cluster confines its jobs."""
        self.workflow.resource_settings.cores = self.workflow.global_resources["_cores"] = cores

    def _start(self, log: Any) -> None:
        campaign, dag = self.campaign, self.workflow.dag
        if not (jobs := [job for job in dag.needrun_jobs() if is_of(job, campaign)]):
            return
        stages = Counter(script_of(job) for job in jobs)
        with input_errors():
            if self.jobs_use_this_environment:
                check_software(campaign, stages, self.submits)
            driver.inspect_bodies(campaign)
            driver.claim(campaign)
        os.environ[self.variable], self.has_started = str(campaign.snapshot.absolute()), True
        if self.may_warm and CAN_FORK and os.environ.get(COLD_VARIABLE, "0") == "0":
            self.while_running.enter_context(warm_servers(campaign, stages))
        if self.uses_slurm:
            slurm.warn_of_time_limit(campaign, {dag.get_job_group(job) or job for job in jobs})
            logger.addHandler(slurm.Verdicts(campaign, jobs))
        if screen := INVOCATION.screen:
            INVOCATION.screen = None  # it has room for one campaign
            self.while_running.enter_context(screen.watch(self.workflow, campaign))

    def _succeed(self, log: Any) -> None:
        self.while_running.close()
        if self.has_started:
            print(driver.success_message(self.campaign), flush=True)
            for path in sorted(dict(self.versions.items() - self._input_versions().items())):
                warn(f"{path} was edited during the run; run again to bring the results up to date")

    def _input_versions(self) -> dict[str, int]:
        files = self.workflow.configfiles if self.module else self.files
        return driver.input_versions(self.campaign, files)

    def _fail(self, log: Any) -> None:
        self.while_running.close()
        if self.has_started:
            message = driver.failure_message(self.campaign, self.files, self.overrides)
            print(message, file=sys.stderr)


def _then(first: Callable[[Any], None], second: Callable[[Any], None]) -> Callable[[Any], None]:
    def both(log: Any) -> None:
        first(log)
        second(log)

    return both
