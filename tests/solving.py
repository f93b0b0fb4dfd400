"""Real meshes and solves for the tests, and CAD files to try them on."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import gmsh
import numpy as np
import pytest

import meltcell
from meltcell.fem.settings import SolveSettings
from meltcell.geometry import make_geometry
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import make_physics
from meltcell.physics.core import format_1
from meltcell.physics.core.averaging import average
from meltcell.physics.core.fields import Fields

WORKFLOW = Path(meltcell.__file__).parents[1]


def cell(family, **values):
    return make_geometry(family, values)


def physics_of(what):
    """A physics itself, or the one of the first release that is solved on a phase."""
    return format_1.physics_of(what) if isinstance(what, str) else what


def fields_on(mesh, tolerance=1e-3, physics=None, **settings):
    from mpi4py import MPI

    from meltcell.physics.core.solving import solve_physics

    physics = physics_of(physics or mesh.phase)
    return solve_physics(physics, mesh, SolveSettings(tolerance, **settings), MPI.COMM_SELF)


def solved(geometry, physics, tolerance=1e-3, whole_cell=False, **settings):
    physics = physics_of(physics)
    mesh = mesh_phase(geometry, physics.region, MeshSettings(tolerance, whole_cell=whole_cell))
    return average(fields_on(mesh, tolerance, physics, **settings))


def mpi_command(ranks, script, *arguments):
    """The command that runs a Python script on so many ranks, and its environment."""
    launcher = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    command = [launcher, "-n", str(ranks), sys.executable, script, *arguments]
    # os.environ predates MPI's start in this process, so the launcher inherits none of its state.
    tests = Path(__file__).parent
    return command, {**os.environ, "PYTHONPATH": f"{WORKFLOW}:{tests}:{tests / 'startup'}"}


def launch(ranks, script, *arguments):
    """Run a Python script on so many new ranks, and return what it prints."""
    command, environment = mpi_command(ranks, script, *arguments)
    return subprocess.check_output(command, env=environment, timeout=300)


def on_ranks(mesh, ranks, folder, physics=None):
    """The averages of the real solve job, at tolerance 1e-2."""
    return solve_job(launch, mesh, ranks, folder, physics)


def solve_job(run, mesh, ranks, folder, physics):
    """The same as `on_ranks`, with `run` in the place of `launch`."""
    mesh.save(folder / "mesh")
    physics = physics_of(physics or mesh.phase)
    settings = {"tolerance": 1e-2, "physics": [physics.name, physics.material]}
    files = [json.dumps(settings), folder / "mesh", folder / "fields"]
    run(ranks, WORKFLOW / "scripts" / "solve.py", str(ranks), *files)
    return average(Fields.load(folder / "fields"))


def within_bars(one, other, name, turn=None):
    """Whether two results differ by no more than their error bars, after turning the first."""
    value, error = np.array(one.values[name]), np.array(one.errors[name])
    if turn is not None:
        value, error = turn @ value @ turn.T, abs(turn) @ error @ abs(turn).T
    gap = np.abs(value - other.values[name])
    return (gap <= error + other.errors[name] + 1e-12 * np.abs(value).max()).all()


def reference_cells():
    """(geometry, phase) -> {quantity: (value, relative uncertainty)}"""
    cells = {}
    with open(Path(__file__).parent / "reference" / "cells.csv") as file:
        for row in csv.DictReader(file):
            given = tuple(
                (k, row[k]) for k in ("lattice", "sphere_radius", "tube_radius") if row[k]
            )
            phase = "melt" if row["quantity"] == "permeability" else "solid"
            quantities = cells.setdefault((row["family"], given, phase), {})
            quantities[row["quantity"]] = float(row["value"]), float(row["uncertainty"])
    return [(cell(f, **dict(given)), phase, found) for (f, given, phase), found in cells.items()]


def reference_physics(name, table="physics.csv"):
    """(geometry, physics, {quantity: (value, relative uncertainty)}) for each row of a physics."""
    cells = {}
    with open(Path(__file__).parent / "reference" / table) as file:
        for row in (row for row in csv.DictReader(file) if row["physics"] == name):
            shape = ("lattice", "sphere_radius", "tube_radius")
            key = row["family"], tuple((k, row[k]) for k in shape if row[k]), row["parameter"]
            quantities = cells.setdefault(key, {})
            quantities[row["quantity"]] = float(row["value"]), float(row["uncertainty"])
    parameters = make_physics(name).material  # one or none
    return [
        (cell(family, **dict(given)), make_physics(name, dict.fromkeys(parameters, value)), found)
        for (family, given, value), found in cells.items()
    ]


def assert_meets(geometry, physics, quantities, tolerance):
    result = solved(geometry, physics, tolerance)
    assert result.converged
    assert result.cost.iterations <= 80
    for name, (value, uncertainty) in quantities.items():
        error = result.errors[name]
        assert 0 < error <= 1.001 * tolerance * abs(value) * (1 + uncertainty)
        assert result.values[name] == pytest.approx(value, abs=error + uncertainty * abs(value))


def body(folder, draw, **values):
    return cell("cad", file=write_body(folder / "body.brep", draw), **values)


def write_body(path, draw):
    """Write what `draw(occ)` adds to a STEP or BREP file."""
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
        draw(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return str(path)
