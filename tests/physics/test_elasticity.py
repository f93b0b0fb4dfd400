"""Drained moduli against independent values and exact limits."""

import math

import numpy as np
import pytest

from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import laws, make_physics
from meltcell.physics.core.averaging import without_solve
from solving import assert_meets, body, cell, reference_physics, solved, within_bars

ROWS = reference_physics("elasticity")
MODULI = ("bulk_modulus", "shear_modulus", "axial_modulus")


def at(ratio):
    return make_physics("elasticity", {"poisson_ratio": ratio})


@pytest.mark.parametrize(
    ("geometry", "physics", "quantities", "tolerance"),
    [(*row, 1e-3) for row in ROWS] + [(*row, 1e-4) for row in ROWS if row[0].family == "spheres"],
    ids=lambda x: str(x)[:40],
)
def test_reference_values(geometry, physics, quantities, tolerance):
    assert_meets(geometry, physics, quantities, tolerance)


@pytest.mark.parametrize("ratio", [0, 0.25, 0.49])
def test_dilute_spheres_at_no_more_cost_near_one_half(ratio):
    spheres = cell("spheres", sphere_radius=0.015)
    result = solved(spheres, at(ratio))
    bulk, shear = 1 + (1 + ratio) / (2 - 4 * ratio), 15 * (1 - ratio) / (7 - 5 * ratio)
    drops = [(1 - result.values[name]) / spheres.porosity for name in MODULI]
    assert drops == pytest.approx([bulk, shear, shear], rel=3e-3)
    assert result.converged and result.cost.unknowns < 80_000 and result.cost.iterations < 30


def test_the_viscous_values_return_as_the_solid_becomes_incompressible():
    tubes = cell("tubes", tube_radius=0.25)
    viscous = solved(tubes, "solid").values
    near, nearer = (np.array(solved(tubes, at(r)).values["stiffness_tensor"]) for r in (0.48, 0.49))
    assert 2 * nearer - near == pytest.approx(np.array(viscous["viscosity_tensor"]), rel=4e-3)


def test_displacements_alone_agree_with_the_mixed_form(monkeypatch):
    tubes = cell("tubes", tube_radius=0.25)
    direct = solved(tubes, at(0.3))
    monkeypatch.setattr("meltcell.physics.elasticity.LARGEST_DIRECT_LAMBDA", 0)
    mixed = solved(tubes, at(0.3))
    assert mixed.cost.unknowns != direct.cost.unknowns
    assert within_bars(direct, mixed, "stiffness_tensor")


@pytest.mark.parametrize("ratio", [0.25, 0.49])
def test_the_whole_cell_on_two_ranks_agrees_with_the_octant(ratio, standing_ranks, tmp_path):
    spheres = cell("spheres", sphere_radius=0.4)
    mesh = mesh_phase(spheres, "solid", MeshSettings(1e-2, whole_cell=True))
    whole, octant = standing_ranks.solved(mesh, 2, tmp_path, at(ratio)), solved(spheres, at(ratio))
    assert whole.converged and all(within_bars(octant, whole, name) for name in octant.values)


@pytest.mark.parametrize(("ratio", "thickness"), [(0.1, 0.7), (0.45, 0.01)])
def test_sheets_are_in_plane_stress(ratio, thickness, tmp_path):
    sheet = body(tmp_path, lambda occ: occ.addBox(0, 0, 0.2, 1, 1, thickness), phase="solid")
    result, exact = solved(sheet, at(ratio)), np.zeros((6, 6))
    exact[:2, :2], exact[5, 5] = 2 / (1 - ratio) * np.array([[1, ratio], [ratio, 1]]), 2
    assert result.converged
    assert result.values["stiffness_tensor"] == pytest.approx(thickness * exact, abs=1e-6)


def test_a_rod_has_youngs_modulus_and_loose_grains_have_none(tmp_path):
    def draw(occ):
        occ.addCylinder(0, 0.3, 0.3, 1, 0, 0, 0.2)
        occ.addSphere(0.5, 0.75, 0.75, 0.15)

    result, exact = solved(body(tmp_path, draw, phase="solid"), at(0.25), 1e-2), np.zeros((6, 6))
    exact[0, 0] = 2 * 1.25 * math.pi * 0.2**2
    assert result.converged
    assert result.values["stiffness_tensor"] == pytest.approx(exact, abs=1e-4)
    assert not np.any(without_solve(at(0.25), "solid", 0.6).values["stiffness_tensor"])


def test_takeis_law_has_its_tabulated_values():
    contiguity = np.array([0.9, 0.8, 0.7, 0.6, 0.5, 0.4])
    for kind, factors in {
        "bulk": [0.9803, 0.9327, 0.8622, 0.7766, 0.6837, 0.5874],
        "shear": [0.9888, 0.9673, 0.9318, 0.8803, 0.8156, 0.7420],
    }.items():
        assert laws.takei(0.1, contiguity, kind, 0.25) / 0.9 == pytest.approx(factors, abs=6e-5)
