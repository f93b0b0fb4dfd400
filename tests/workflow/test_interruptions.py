"""A campaign that is edited, interrupted at random and resumed ends as an undisturbed one does.

MELTCELL_KILL_ROUNDS sets the number of rounds, and MELTCELL_KILL_SEED the seed of the first.
"""

import os
import random
import re
import signal
import time
from contextlib import suppress
from functools import partial

import pandas as pd
import psutil
import pytest
import xarray as xr

from meltcell import open_results
from sharing import built_once
from workflow.harness import Workspace

pytestmark = pytest.mark.usefixtures("preloaded")

FIRST_SEED = int(os.environ.get("MELTCELL_KILL_SEED", 0))
SEEDS = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("MELTCELL_KILL_ROUNDS", 3)))

# Each version of the campaign has its radii and its other settings. A round starts from the first.
VERSIONS = {
    "first": ([0.25, 0.3, 0.35], {}),
    "other radius": ([0.25, 0.3, 0.4], {}),
    "other tolerance": ([0.3], {"tolerance": 0.05, "keep_fields": False}),
}
DATASET, FITS, REPORT = ["cells.nc", "cells.csv"], ["fits.csv", "summary.txt"], ["report.html"]
# What a user may ask for, and the files that must then exist.
TARGETS = {
    (): DATASET + FITS + REPORT,
    ("all",): DATASET + FITS + REPORT,
    ("gather",): DATASET,
    ("--until", "fit"): DATASET + FITS,
    ("my results/cells.nc",): DATASET,
    ("my results/fits.csv",): DATASET + FITS,
    ("my results/figures",): DATASET + FITS + REPORT,
    ("mine.csv",): DATASET,
}
OWN_RULE = """
rule mine:
    input: "my results/cells.csv"
    output: "mine.csv"
    shell: "cp {input:q} {output}"
"""
RULES = ("mesh", "solve", "average", "gather", "fit", "report")
FATES_OF_JOBS = ("killed", "finish first", "run on", "finish last", "SIGINT", "SIGTERM")


def configure(workspace, version):
    radii, settings = VERSIONS[version]
    settings = {"tolerance": 0.1, "physics": {"viscosity": False}} | settings
    workspace.configure([{"family": "grains", "sphere_radius": radii}], **settings)


@pytest.fixture
def undisturbed(checkout, tmp_path_factory):
    """Gives a workspace in which a version of the campaign has run once, from nothing."""

    def build(version, folder):
        workspace = checkout.copy(folder / "project")
        workspace.append("Snakefile", OWN_RULE)
        configure(workspace, version)
        workspace.snakemake("all", "mine.csv")
        return workspace.folder

    def finished(version):
        name = f"undisturbed {version}"
        return Workspace(built_once(tmp_path_factory, name, partial(build, version)))

    return finished


def command(workspace, chance, *targets):
    watched = [workspace.python, "-m", "meltcell.cli", "run", "--full-output"]
    return [*chance.choice([watched, workspace.snakemake_command()]), *targets]


def interrupt(run, rule, delay, fate):
    """Interrupts the run `delay` seconds after a job of that rule starts. Returns its processes."""
    assert any(line.startswith(f"localrule {rule}:") for line in run.stdout)
    time.sleep(delay)
    run.send_signal(signal.SIGSTOP)  # so that it starts no process that the list would miss
    jobs = psutil.Process(run.pid).children(recursive=True) if run.poll() is None else []
    if fate in ("SIGINT", "SIGTERM"):
        send(jobs if fate == "SIGINT" else [], signal.SIGINT)  # as Ctrl-C does
        run.send_signal(getattr(signal, fate))
        run.send_signal(signal.SIGCONT)
        run.communicate(timeout=300)
        return jobs
    if fate in ("killed", "finish last"):
        send(jobs, signal.SIGKILL if fate == "killed" else signal.SIGSTOP)
    run.kill()
    run.wait()
    return jobs


def send(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def wait_for(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.05)


def assert_same_content(path, expected):
    """Compares all but the jobs' time and memory. Two solves agree to about ten digits."""

    def costs(names):
        return [name for name in names if "seconds" in name or "memory" in name]

    if path.suffix == ".nc":
        found, wanted = (
            each.drop_vars(costs(each)) for each in map(open_results, (path, expected))
        )
        xr.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-10)
        assert found.attrs == wanted.attrs
    elif path.suffix == ".csv":
        found, wanted = (
            each.drop(columns=costs(each)) for each in map(pd.read_csv, (path, expected))
        )
        pd.testing.assert_frame_equal(found, wanted, rtol=1e-6, atol=1e-10)
    elif path.suffix == ".html":
        cells = re.compile(r"sphere_radius_[\d.]+")
        assert set(cells.findall(path.read_text())) == set(cells.findall(expected.read_text()))
    else:
        assert path.read_text() == expected.read_text()


def assert_same_results(workspace, expected, targets):
    assert all((workspace.results / name).exists() for name in TARGETS[targets])
    paths = [workspace.results / name for name in TARGETS[()]]
    paths += [workspace.folder / "mine.csv"] * ("mine.csv" in targets)
    for path in filter(os.path.exists, paths):
        assert_same_content(path, expected.folder / path.relative_to(workspace.folder))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_resumed_campaign_gives_the_results_of_an_undisturbed_one(undisturbed, tmp_path, seed):
    chance = random.Random(seed)
    workspace = undisturbed("first").copy(tmp_path / "project")
    configure(workspace, version := chance.choice(list(VERSIONS)[1:]))
    # Each fate comes once in six seeds, so that even a few rounds kill with and without the jobs.
    rule, delay, fate = chance.choice(RULES), chance.random() ** 2, FATES_OF_JOBS[seed % 6]
    print(f"{version}: interrupted {delay:.2f} s into {rule}; jobs: {fate}")

    jobs = interrupt(run := workspace.start(*command(workspace, chance)), rule, delay, fate)
    try:
        if run.returncode == 0:  # it had finished already, or says so
            assert_same_results(workspace, undisturbed(version), ())
        if fate == "finish first":
            wait_for(jobs)
        configure(workspace, version := chance.choice([version, *VERSIONS]))
        targets = chance.choice(list(TARGETS))
        print(f"{version}: resumed with {targets}")
        workspace.run_python(command(workspace, chance, *targets))
        send(jobs, signal.SIGCONT)
        wait_for(jobs)
    finally:
        send(jobs, signal.SIGKILL)
        run.stdout.close()
    assert_same_results(workspace, undisturbed(version), targets)
