"""Runs the real Snakemake on a private copy of the project, whose code tests may edit."""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

PROJECT = Path(__file__).resolve().parents[2]
PARTS = ("Snakefile", "pyproject.toml", "run", "slurm", "workflow", "profiles", "config", "envs")
FINAL = {"gather", "fit", "report"}

SPHERE = "spheres-sphere_radius_0.3"
TUBES = "tubes-tube_radius_0.25"
GRAINS = "grains-sphere_radius_0.3"
ONE_SPHERE = [{"family": "spheres", "sphere_radius": 0.3}]


def jobs(cell, phases, rules=("mesh", "solve", "average")):
    return {(rule, cell, phase) for rule in rules for phase in phases.split()}


def copy_project(folder):
    folder.mkdir(parents=True)
    for part in PARTS:
        subprocess.run(["cp", "-a", PROJECT / part, folder], check=True)
    return Workspace(folder)


def _copy_or_link(source, target):
    """Python never edits a compiled module in place, so copies of the project can share it."""
    (os.link if source.endswith(".pyc") else shutil.copy2)(source, target)


class Workspace:
    preloaded = None  # set by the fixture of that name

    def __init__(self, folder, python=sys.executable):
        self.folder, self.python = folder, python
        self.results = folder / "my results"
        # Commands start as in a user's shell: no MPI variables of this process, caches allowed.
        unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "PMI_", "SLURM_", "SNAKEMAKE_")
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(unwanted)}
        if (folder / "workflow").exists():
            self.environment["PYTHONPATH"] = f"{folder / 'workflow'}:{PROJECT / 'tests/startup'}"
        self.enter = []

    def copy(self, folder):
        shutil.copytree(self.folder, folder, symlinks=True, copy_function=_copy_or_link)
        return Workspace(folder)

    def take_meshes(self, other, cell):
        """Copies a cell's meshes from another campaign, so that this one starts at the solve."""
        for mesh in other.results.glob(f"cells/{cell}/*/mesh-*.npz"):
            (own := self.results / mesh.relative_to(other.results)).parent.mkdir(parents=True)
            shutil.copy(mesh, own)

    def configure(self, geometries, **settings):
        content = {"results": self.results.name, "tolerance": 1e-2, "geometries": geometries}
        (self.folder / "config/config.yaml").write_text(yaml.safe_dump(content | settings))

    def edit(self, file, old, new):
        path = self.folder / file
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def append(self, file, text="\nEDITED = True\n"):
        with open(self.folder / file, "r+") as stream:
            stream.seek(0, os.SEEK_END)
            stream.write(text)

    def start(self, *command, **options):
        return subprocess.Popen(
            [*self.enter, *map(str, command)],
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            **options,
        )

    def run(self, *command, fails=False, **options):
        return finish(self.start(*command, **options), fails)

    def snakemake_command(self, *arguments):
        return [self.python, "-m", "snakemake", *arguments]

    def snakemake(self, *arguments, **options):
        return self.run_python(self.snakemake_command(*arguments), **options)

    def meltcell(self, *arguments, **options):
        command = [self.python, Path(self.python).with_name("meltcell"), *arguments]
        return self.run_python(command, **options)

    def run_python(self, command, fails=False, **options):
        """Like `run`, but with the libraries loaded already if the test uses `preloaded`."""
        if options or not (self.preloaded and self.preloaded.suits(self)):
            return self.run(*command, fails=fails, **options)
        status, output = self.preloaded.run(self, command[1:])
        assert (status != 0) == fails, output
        return output

    def watched(self, *arguments, **options):
        """What `./run` does once it has set up."""
        return self.meltcell("run", *arguments, **options)

    def stale(self, *arguments):
        """What a dry run would do: (rule, cell, phase) for a cell's jobs, else the rule's name."""
        return jobs_in(self.snakemake("--dry-run", *arguments))

    def gather(self, *arguments, **options):
        """Runs as far as the dataset, which saves drawing the report."""
        return self.snakemake("--until", "gather", *arguments, **options)

    def rows(self):
        with open(self.results / "cells.csv", newline="") as file:
            return list(csv.DictReader(file))


def finish(process, fails=False):
    try:
        output = process.communicate(timeout=900)[0]
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, 9)
        raise
    assert (process.returncode != 0) == fails, output
    return output


def jobs_in(output):
    found = set()
    for rule, body in re.findall(r"^ *(?:local)?rule (\w+):\n((?: +\w+: .*\n)+)", output, re.M):
        wildcards = re.search(r"wildcards: cell=(\S+), phase=([^\s,]+)", body)
        found.add((rule, *wildcards.groups()) if wildcards else rule)
    return found - {"all"}
