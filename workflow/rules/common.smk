# Loads the campaign, and tells the rules about their files.

import sys
from contextlib import contextmanager

from meltcell.campaign import driver
from meltcell.campaign.campaign import FILES, LOG
from meltcell.campaign.errors import InputError
from meltcell.campaign.layout import CONDA_ENVIRONMENT
from meltcell.campaign.sources import script_digest


@contextmanager
def input_errors():
    try:
        yield
    except InputError as error:
        sys.exit(f"\nmeltcell: {error}")


CONFIG_FILES = workflow.config_settings.configfiles
CONFIG_OVERRIDES = workflow.config_settings.config
with input_errors():
    CAMPAIGN = driver.campaign_for(CONFIG_FILES, CONFIG_OVERRIDES, workflow.remote_exec)
config.update(CAMPAIGN.configuration.model_dump())

RESULTS = CAMPAIGN.results
CELL = RESULTS / "cells" / "{cell}"
ENVIRONMENT = str(CONDA_ENVIRONMENT)
USE_CONDA = any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)

shell.prefix(driver.shell_prefix(CAMPAIGN, USE_CONDA).replace("{", "{{").replace("}", "}}"))


wildcard_constraints:
    cell=r"[^/]+",
    phase="melt|solid",
    key="[0-9a-f]{12}",


def output_of(stage):
    return CELL / "{phase}" / FILES[stage]


def log_of(stage):
    return CELL / "{phase}" / LOG.format(stage=stage, key="{key}")


def tasks_of(wildcards):
    if wildcards.cell not in CAMPAIGN.tasks:
        sys.exit(
            f"meltcell: this campaign has no cell {wildcards.cell}; `meltcell plan` lists them"
        )
    return CAMPAIGN.tasks[wildcards.cell]


def task_of(wildcards):
    task = tasks_of(wildcards).get(wildcards.phase)
    if task is None or wildcards.key not in task.keys.values():
        sys.exit(f"meltcell: {wildcards.key} of {wildcards.cell} is from other settings or code")
    return task


def keyed(path):
    """A key in the name says all about a file, so its age counts only when reruns are forced."""
    return path if workflow.dag_settings.forcerun else ancient(path)


def input_from(stage):
    return lambda wildcards: keyed(task_of(wildcards).output(stage))


def specification(stage):
    return lambda wildcards: task_of(wildcards).specifications[stage]


def fields_output():
    return output_of("solve") if CAMPAIGN.configuration.keep_fields else temp(output_of("solve"))


def all_averages(wildcards):
    return [keyed(task.output("average")) for task in CAMPAIGN.all_tasks]


def cell_fields(wildcards):
    return [task.output("solve") for task in tasks_of(wildcards).values()]


def results_of(*stages):
    """The outputs of final stages. Their stamps hold the key."""
    return lambda wildcards: [
        keyed(str(f)) for stage in stages for f in getattr(rules, stage).output
    ]
