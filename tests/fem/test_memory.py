"""A refined mesh is solved without the matrices of the one before. Runs as its own MPI job."""

import json
import sys
import weakref

import numpy as np
import pytest

from meltcell.fem.settings import SolveSettings
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from solving import cell, launch, physics_of


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("geometry", "phase"),
    [(cell("tubes", tube_radius=0.25), "melt"), (cell("grains", sphere_radius=0.55), "solid")],
    ids=["melt", "solid"],
)
def test_matrices_are_freed_before_the_next_mesh(geometry, phase, ranks, tmp_path):
    mesh_phase(geometry, phase, MeshSettings(1e-1)).save(tmp_path / "mesh")
    counts = json.loads(
        launch(ranks, __file__, tmp_path / "mesh", "1e-3" if phase == "melt" else "1e-2")
    )
    made, alive = np.array(counts).T
    assert made[-1] > 0, "the mesh was never refined"
    assert not alive.any()


def matrices_made_and_alive(mesh, tolerance, comm):
    """At the start of the solve on each mesh."""
    from meltcell.fem.adaptive import loop
    from meltcell.fem.kernels.triangle import Triangle
    from meltcell.physics.core.solving import solve_physics

    entries, counts = [], []
    assemble, rising_degrees = Triangle.__init__, loop.rising_degrees

    def watched(triangle, *arguments, **options):
        assemble(triangle, *arguments, **options)
        entries.append(weakref.ref(triangle.blocks))

    def counted(*arguments):
        counts.append((len(entries), sum(each() is not None for each in entries)))
        return rising_degrees(*arguments)

    Triangle.__init__, loop.rising_degrees = watched, counted
    solve_physics(physics_of(mesh.phase), mesh, SolveSettings(tolerance), comm)
    return counts


if __name__ == "__main__":
    from mpi4py import MPI

    found = matrices_made_and_alive(Mesh.load(sys.argv[1]), float(sys.argv[2]), MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
