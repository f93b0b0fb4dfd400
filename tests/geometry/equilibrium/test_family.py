"""The family as a campaign sees it: validation, solids, meshes and a solve."""

import subprocess
import sys

import gmsh
import numpy as np
import pytest

from meltcell.geometry import make_geometry
from meltcell.geometry.equilibrium import CHANNEL_LENGTH, Equilibrium
from meltcell.geometry.equilibrium.minimiser import minimise
from meltcell.geometry.family import GeometryError
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import make_physics
from meltcell.physics.core.averaging import average
from solving import fields_on, solved


def cell(porosity, angle):
    return make_geometry("equilibrium", {"porosity": porosity, "dihedral_angle": angle})


@pytest.mark.parametrize(
    ("porosity", "angle", "parameter", "reason"),
    [
        (0.01, 19, "dihedral_angle", "20 to 120"),
        (0.01, 121, "dihedral_angle", "20 to 120"),
        (0.0009, 40, "porosity", "0.001 to 0.1"),
        (5, 40, "porosity", "5% is 0.05"),
    ],
)
def test_unsupported_cells_are_refused_with_the_reason(porosity, angle, parameter, reason):
    with pytest.raises(GeometryError, match=reason) as refusal:
        cell(porosity, angle)
    assert refusal.value.parameter == parameter


def test_validation_loads_no_heavy_library():
    script = (
        "import sys; from meltcell.geometry import make_geometry\n"
        "g = make_geometry('equilibrium', {'porosity': 0.01, 'dihedral_angle': 40})\n"
        "g.phases, g.typical_unknowns('solid'), g.outputs\n"
        "sys.exit(', '.join({'numpy', 'scipy', 'gmsh'} & set(sys.modules)) or None)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("porosity", "angle", "topology"),
    [(0.1, 20, "connected"), (0.002, 60, "isolated"), (0.06, 120, "isolated")],
)
def test_both_phases_mesh_with_the_volume_and_area_asked_for(porosity, angle, topology):
    geometry = cell(porosity, angle)
    melt, solid = (mesh_phase(geometry, phase, MeshSettings(1e-2)) for phase in ("melt", "solid"))
    assert 1 - 8 * solid.volumes().sum() == pytest.approx(porosity, rel=1e-4)
    spanning = porosity if topology == "connected" else 0
    assert 8 * melt.volumes().sum() == pytest.approx(spanning, rel=1e-4)

    properties = solid.info.shape
    assert properties == melt.info.shape
    assert set(properties) == set(geometry.outputs)
    assert properties["topology"] == topology
    assert properties["curvature_spread"] < 0.02
    assert properties["angle_error"] < 0.1
    assert 0 < solid.info.shape_error < 1e-3
    assert any("cusps" in note for note in solid.info.notes) == (angle == 60)

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        geometry.build(gmsh.model.occ, "melt")
        gmsh.model.occ.synchronize()
        curved = [s for s in gmsh.model.getEntities(2) if gmsh.model.getType(*s) != "Plane"]
        area = 48 * sum(gmsh.model.occ.getMass(*surface) for surface in curved)
    finally:
        gmsh.finalize()
    missing = 1 - area / properties["interface_area"]
    if topology == "connected":
        assert missing == pytest.approx(0, abs=1e-6)
    else:
        # Cut tips hold under 3e-5 of the volume, and a cusp's area goes as its volume^(3/5).
        assert 0 < missing < 3e-5**0.6


def test_pockets_that_stand_in_for_threads_have_bars_that_cover_the_network(monkeypatch):
    geometry, insulating = cell(0.006, 59.8), make_physics("conductivity")
    mesh = mesh_phase(geometry, "melt", MeshSettings(1e-1))
    resolved = [average(fields_on(mesh, 1e-1, each)) for each in (None, insulating)]
    monkeypatch.setattr("meltcell.geometry.equilibrium.minimiser.THINNEST_THREAD", 0.002)
    monkeypatch.setattr("meltcell.geometry.equilibrium.shape.minimise", minimise.__wrapped__)
    mesh = mesh_phase(geometry, "melt", MeshSettings(1e-1))
    for network, physics, name in zip(
        resolved, (None, insulating), ("permeability", "conductivity"), strict=True
    ):
        pockets = average(fields_on(mesh, 1e-1, physics))
        assert (network.converged, pockets.converged) == (True, False)
        assert pockets.values[name] == 0 < network.values[name] < pockets.errors[name]
        assert "threads under 0.001 wide" in pockets.notes[0]


def test_two_jobs_get_the_same_shape():
    first, second = (minimise.__wrapped__(0.05, 65).state.amplitudes for _ in range(2))
    assert np.array_equal(first, second)


def test_permeability_extrapolates_to_that_of_straight_channels():
    # The limit shows only below the range that campaigns accept, so validation is left out.
    porosities, shares = np.array([0.000125, 0.0005]), []
    for porosity in porosities:
        geometry = Equilibrium(porosity=porosity, dihedral_angle=40)
        result = solved(geometry, "melt", 1e-2)
        straight = 0.025435 * porosity**2 / (3 * CHANNEL_LENGTH)
        shares.append(result.values["permeability"] / straight)
    # Melt over the channels' melt is 1 + c * width, and permeability goes as width^4.
    excess, widths = np.power(shares, -0.5), (shares * porosities**2) ** 0.25
    assert np.polyfit(widths, excess, 1)[1] ** -2 == pytest.approx(1, rel=0.1)
