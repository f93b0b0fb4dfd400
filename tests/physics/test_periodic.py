"""Whole cells: exact solutions, invariances and connectivity."""

import math

import numpy as np
import pytest

from meltcell.physics.core.tensors import MANDEL_PAIRS
from solving import body, cell, solved, within_bars

TENSORS = {"melt": "permeability_tensor", "solid": "viscosity_tensor"}


def tensor_of(result):
    tensor = np.array(result.values[TENSORS[result.phase]])
    assert result.converged
    assert np.allclose(tensor, tensor.T, rtol=0, atol=1e-12 * np.abs(tensor).max())
    slack = np.linalg.norm(result.errors[TENSORS[result.phase]], 2)
    assert np.linalg.eigvalsh(tensor).min() >= -slack - 1e-15
    return tensor


@pytest.mark.parametrize("phase", TENSORS)
def test_the_whole_cell_agrees_with_the_octant(phase):
    tubes = cell("tubes", tube_radius=0.25)
    octant, whole = solved(tubes, phase), solved(tubes, phase, 1e-2, whole_cell=True)
    assert whole.cost.elements > 2 * octant.cost.elements
    assert all(within_bars(octant, whole, name) for name in octant.values)
    assert np.linalg.eigvalsh(tensor_of(whole)).min() > 0


@pytest.mark.parametrize("bottom", [0.35, 0.0, -0.1])
def test_a_slit_is_exact_wherever_it_lies(bottom, tmp_path):
    slit = body(tmp_path, lambda occ: occ.addBox(0, 0, bottom, 1, 1, 0.3))
    melt, solid = solved(slit, "melt"), solved(slit, "solid")
    assert tensor_of(melt) == pytest.approx(np.diag([1, 1, 0]) * 0.3**3 / 12, abs=1e-7)
    assert not tensor_of(melt)[2].any()
    assert "the melt spans the cell in 2 of 3 directions" in melt.notes
    # Sheets in plane stress: they thin freely, and carry nothing across the slits.
    sheets = np.zeros((6, 6))
    sheets[:2, :2], sheets[5, 5] = [[4, 2], [2, 4]], 2
    assert tensor_of(solid) == pytest.approx(0.7 * sheets, abs=1e-3)


def test_an_oblique_tube_is_exact(tmp_path):
    def draw(occ):
        for offset in (0.3, -0.7):
            occ.addCylinder(-0.4, offset - 0.4, 0.5, 1.8, 1.8, 0, 0.12)

    result = solved(body(tmp_path, draw), "melt")
    along = np.array([1, 1, 0]) / math.sqrt(2)
    exact = math.pi * 0.12**4 / 8 * math.sqrt(2) * np.outer(along, along)
    assert (np.abs(tensor_of(result) - exact) <= result.errors["permeability_tensor"]).all()
    assert "the melt spans the cell in 1 of 3 directions" in result.notes


def tilted_ellipsoid(turn=0.0, shift=(0, 0, 0)):
    def draw(occ):
        grain = [(3, occ.addSphere(0.5, 0.5, 0.5, 0.3))]
        occ.dilate(grain, 0.5, 0.5, 0.5, 1.3, 0.85, 1)
        occ.rotate(grain, 0.5, 0.5, 0.5, 1, 2, 3, 0.5)
        occ.rotate(grain, 0.5, 0.5, 0.5, 0, 0, 1, turn)
        occ.translate(grain, *shift)

    return draw


@pytest.mark.parametrize(("phase", "inside"), [("melt", "solid"), ("solid", "melt")])
def test_tensors_ignore_a_shift_and_follow_a_rotation(phase, inside, tmp_path):
    def result(**placement):
        return solved(body(tmp_path, tilted_ellipsoid(**placement), phase=inside), phase, 2e-2)

    upright, name = result(), TENSORS[phase]
    volume = upright.porosity if inside == "melt" else 1 - upright.porosity
    assert volume == pytest.approx(4 / 3 * math.pi * 0.3**3 * 1.3 * 0.85, rel=2e-5)

    turn = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])
    if phase == "solid":
        basis = np.array([np.outer(*np.eye(3)[list(pair)]) for pair in MANDEL_PAIRS])
        basis += basis.transpose(0, 2, 1)
        basis /= np.linalg.norm(basis, axis=(1, 2), keepdims=True)
        turn = np.einsum("aij,bij->ab", basis, turn @ basis @ turn.T)
    # The turned body is shifted too, across a face of the cell.
    turned = result(turn=math.pi / 2, shift=(0, 0.45, 0.03))
    assert within_bars(upright, turned, name, turn)
    assert not within_bars(upright, turned, name)
    assert np.linalg.eigvalsh(tensor_of(turned)).min() > 0


def test_an_off_centre_sphere_matches_the_reference_and_does_not_percolate(tmp_path):
    pocket = body(tmp_path, lambda occ: occ.addSphere(0.45, 0.9, 0.52, 0.4))
    melt, solid = solved(pocket, "melt"), solved(pocket, "solid", 1e-2)
    assert not tensor_of(melt).any()
    assert melt.cost.iterations == 0
    assert "isolated melt pockets fill 0.2681 of the cell" in melt.notes
    reference = {
        "mean_pressure": 4.053809,
        "mean_strain_normal": -0.01611179,
        "mean_strain_shear": -0.0439875,
    }
    for name, value in reference.items():
        assert solid.values[name] == pytest.approx(value, abs=solid.errors[name])


def test_a_loose_grain_adds_no_viscosity_and_a_rod_resists_stretching_alone(tmp_path):
    def draw(occ):
        occ.addCylinder(0, 0.3, 0.3, 1, 0, 0, 0.2)
        occ.addSphere(0.5, 0.75, 0.75, 0.15)

    result = solved(body(tmp_path, draw, phase="solid"), "solid")
    trouton = np.zeros((6, 6))
    trouton[0, 0] = 3 * math.pi * 0.2**2
    assert tensor_of(result) == pytest.approx(trouton, abs=3e-4)
    assert "loose solid grains fill 0.01414 of the cell" in result.notes


def test_a_pocket_beside_a_tube_carries_nothing(tmp_path):
    def draw(occ):
        occ.addCylinder(0.3, 0.3, -0.5, 0, 0, 2, 0.15)
        occ.addSphere(0.7, 0.7, 0.5, 0.2)

    tensor = tensor_of(solved(body(tmp_path, draw), "melt"))
    assert tensor[2, 2] == pytest.approx(math.pi * 0.15**4 / 8, rel=1e-3)
    assert np.count_nonzero(tensor) == 1


def test_a_random_network_conducts_in_every_direction():
    result = solved(cell("random", porosity=0.06, seed=0), "melt", 3e-2)
    assert np.linalg.eigvalsh(tensor_of(result)).min() > 0
    # No network beats the same melt in straight tubes, a third of them along each axis.
    assert result.values["permeability"] < 0.06**2 / (8 * math.pi * 3)
