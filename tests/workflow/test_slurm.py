"""The shipped profile against a real SLURM."""

import json
import os
import shutil
import sys
import time
from typing import NamedTuple

import pytest

from meltcell.campaign.jobs.campaign import read_campaign
from workflow import slurm_cluster
from workflow.harness import FINAL, GRAINS, ONE_SPHERE, SPHERE, finish, jobs

pytestmark = pytest.mark.usefixtures("preloaded")

SLURM = {"partition": "melt"}
TO_GATHER = ("--until", "gather")
TWO_SPHERES = [{"family": "spheres", "sphere_radius": [0.3, 0.35]}]


# The plugin waits ever longer between looks at the queue, which only suits long jobs.
IMPATIENT = """
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

RemoteExecutor.sleep = lambda self: __import__("asyncio").sleep(0.3)
"""


@pytest.fixture
def cluster(fresh, tmp_path):
    if reason := slurm_cluster.obstacle():
        (pytest.fail if os.environ.get("MELTCELL_REQUIRE_SLURM") else pytest.skip)(reason)
    (tmp_path / "slurm").mkdir()
    fresh.append("Snakefile", IMPATIENT)
    with slurm_cluster.running(tmp_path / "slurm") as enter:
        fresh.enter = enter
        yield fresh


class Job(NamedTuple):
    state: str
    partition: str
    cores: int
    nodes: int
    minutes: int
    memory_mb: int  # of each core, if the job is MPI's


def submissions(cluster):
    """Every job so far, oldest first."""
    columns = "--format=%T %P %C %D %l %m"
    table = cluster.run("squeue", "--states=all", "--noheader", "--sort=i", columns)
    found = []
    for state, partition, cores, nodes, limit, memory in map(str.split, table.splitlines()):
        minutes = sum(int(part) * 60**k for k, part in enumerate(limit.split(":")[-2::-1]))
        megabytes = float(memory[:-1]) * {"M": 1, "G": 1024}[memory[-1]]
        found.append(Job(state, partition, int(cores), int(nodes), minutes, megabytes))
    return found


def averages(workspace, cell):
    (file,) = workspace.results.glob(f"cells/{cell}/*/averages-*.json")
    return json.loads(file.read_text())


def test_campaign_with_a_solve_across_two_nodes_survives_an_edit_while_queued(cluster):
    geometries = [*ONE_SPHERE, {"family": "grains", "sphere_radius": 0.3, "tolerance": 1e-4}]
    cluster.configure(geometries)
    small, large = sorted(
        read_campaign([cluster.folder / "config/config.yaml"]).all_tasks,
        key=lambda task: task.forecast.unknowns,
    )
    assert small.forecast.unknowns + 1 < large.forecast.unknowns
    limits = {"unknowns_per_rank": large.forecast.unknowns // 2, "max_ranks": 2}
    cluster.configure(geometries, slurm={"partition": "spread"}, jobs=limits)
    original = (cluster.folder / "config/config.yaml").read_text()

    cluster.run("scontrol", "update", "PartitionName=spread", "State=DOWN")
    run = cluster.start(*cluster.snakemake_command("--profile", "slurm", *TO_GATHER))
    while run.poll() is None and len(submissions(cluster)) < 2:
        time.sleep(0.5)
    cluster.configure([{"family": "spheres", "sphere_radius": 0.1}], tolerance=0.1, misspelt=1)
    cluster.run("scontrol", "update", "PartitionName=spread", "State=UP")
    finish(run)

    # One submission for the serial phase; mesh, solve and average for the other.
    done = submissions(cluster)
    assert sorted(job[:4] for job in done) == [("COMPLETED", "spread", n, n) for n in (1, 1, 1, 2)]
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
    assert cluster.stale() == {"fit", "report"}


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
    assert (first.state, first.cores, second.state, second.cores) == ("FAILED", 1, "FAILED", 2)
    assert second.minutes > first.minutes
    assert second.cores * second.memory_mb > 1.9 * first.memory_mb
    assert list(cluster.results.glob("cells/*/*/mesh-*.npz"))
    assert f"{SPHERE} failed in solve, solid: the solve needs one communicator of 2 ranks" in output
    assert not list(cluster.results.glob("cells/*/*/fields-*"))


def test_a_pack_asks_for_one_core_within_the_limits_and_a_failure_in_it_costs_no_other(cluster):
    cluster.edit(
        "workflow/scripts/mesh.py",
        "geometry = make_geometry",
        "print(cell['parameters']['sphere_radius'], file=open('meshed', 'a'))\n"
        "if cell['parameters']['sphere_radius'] == 0.25:\n    raise MeshError('as planned')\n"
        "geometry = make_geometry",
    )
    radii = [{"family": "spheres", "sphere_radius": [0.25, 0.3, 0.35]}]
    limits = {"max_minutes": 15, "max_memory_mb": 1500}
    cluster.configure(radii, slurm={"partition": "short"}, jobs=limits, keep_fields=False)
    pack = ("--profile", "slurm", "--group-components", "serial=20", "--retries", "1")
    output = cluster.watched(*pack, "--cores", "64", fails=True)

    first, second = submissions(cluster)
    assert first[1:5] == second[1:5] == ("short", 1, 1, 15)
    assert first.memory_mb < second.memory_mb == 1500
    assert sorted((cluster.folder / "meshed").read_text().split()) == ["0.25"] * 2 + ["0.3", "0.35"]
    assert f"{SPHERE} done" in output
    assert "spheres-sphere_radius_0.25 failed in mesh, solid: as planned\n" in output
    assert "2 of 3 cells are finished" in output
    cluster.enter = []
    assert cluster.stale() == jobs("spheres-sphere_radius_0.25", "solid") | FINAL


def test_a_refused_submission_ends_with_slurms_reason(cluster):
    # The test cluster keeps no accounts.
    (accounts := cluster.folder / "sacctmgr").write_text("#!/bin/sh\necho physics\n")
    accounts.chmod(0o755)
    cluster.environment["PATH"] = f"{cluster.folder}:{cluster.environment['PATH']}"
    for settings, words in (
        ({"partition": "mlet"}, ["invalid partition specified: mlet"]),
        ({"partition": "short"}, ["time limit is invalid", "short allows 15 minutes"]),
        (SLURM | {"account": "geo"}, ["account geo appears to be invalid"]),
    ):
        cluster.configure(TWO_SPHERES, slurm=settings)
        output = cluster.watched("--profile", "slurm", "--retries", "0", fails=True)
        assert words[0] in output.partition("2 solves were not submitted. SLURM refused the job")[2]
        assert words[-1] in output
        assert "memory" not in output
        (log,) = cluster.results.glob(f"cells/{SPHERE}/solid/mesh-*.log")
        assert words[0] in log.read_text()
        shutil.rmtree(cluster.results)


def test_a_run_inside_a_job_submits_and_reports_a_cancelled_job(cluster):
    cluster.edit(
        "workflow/scripts/mesh.py", "geometry = ", "__import__('time').sleep(99)\ngeometry = "
    )
    cluster.configure(ONE_SPHERE, slurm=SLURM)
    command = cluster.snakemake_command("--profile", "slurm", "--retries", "0")
    run = cluster.start("salloc", "--partition=melt", "--time=9", *command)
    while run.poll() is None and not list(cluster.results.glob("cells/*/*/mesh-*.log")):
        time.sleep(0.5)
    cluster.run("scancel", "2")
    assert "failed in mesh, solid: SLURM job 2 ended as CANCELLED" in finish(run, fails=True)


def test_a_local_run_inside_an_allocation_solves_side_by_side(cluster):
    # Each solve waits until the other has started.
    meeting = """
import glob, os, time
open(f"solving-{os.getpid()}", "w").close()
for _ in range(600):
    time.sleep(0.1 * (len(glob.glob("solving-*")) < 2))
assert len(glob.glob("solving-*")) == 2
"""
    cluster.edit("workflow/scripts/solve.py", "COMM_WORLD\n", f"COMM_WORLD{meeting}")
    cluster.configure(TWO_SPHERES)
    cluster.environment["HYDRA_BOOTSTRAP"] = "slurm"  # as SLURM sets it from version 23.11
    step = ("srun", "--partition=melt", "--time=9", "--mpi=pmi2", "--cpus-per-task=2")
    cluster.run(*step, *cluster.snakemake_command("--cores", "2", *TO_GATHER))
    assert [row["converged"] for row in cluster.rows()] == ["True", "True"]
