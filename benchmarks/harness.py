"""What the benchmarks share: one physics from mesh to averages, and seeded samples of cells."""

import csv
import math
import os
import random
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# Before NumPy loads: every figure is for one core a rank.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from mpi4py import MPI

from meltcell.fem.settings import SolveSettings
from meltcell.geometry import make_geometry
from meltcell.geometry.family import Geometry, Phase
from meltcell.geometry.grains import LATTICES
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings, Method
from meltcell.physics.core.averaging import average
from meltcell.physics.core.declaration import Physics
from meltcell.physics.core.format_1 import physics_of
from meltcell.physics.core.solving import solve_physics

ROOT = Path(__file__).parents[1]
AVERAGES = {
    "melt": ("permeability",),
    "solid": ("mean_pressure", "mean_strain_normal", "mean_strain_shear"),
}


def cell(family: str, **values: Any) -> Geometry:
    return make_geometry(family, values)


def compute(
    geometry: Geometry,
    physics: Physics | Phase,
    tolerance: float,
    method: Method = "curved",
    mesh_size: float | None = None,
) -> dict[str, Any]:
    """The average job's result, with the processor time from shape to averages as `seconds`.

    The melt stands for its permeability, and the solid for its viscosity.
    """
    physics = physics if isinstance(physics, Physics) else physics_of(physics)
    started = time.process_time()
    mesh = mesh_phase(geometry, physics.region, MeshSettings(tolerance, method, mesh_size))
    fields = solve_physics(physics, mesh, SolveSettings(tolerance, method), MPI.COMM_SELF)
    assert fields is not None
    return average(fields).to_json() | {"seconds": time.process_time() - started}


def truth(geometry: Geometry, phase: Phase, tolerance: float) -> dict[str, Any]:
    """A fine solve to judge coarser ones by. One that missed its own tolerance judges nothing."""
    result = compute(geometry, phase, tolerance)
    if not result["converged"]:
        raise SystemExit(f"no truth for {geometry} at {tolerance:g}: {result['notes'][-1]}")
    return result


def reference_rows() -> Iterator[tuple[Geometry, str, float, float]]:
    """Geometry, quantity, value and relative uncertainty."""
    with open(ROOT / "tests" / "reference" / "cells.csv") as file:
        for row in csv.DictReader(file):
            given = {k: row[k] for k in ("lattice", "sphere_radius", "tube_radius") if row[k]}
            geometry = make_geometry(row["family"], given)
            yield geometry, row["quantity"], float(row["value"]), float(row["uncertainty"])


def sample(seed: int, count: int, thinnest: float = 0.005) -> list[Geometry]:
    """Cells over the whole range, with extra weight where a sphere only just shows."""
    stream = random.Random(seed)

    def radius(low: float, high: float = 0.49) -> float:
        # Half are spread by logarithm, so both ends of the range are well covered.
        if stream.random() < 0.5:
            return round(stream.uniform(low, high), 5)
        return round(math.exp(stream.uniform(math.log(low), math.log(high))), 5)

    def draw(kind: int) -> Geometry:
        if kind < 2:
            return cell("tubes", tube_radius=radius(thinnest))
        if kind == 2:
            return cell("spheres", sphere_radius=radius(0.01))
        if kind < 5:
            lattice = stream.choice(list(LATTICES))
            touching, largest = LATTICES[lattice].contacts[0][1], LATTICES[lattice].largest_radius
            apart, bonded = radius(0.05, touching), round(stream.uniform(touching, largest), 5)
            size = apart if kind == 3 else stream.choice([touching, bonded, bonded])
            return cell("grains", sphere_radius=size, lattice=lattice)
        tube = radius(thinnest, 0.33)
        sphere = tube * stream.uniform(1.2, 1.45) if kind < 7 else radius(0.9 * tube)
        return cell("sphere_tubes", sphere_radius=round(sphere, 5), tube_radius=tube)

    return [draw(n % 10) for n in range(count)]
