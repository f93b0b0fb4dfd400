"""The solid as grains: tagged boundaries, graded toward the melt."""

import math

import numpy as np
import pytest

from meltcell.fem.faces import Faces
from meltcell.meshing import layers, tiling
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from solving import cell


def boundary_area(mesh):
    return mesh.copies * Faces(mesh, np.arange(len(mesh)), 2).areas().sum()


def test_the_tagged_faces_are_the_discs_in_the_wedge_the_octant_the_cell_and_the_file(tmp_path):
    octant = mesh_phase(cell("grains", lattice="fcc", sphere_radius=0.38), "grains", MeshSettings())
    octant.save(tmp_path / "mesh")
    wedge = tiling.wedge_of(octant)
    finer = layers.around(wedge, layers.reentrant_vertices(wedge), 0.2)
    for mesh in (octant, finer, tiling.octant_to_cell(octant), Mesh.load(tmp_path / "mesh")):
        assert boundary_area(mesh) == pytest.approx(24 * math.pi * (0.38**2 - 1 / 8), rel=1e-5)
        lengths = np.linalg.norm(mesh.grain_boundaries.separations, axis=1)
        assert lengths == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(("porosity", "angle"), [(0.1, 20), (0.004, 60.3)])
def test_equilibrium_grains_have_the_shapes_own_boundaries_even_along_needles(porosity, angle):
    geometry = cell("equilibrium", porosity=porosity, dihedral_angle=angle)
    mesh = mesh_phase(geometry, "grains", MeshSettings(1e-2))
    assert boundary_area(mesh) == pytest.approx(mesh.info.shape["grain_boundary_area"], rel=1e-6)
    volumes = mesh.copies * mesh.volumes()
    assert abs(1 - volumes.sum() - porosity) < volumes @ mesh.misfit < 1e-3 * porosity

    element = mesh.grain_boundaries.elements
    at_melt = np.isin(mesh.cells[element], layers.reentrant_vertices(mesh)).any(axis=1)
    areas = Faces(mesh, np.arange(len(mesh)), 2).areas()
    assert areas[at_melt].mean() < areas[~at_melt].mean() / 3
