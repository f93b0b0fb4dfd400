"""The shipped profile against a real SLURM."""

import json
import os
import sys
import time

import pytest

from meltcell.campaign.campaign import read_campaign
from workflow import slurm_cluster
from workflow.harness import GRAINS, ONE_SPHERE, SPHERE, finish

SLURM = {"partition": "melt"}


@pytest.fixture
def cluster(fresh, tmp_path):
    if reason := slurm_cluster.obstacle():
        (pytest.fail if os.environ.get("MELTCELL_REQUIRE_SLURM") else pytest.skip)(reason)
    (tmp_path / "slurm").mkdir()
    with slurm_cluster.running(tmp_path / "slurm") as enter:
        fresh.enter = enter
        yield fresh


def submissions(cluster):
    """State, partition, CPUs, minutes and memory of every job so far, oldest first."""
    table = cluster.run(
        "squeue", "--states=all", "--noheader", "--sort=i", "--format=%T %P %C %l %m"
    )
    return [line.split() for line in table.splitlines()]


def averages(workspace, cell):
    (file,) = workspace.results.glob(f"cells/{cell}/*/averages-*.json")
    return json.loads(file.read_text())


def test_campaign_with_a_two_rank_solve_survives_an_edit_while_queued(cluster):
    geometries = [*ONE_SPHERE, {"family": "grains", "sphere_radius": 0.3, "tolerance": 1e-4}]
    cluster.configure(geometries)
    small, large = sorted(
        read_campaign([cluster.folder / "config/config.yaml"]).all_tasks,
        key=lambda task: task.forecast.unknowns,
    )
    assert small.forecast.unknowns + 1 < large.forecast.unknowns
    jobs = {"unknowns_per_rank": large.forecast.unknowns // 2, "max_ranks": 2}
    cluster.configure(geometries, slurm=SLURM, jobs=jobs)
    original = (cluster.folder / "config/config.yaml").read_text()

    cluster.run("scontrol", "update", "PartitionName=melt", "State=DOWN")
    run = cluster.start(*cluster.snakemake_command("--profile", "slurm"))
    while run.poll() is None and len(submissions(cluster)) < 2:
        time.sleep(0.5)
    cluster.configure([{"family": "spheres", "sphere_radius": 0.1}], tolerance=0.1, misspelt=1)
    cluster.run("scontrol", "update", "PartitionName=melt", "State=UP")
    assert "Results are in" in finish(run)

    # One submission for the serial phase; mesh, solve and average for the other.
    done = submissions(cluster)
    assert sorted(job[:3] for job in done) == [["COMPLETED", "melt", n] for n in "1112"]
    assert averages(cluster, large.cell)["cost"]["ranks"] == 2
    assert averages(cluster, small.cell)["cost"]["ranks"] == 1
    sphere, grains = cluster.rows()
    assert float(sphere["sphere_radius"]) == 0.3
    assert float(grains["permeability"]) == pytest.approx(0.0445014, rel=1e-4)
    assert {path.name for path in cluster.results.glob("cells/*")} == {
        SPHERE,
        f"{GRAINS}-tolerance_0.0001",
    }

    (cluster.folder / "config/config.yaml").write_text(original)
    cluster.enter = []
    assert cluster.stale() == set()


def test_a_retry_is_a_larger_job_and_a_wrong_launcher_is_refused(cluster):
    # The first attempt has one rank and is killed. For the second, plain srun starts two
    # separate one-rank programs. Both must fail.
    cluster.edit(
        "workflow/scripts/solve.py",
        "ranks, settings, mesh_file, output = sys.argv[1:]\n",
        "ranks, settings, mesh_file, output = sys.argv[1:]\n"
        "if ranks == '1':\n    import os\n    os.kill(os.getpid(), 9)\n",
    )
    cluster.configure(ONE_SPHERE, slurm=SLURM | {"launcher": "srun"})
    # As in a checkout whose path has a space.
    (cluster.folder / ".venv").symlink_to(sys.prefix)
    cluster.python = str(cluster.folder / ".venv/bin/python")
    output = cluster.snakemake("--profile", "slurm", "--retries", "1", fails=True)

    first, second = submissions(cluster)
    assert (first[0], first[2], second[0], second[2]) == ("FAILED", "1", "FAILED", "2")
    assert int(second[3].split(":")[-2]) > int(first[3].split(":")[-2])
    assert 2 * int(second[4].rstrip("M")) > 1.9 * int(first[4].rstrip("M"))  # now for each CPU
    assert f"{SPHERE} failed in solve, solid: the solve needs one communicator of 2 ranks" in output
    assert not list(cluster.results.glob("cells/*/*/fields-*"))
