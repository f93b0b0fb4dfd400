# Loads the campaign, and tells the rules about their files.

import json
import sys

from meltcell.campaign.jobs.tasks import FILES, LOG
from meltcell.campaign.layout import CONDA_ENVIRONMENT
from meltcell.campaign.jobs.sources import script_digest
from meltcell.running import hooks

# This also checks the bodies before the first job, and sums up after the last.
CAMPAIGN = hooks.attach(
    workflow, config, None if workflow.modifier.is_main_snakefile() else __name__
)

RESULTS = CAMPAIGN.results
CELL = RESULTS / "cells" / "{cell}"
ENVIRONMENT = str(CONDA_ENVIRONMENT)


# `phase` is the folder of a physics: melt for permeability, solid for viscosity, or else its name.
wildcard_constraints:
    cell=r"[^/]+",
    phase=r"[^/]+",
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


def origin_of(wildcards):
    return json.dumps(vars(task_of(wildcards).origin))


def fields_output():
    return output_of("solve") if CAMPAIGN.configuration.keep_fields else temp(output_of("solve"))


def all_averages(wildcards):
    return [keyed(task.output("average")) for task in CAMPAIGN.all_tasks if not task.kept_from]


def cell_fields(wildcards):
    return [task.output("solve") for task in tasks_of(wildcards).values()]


def results_of(*stages):
    """The outputs of final stages. Their stamps hold the key."""
    return lambda wildcards: [
        keyed(str(f)) for stage in stages for f in getattr(rules, stage).output
    ]
