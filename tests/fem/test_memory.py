"""A refined mesh is solved without the matrices of the one before."""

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

CELLS = {"melt": cell("tubes", tube_radius=0.25), "solid": cell("grains", sphere_radius=0.55)}
TOLERANCES = {"melt": 1e-3, "solid": 1e-2}


def coarse_mesh(phase):
    return mesh_phase(CELLS[phase], phase, MeshSettings(1e-1))


def assert_freed(counts):
    made, alive = np.array(counts).T
    assert made[-1] > 0, "the mesh was never refined"
    assert not alive.any()


@pytest.mark.parametrize("phase", CELLS)
def test_matrices_are_freed_before_the_next_mesh(phase):
    from mpi4py import MPI

    assert_freed(matrices_made_and_alive(coarse_mesh(phase), MPI.COMM_SELF))


def test_matrices_are_freed_on_two_ranks_too(tmp_path):
    for phase in CELLS:
        coarse_mesh(phase).save(tmp_path / phase)
    melt, solid = json.loads(launch(2, __file__, *(tmp_path / phase for phase in CELLS)))
    assert_freed(melt)
    assert_freed(solid)


def matrices_made_and_alive(mesh, comm):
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

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Triangle, "__init__", watched)
        patch.setattr(loop, "rising_degrees", counted)
        solve_physics(physics_of(mesh.phase), mesh, SolveSettings(TOLERANCES[mesh.phase]), comm)
    return counts


if __name__ == "__main__":
    from mpi4py import MPI

    found = [matrices_made_and_alive(Mesh.load(file), MPI.COMM_WORLD) for file in sys.argv[1:]]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
