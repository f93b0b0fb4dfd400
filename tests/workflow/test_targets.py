"""Whatever is asked for, no dataset, fit or report of another configuration is handed out."""

import os
from pathlib import Path

import pytest

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs import publishing
from meltcell.campaign.jobs.campaign import read_campaign
from meltcell.campaign.jobs.progress import stale_final_stages
from workflow.harness import jobs_in

pytestmark = pytest.mark.usefixtures("preloaded")

TABLE = "config/my cells.csv"
OWN_RULES = """
rule mine:
    input: "my results/cells.csv"
    output: "mine.csv"
    shell: "cp {input:q} {output}; echo '# A remark.' >>config/config.yaml"

rule absolute:
    input: os.path.abspath("my results/cells.nc")
    output: touch("absolute.txt")
"""


def test_a_rule_of_the_user_gets_the_present_dataset_and_no_old_report_is_left(finished):
    finished.append("Snakefile", OWN_RULES)
    (finished.folder / "mine.csv").write_text("from the earlier dataset")
    finished.edit(TABLE, "grains,0.3,", "")
    assert "cells.nc, which is out of date" in finished.snakemake("absolute", fails=True)
    assert "cells.nc is out of date" in finished.snakemake("--report", "report.zip", fails=True)

    assert jobs_in(output := finished.snakemake("mine.csv")) == {"gather", "mine"}
    assert "config/config.yaml was edited during the run" in output
    assert [row["family"] for row in finished.rows()] == ["tubes", "spheres"]
    assert (finished.folder / "mine.csv").read_text() == (
        finished.results / "cells.csv"
    ).read_text()
    left = {path.name for path in finished.results.iterdir()}
    assert left == {"cells.nc", "cells.csv", "cells", "logs", ".meltcell"}


def test_a_job_that_outlives_its_run_cannot_replace_the_outputs_of_a_later_one(
    finished, monkeypatch
):
    monkeypatch.chdir(finished.folder)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    campaign = read_campaign()
    publishing.open_staging(campaign)
    with (
        pytest.raises(InputError, match="a later run has taken over"),
        publishing.publishing(campaign, "fit", str(campaign.stamp("fit"))) as folder,
    ):
        monkeypatch.setattr(publishing, "_THIS_RUN", "later")
        publishing.open_staging(campaign)
        folder.mkdir(parents=True)
        for name in ("fits.csv", "summary.txt"):
            (folder / name).write_text("late")
    assert stale_final_stages(campaign) == []


def test_averages_that_were_solved_again_make_the_dataset_stale(finished, monkeypatch):
    monkeypatch.chdir(finished.folder)
    campaign = read_campaign()
    averages = Path(campaign.all_tasks[0].output("average"))
    finished.edit(averages, '"permeability": 0.', '"permeability": 1.')
    assert stale_final_stages(campaign) == ["gather", "fit", "report"]
