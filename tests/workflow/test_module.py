"""The workflow as a module of a user's own, as Snakemake's catalog deploys it."""

import pytest

from workflow.harness import Workspace, jobs_in

pytestmark = pytest.mark.usefixtures("preloaded")

SNAKEFILE = """
configfile: "config/config.yaml"

module meltcell:
    snakefile: {path!r}
    config: config["melt"]
    {more}

use rule * from meltcell as melt_*

rule mine:
    default_target: True
    input: rules.melt_gather.output.table
    output: "mine.txt"
    shell: "test -v python || echo unset >{{output}}; wc -l <{{input:q}} >>{{output}}"

onsuccess:
    print("my own hook")
"""
CONFIGURATION = """
unrelated: 1
melt:
  results: my results
  tolerance: 1e-2
  geometries: [{family: grains, sphere_radius: 0.3}]
"""


@pytest.fixture
def deployed(fresh, tmp_path):
    def deploy(more="", configuration=CONFIGURATION):
        (tmp_path / "own/config").mkdir(parents=True, exist_ok=True)
        snakefile = SNAKEFILE.format(path=str(fresh.folder / "workflow/Snakefile"), more=more)
        (tmp_path / "own/Snakefile").write_text(snakefile)
        (tmp_path / "own/config/config.yaml").write_text(configuration)
        return Workspace(tmp_path / "own")

    return deploy


def test_a_module_runs_from_its_config_and_leaves_the_users_rules_alone(first_run, deployed):
    own = deployed()
    assert "my own hook" in own.snakemake("--cores", "1")
    assert (own.folder / "mine.txt").read_text().split() == ["unset", "2"]
    expected = float(first_run[0].rows()[2]["permeability"])
    assert float(own.rows()[0]["permeability"]) == pytest.approx(expected, rel=1e-6)
    assert "Nothing to be done" in own.snakemake("--cores", "1")

    deployed(configuration=CONFIGURATION.replace("0.3", "[0.2, 0.3]"))
    assert {"melt_gather", "mine"} < jobs_in(own.snakemake("-n"))


def test_a_modules_faults_are_named(deployed):
    output = deployed(configuration=CONFIGURATION.replace("0.3", "3")).snakemake("-n", fails=True)
    assert "the config of module meltcell: sphere_radius is 3" in output
    output = deployed(configuration=CONFIGURATION.replace("0.3", "[0,3]")).snakemake(
        "-n", fails=True
    )
    assert "config/config.yaml, line 6: in sphere_radius, 0,3 is two numbers" in output
    assert "and no prefix" in deployed('prefix: "a"').snakemake("-n", fails=True)
