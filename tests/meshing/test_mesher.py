import math
from dataclasses import replace

import gmsh
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltcell.geometry.spheres import Spheres
from meltcell.meshing import curving, layers, mesher, straight, untangling
from meltcell.meshing.mesh import Mesh, MeshError
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.reference import EDGES
from meltcell.meshing.refinement import split_edges
from meltcell.meshing.settings import MeshSettings
from meltcell.meshing.slenderness import slenderness
from solving import cell


def assert_true_to_shape(geometry, **settings):
    for phase in geometry.phases:
        mesh = mesh_phase(geometry, phase, MeshSettings(**settings))
        exact = geometry.porosity if phase == "melt" else 1 - geometry.porosity
        least = min(geometry.porosity, 1 - geometry.porosity)
        assert mesh.copies * mesh.volumes().sum() == pytest.approx(exact, abs=2e-4 * least)
        assert untangling.jacobian_ratios(mesh.nodes).min() > 0


@pytest.mark.parametrize(
    "geometry",
    [
        cell("tubes", tube_radius=0.005),
        cell("tubes", tube_radius=0.49),
        cell("spheres", sphere_radius=0.01),
        cell("spheres", sphere_radius=0.495),
        *(
            cell("sphere_tubes", sphere_radius=a, tube_radius=0.1)
            for a in (0.1226, 0.123, 0.13, 0.14, 0.141, 0.1414, 0.1 * math.sqrt(2), 0.49)
        ),
        cell("sphere_tubes", sphere_radius=0.00707, tube_radius=0.005),
        cell("kelvin_tubes", sphere_radius=0, tube_radius=0.05),
        cell("kelvin_tubes", sphere_radius=0.1 * math.sqrt(2), tube_radius=0.1),
        cell("grains", sphere_radius=0.5),
        cell("grains", sphere_radius=0.5000003),
        cell("grains", sphere_radius=math.sqrt(3) / 4, lattice="bcc"),
        cell("grains", sphere_radius=0.404, lattice="fcc"),
    ],
    ids=repr,
)
def test_hard_shapes_mesh_to_their_exact_volume(geometry):
    assert_true_to_shape(geometry)


@settings(max_examples=12)
@given(st.floats(0.02, 0.33), st.floats(1.2, 1.45))
def test_any_ratio_of_sphere_to_tube_meshes(tube, ratio):
    assert_true_to_shape(cell("sphere_tubes", sphere_radius=ratio * tube, tube_radius=tube))


def test_a_random_network_meshes_periodically():
    assert_true_to_shape(cell("random", porosity=0.06, seed=3), tolerance=1e-2)


def test_a_wrong_body_fails_the_mesh():
    class Shrunk(Spheres):
        def build(self, occ, phase):
            built = Spheres(sphere_radius=0.999 * self["sphere_radius"]).build(occ, phase)
            return replace(built, porosity=self.porosity)

    with pytest.raises(MeshError, match="wrong body"):
        mesh_phase(Shrunk(sphere_radius=0.2), "solid", MeshSettings())


def test_folded_elements_fail_the_mesh(monkeypatch):
    def folded(flat, curve=curving.curved_nodes):
        nodes = curve(flat)
        nodes[0, 4] += 1
        return nodes

    monkeypatch.setattr(curving, "curved_nodes", folded)
    monkeypatch.setattr(mesher, "ATTEMPTS", 2)
    with pytest.raises(MeshError, match="Jacobian"):
        mesh_phase(cell("spheres", sphere_radius=0.3), "solid", MeshSettings())


@pytest.fixture(scope="module")
def crossing():
    return mesh_phase(cell("tubes", tube_radius=0.2), "melt", MeshSettings())


def test_the_reentrant_edges_are_where_tubes_meet(crossing):
    on_edge = np.isin(crossing.cells, layers.reentrant_vertices(crossing))
    squares = np.sort(crossing.corners**2, axis=2)
    on_two_tubes = np.isclose(squares[..., 0] + squares[..., 2], 0.04) & np.isclose(
        squares[..., 1], squares[..., 2]
    )
    assert on_edge.any()
    assert np.array_equal(on_edge, on_two_tubes)


def test_layers_keep_the_shape_and_fan_out_the_elements_round_a_crack():
    layered = bare = mesh_phase(cell("grains", sphere_radius=0.55), "solid", MeshSettings())
    for ratio in layers.RATIOS[:2]:
        layered = layers.around(layered, layers.reentrant_vertices(bare), ratio)
    assert layered.volumes().sum() == pytest.approx(bare.volumes().sum(), rel=1e-12)
    before, after = (np.extract(*layers._sharp_edges(mesh)) for mesh in (bare, layered))
    assert after.max() < layers.WIDEST_ANGLE < before.max()


def test_only_long_elements_in_a_thin_body_are_slender(crossing):
    for _ in range(3):
        crossing = layers.around(crossing, layers.reentrant_vertices(crossing), 0.1)
    thin = mesh_phase(cell("tubes", tube_radius=0.005), "melt", MeshSettings())
    longest = np.ptp(thin.corners, axis=1).max()
    assert slenderness(thin).max() == pytest.approx(longest / 0.005, rel=0.3)
    assert slenderness(crossing).max() < 4 < 12 < slenderness(thin).max()


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), fraction=st.floats(0.2, 0.8))
def test_splitting_any_edges_keeps_the_shape_and_opens_no_seam(crossing, seed, fraction):
    edges = crossing.cells[:, EDGES].reshape(-1, 2)
    finer = split_edges(crossing, np.random.default_rng(seed).choice(edges, 60), fraction)
    assert len(finer) > len(crossing)
    assert finer.volumes().sum() == pytest.approx(crossing.volumes().sum(), rel=1e-12)
    element, facet = finer.interface_facets()
    middles = finer.points((1 - np.vstack([np.zeros(3), np.eye(3)])) / 3)[element, facet]
    assert np.sort(middles**2, axis=1)[:, :2].sum(axis=1) == pytest.approx(0.04, rel=1e-3)


def test_a_mesh_file_round_trips(crossing, tmp_path):
    crossing.save(tmp_path / "mesh")
    loaded = Mesh.load(tmp_path / "mesh")
    assert np.array_equal(loaded.nodes, crossing.nodes)
    assert np.array_equal(loaded.cells, crossing.cells)
    assert loaded.info == crossing.info


def test_a_pocket_whose_pole_would_graze_a_mouth_is_meshed():
    mesh = mesh_phase(cell("random", porosity=0.04, seed=17), "melt", MeshSettings(1e-2))
    assert mesh.volumes().sum() == pytest.approx(0.04, rel=1e-4)


def test_gmsh_meshes_again_after_a_failure():
    with mesher.gmsh_model() as occ:
        # A volume whose two shells cross each other.
        boxes = [occ.addBox(x, 0.9 * x, 0.8 * x, 1, 1, 1) for x in (0, 0.43)]
        faces = [face for box in boxes for face in occ.getSurfaceLoops(box)[1][0]]
        occ.remove([(3, box) for box in boxes])
        occ.synchronize()
        gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop(faces)])
        gmsh.model.geo.synchronize()
        with pytest.raises(MeshError, match="gmsh failed"):
            straight.run_gmsh(3)
        straight.run_gmsh(2)
        assert len(gmsh.model.mesh.getNodes()[0]) > 16
