"""Closed surfaces from STL files: their voxels against exact volumes, and what is refused."""

import math
import subprocess
import sys

import numpy as np
import pytest
import trimesh

import meltcell
from meltcell.geometry import GeometryError
from meltcell.geometry.bodies.rays import shares_inside
from meltcell.geometry.family import warnings_in
from solving import WORKFLOW, cell

MIDDLE = (0.5, 0.5, 0.5)
COARSE = 1.0  # a tolerance that gives the fewest voxels


def box(low, high):
    return trimesh.creation.box(bounds=[low, high]).triangles


def ball(centre, radius):
    return trimesh.creation.icosphere(2, radius).triangles + centre


def tube(start, end, radius, sides=24):
    return trimesh.creation.cylinder(radius, segment=[start, end], sections=sides).triangles


def inverted(triangles):
    return triangles[:, ::-1]


def volume(triangles):
    return np.linalg.det(triangles).sum() / 6


def binary(triangles):
    records = np.zeros(len(triangles), [("normal", "<f4", 3), ("at", "<f4", (3, 3)), ("", "<u2")])
    records["at"] = triangles
    return b"solid, says the header".ljust(80) + np.uint32(len(records)).data + records.tobytes()


def text(triangles, name="vertex of a pore à la carte"):
    facet = (
        "facet normal 0 0 0\nouter loop\n" + "vertex {:e} {:e} {:e}\n" * 3 + "endloop\nendfacet\n"
    )
    facets = "".join(facet.format(*corners.ravel()) for corners in triangles)
    return f"solid {name}\n{facets}endsolid {name}\n".encode("latin-1")


@pytest.fixture
def voxels(tmp_path):
    def of(*shells, tolerance=COARSE, **values):
        data = shells[0] if isinstance(shells[0], bytes) else binary(np.vstack(shells))
        (tmp_path / "body.STL").write_bytes(data)
        return cell("cad", file=tmp_path / "body.STL", **values).voxels(tolerance)

    return of


def shares_of_box(low, high, counts):
    """For corners given as shares of the cell's edges."""
    sides = (
        np.diff(np.arange(n + 1).clip(a * n, b * n))
        for a, b, n in zip(low, high, counts, strict=True)
    )
    return np.einsum("i,j,k", *sides)


def warnings_of(found):
    return warnings_in("; ".join(found.notes))


@pytest.mark.parametrize("encoded", [binary, text, lambda each: text(each).upper()])
@pytest.mark.parametrize("phase", ["melt", "solid"])
def test_a_block_in_a_box_fills_each_voxel_by_its_exact_share(voxels, encoded, phase):
    edges, origin = np.array([6, 10, 5.1]), np.array([-3, 20, 1])
    low, high = np.array([0.113, 0.2, 0.317]), np.array([0.7, 0.871, 0.9])
    data = encoded(box(origin + low * edges, origin + high * edges))
    found = voxels(data, cell_size=edges, origin=origin, phase=phase)
    assert (found.values.shape, found.values.dtype) == ((29, 48, 24), np.float32)
    assert np.multiply(found.spacing, found.values.shape) == pytest.approx(edges / 10)
    inside = found.values if phase == "melt" else 1 - found.values
    assert np.abs(inside - shares_of_box(low, high, inside.shape)).max() < 1 / 50
    assert (found.threshold, found.is_periodic, found.is_exact) == (0.5, True, True)
    assert found.notes[0] == "the cell's edges are 6 x 10 x 5.1 file unit"
    assert "29 x 48 x 24 voxels" in found.notes[-1]


@pytest.mark.parametrize("normal", [(1, 1), (3, 5), (-5, 8), (12, 1), (8, 13), (1, math.pi)])
def test_a_wall_along_the_rays_is_unbiased_even_along_their_lattice(normal):
    counts, normal = (256, 256, 1), np.array(normal) / math.hypot(*normal)
    turn = np.array([[*normal, 0], [-normal[1], normal[0], 0], [0, 0, 1]])
    shares = shares_inside(box((-2, -2, -2), (0.0123, 2, 2)) @ turn + MIDDLE, (1, 1, 1), counts)
    centres = np.stack(np.indices(counts[:2]), axis=-1) - 127.5
    depth, (a, b) = 0.0123 * 256 - centres @ normal, np.abs(normal) / 2
    # The area of a square behind a line, from the triangles that the line cuts off at its corners.
    exact = sum(i * j * (depth + i * a + j * b).clip(0) ** 2 for i in (-1, 1) for j in (-1, 1))
    errors = (shares[..., 0] - exact / (8 * a * b))[np.abs(depth) < a + b]
    assert errors.std() < 1 / 30
    assert abs(errors.mean()) < 1 / 100


def test_a_hollow_ball_across_a_corner_comes_back_through_the_other_faces(voxels):
    def hollow(centre):
        return ball(centre, 0.3), inverted(ball(np.add(centre, (0.16, 0, 0)), 0.1))

    whole, wrapped = voxels(*hollow(MIDDLE)), voxels(*hollow((1, 0, 1)))
    assert whole.values.mean() == pytest.approx(volume(np.vstack(hollow(MIDDLE))), rel=1e-4)
    assert whole.values[31, 24, 24] == 0 < whole.values[16, 24, 24]
    assert np.abs(np.roll(wrapped.values, 24, (0, 1, 2)) - whole.values).max() < 1 / 20
    assert wrapped.values.mean() == pytest.approx(whole.values.mean(), rel=1e-4)
    assert len(wrapped.notes) == len(whole.notes) + 1


def test_tubes_that_overlap_and_overshoot_are_united_and_cut_off(voxels):
    tubes = [tube(MIDDLE - 0.7 * way, MIDDLE + 0.7 * way, 0.2, 256) for way in np.eye(3)]
    exact = 3 * math.pi * 0.2**2 - 8 * math.sqrt(2) * 0.2**3
    assert voxels(*tubes).values.mean() == pytest.approx(exact, rel=3e-4)


def test_a_cavity_is_cut_off_with_the_solid_that_it_is_in(voxels):
    low, high = (-0.1, 0.25, 0.25), (1.1, 0.5, 0.75)
    shells = box([-0.2] * 3, [1.2] * 3), inverted(box(low, high))
    for drawn in (shells, map(inverted, shells)):
        found = voxels(*drawn, phase="solid")
        assert np.abs(found.values - shares_of_box(low, high, [48] * 3)).max() < 1e-6
        assert not warnings_of(found)


def test_a_slit_may_lie_against_a_face_to_within_the_files_digits(voxels):
    corner = np.array([100.1, 0.7, -3.3])
    slit = box(corner, corner + np.array([0.3, 0.3, 0.075]))
    assert voxels(slit, cell_size=0.3, origin=corner).values.mean() == pytest.approx(0.25, 1e-4)


def test_solids_that_lie_face_to_face_are_one(voxels):
    halves = box((0, 0.25, 0.25), (0.5, 0.75, 0.75)), box((0.5, 0.25, 0.25), (1, 0.75, 0.75))
    assert voxels(*halves).values.mean() == pytest.approx(0.25)


def test_corners_that_differ_by_rounding_are_one(voxels):
    rough = ball(MIDDLE, 0.3) + np.random.default_rng(0).uniform(-1e-7, 1e-7, (320, 3, 3))
    assert voxels(rough).values.mean() == pytest.approx(volume(ball(MIDDLE, 0.3)), rel=1e-4)


def test_opposite_faces_may_draw_one_circle_with_different_chords(voxels):
    halves = tube((0, 0.5, 0.5), (0.6, 0.5, 0.5), 0.4, 16), tube(MIDDLE, (1, 0.5, 0.5), 0.4, 21)
    assert voxels(*halves).values.mean() == pytest.approx(math.pi * 0.4**2, rel=0.03)


def test_voxels_follow_the_tolerance_and_the_thinnest_shell(voxels):
    def count(*shells, tolerance=2e-2):
        return len(voxels(*shells, tolerance=tolerance, cell_size=[1, 1, 0.1]).values)

    thick, thin = (tube((x, 0.5, -1), (x, 0.5, 1), r) for x, r in ((0.3, 0.19), (0.8, 0.07)))
    assert count(thick) == 56
    assert count(thick, tolerance=5e-3) == 112
    assert count(thick, ball((0.8, 0.5, 0.05), 0.003)) == 56
    chip, rest = box((0, 0.8, 0), (0.004, 0.99, 0.1)), box((0.8, 0.8, 0), (1, 0.99, 0.1))
    assert count(thick, chip, rest) < 152
    assert count(thick, thin) == 152
    assert count(thick, thin, tolerance=1e-4) == 256


@pytest.mark.parametrize(
    ("shells", "words"),
    [
        ([box((0, 0, 0), (1, 0.1, 0.09))], "stops short of the cell in z: it measures 0.09"),
        (
            [box((0, 0, 0), (0.5, 0.1, 0.1)) + np.array([0.2, 0, 0])]
            + [way(ball((0.5, 0.05, 0.05), 0.04)) for way in (inverted, np.array)],
            "may hold both phases",
        ),
        ([tube((-1, 0.05, 0.05), (2, 0.05, 0.05), 0.004)], "voxels wide and may be lost"),
    ],
)
def test_a_doubtful_body_is_solved_with_a_warning(voxels, shells, words):
    found = voxels(*shells, cell_size=[1, 0.1, 0.1], phase="solid")
    assert any(words in warning for warning in warnings_of(found))


BALL, CELL = ball(MIDDLE, 0.3), box((0, 0, 0), (1, 1, 1))
ALONG_X = tube((0, 0.5, 0.5), (1, 0.5, 0.5), 0.3)
REFUSED = {
    "is not a closed surface.* 3 of its edges": [BALL[1:]],
    "triangles that face inconsistently": [BALL[1:], inverted(BALL[:1])],
    r"shells that face inconsistently.*\(0.25, 0.25": [BALL, inverted(ball([0.25] * 3, 0.02))],
    "no volume": [BALL[:1], inverted(BALL[:1])],
    "enclose no volume": [np.zeros((1, 3, 3))],
    "leaves the cell empty": [ball((1.5, 0.5, 0.5), 0.2)],
    "fills the whole cell": [CELL],
    "holds both phases": [CELL, inverted(BALL), BALL],
    "set cell_size and origin": [40 * BALL],
    "not periodic.* low y face and 0 of": [tube((0.5, 0, 0.5), (0.5, 0.7, 0.5), 0.2)],
    "not periodic.* low z": [tube((0.49, 0.5, -0.2), (0.51, 0.5, 1.2), 0.1)],
    "not periodic.* low x": [ALONG_X, tube((0, 0.1, 0.1), (0.5, 0.1, 0.1), 0.008)],
    "is empty": [b""],
    "is not an STL file": [b"ISO-10303-21;\n" * 20],
    "cut short.* 320 triangles": [binary(BALL)[:-7]],
    "cut short.*endsolid": [text(BALL)[:5000]],
    "damaged": [text(BALL).replace(b"vertex 5", b"vertex x", 1)],
    "holds no triangles": [binary(BALL[:0])],
    "no triangles": [text(BALL[:0])],
    "not finite": [BALL * np.nan],
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_file_that_makes_no_cell_is_refused(voxels, words):
    with pytest.raises(GeometryError, match=f"body.STL .*{words}"):
        voxels(*REFUSED[words])


def test_a_dry_run_counts_voxels_without_a_reader_or_a_kernel(tmp_path):
    (tmp_path / "a.stl").write_bytes(binary(BALL))
    script = (
        "import sys; from meltcell.geometry import make_geometry;"
        "body = make_geometry('cad', {'file': sys.argv[1], 'cell_size': [2, 1, 1]});"
        "print(body.voxel_count(2e-2), {'gmsh', 'trimesh', 'scipy'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path / "a.stl"]
    assert subprocess.check_output(command, cwd=WORKFLOW, text=True) == f"{104 * 52 * 52} set()\n"


def test_a_pipe_across_a_face_of_a_box_has_poiseuilles_flow(tmp_path):
    (file := tmp_path / "a.stl").write_bytes(binary(tube((4, 5.5, -1), (4, 5.5, 6), 2, 256)))
    found = meltcell.compute_cell(
        "cad", file=file, cell_size=[10, 6, 5], physics={"viscosity": False}
    )
    exact = np.diag([0, 0, math.pi * 0.2**4 / 8 / 0.6])
    assert found["permeability_tensor"].values == pytest.approx(exact, rel=2e-2)
    assert abs(found["permeability"] - exact.trace() / 3) < found["permeability_error"]


def test_a_surface_that_is_not_periodic_may_be_mirrored(voxels):
    corner = box((-0.2, 0, 0), (0.5, 0.25, 1))
    with pytest.raises(GeometryError, match=r"not periodic.*boundary: mirror"):
        voxels(corner)
    found = voxels(corner, boundary="mirror")
    # What sticks out at low x is cut off, and does not come back at high x.
    assert not found.is_periodic and found.values.mean() == pytest.approx(0.5 * 0.25, rel=1e-3)
    assert not found.values[-1].any()
