"""Error bars on a user's own shapes, against closed forms and two-dimensional solves."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meltcell.fem.errors import SolveError
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import make_physics
from meltcell.physics.core.averaging import average
from solving import cell, fields_on, solved, write_body


def film(thickness):
    return lambda occ: occ.addBox(0, 0, 0.5 - thickness / 2, 1, 1, thickness)


def rectangular_duct(width, height):
    return lambda occ: occ.addBox(0, 0.2, 0.2, 1, width, height)


def rectangular_flux(width, height):
    """The Fourier series of -lap w = 1."""
    n = np.arange(1.0, 2000, 2)
    walls = (np.tanh(n * math.pi * width / (2 * height)) / n**5).sum()
    return width * height**3 / 12 * (1 - 192 / math.pi**5 * height / width * walls)


def l_duct(occ):
    occ.cut([(3, rectangular_duct(0.6, 0.6)(occ))], [(3, occ.addBox(-1, 0.5, 0.5, 3, 1, 1))])


def annulus(occ):
    outer, inner = ([(3, occ.addCylinder(0, 0.5, 0.5, 1, 0, 0, r))] for r in (0.25, 0.23))
    occ.cut(outer, inner)


def tapered_film(occ):
    """Along x it thickens from 0.005 to 0.01, and thins again."""
    outline = (0, 0.495), (1, 0.495), (1, 0.5), (0.5, 0.505), (0, 0.5)
    points = [occ.addPoint(x, 0, z) for x, z in outline]
    lines = [occ.addLine(points[k - 1], point) for k, point in enumerate(points)]
    occ.extrude([(2, occ.addPlaneSurface([occ.addCurveLoop(lines)]))], 0, 1, 0)


ANNULUS = math.pi / 8 * (0.25**4 - 0.23**4 - (0.25**2 - 0.23**2) ** 2 / math.log(0.25 / 0.23))
# These four are from benchmarks/zoo_truths.py.
L_DUCT, TAPERED_FILM, TAPERED_CURRENT = 0.001734014, 2.77756e-08, 0.0072132364
L_HOLE = {
    "mean_pressure": 2.514313,
    "mean_strain_normal": -0.0207501,
    "mean_strain_shear": -0.0715471,
}


def body(folder, draw):
    return cell("cad", file=write_body(folder / "body.step", draw))


def error_and_bar(result, exact):
    """Of the permeability along x, relative to the exact one."""
    value, bar = (
        getattr(result, part)["permeability_tensor"][0][0] for part in ("values", "errors")
    )
    return abs(value / exact - 1), bar / exact


@pytest.mark.parametrize(("thickness", "tolerance"), [(0.003, 1e-2), (0.003, 1e-3), (0.001, 1e-1)])
def test_a_film_is_exact_at_any_tolerance(thickness, tolerance, tmp_path):
    result = solved(body(tmp_path, film(thickness)), "melt", tolerance)
    error, bar = error_and_bar(result, thickness**3 / 12)
    assert result.converged
    assert error < bar < 1e-5
    assert result.cost.iterations <= 20


@pytest.mark.parametrize(
    ("draw", "exact", "tolerance"),
    [
        pytest.param(l_duct, L_DUCT, 1e-1, id="L at 1e-1"),
        pytest.param(l_duct, L_DUCT, 1e-2, id="L at 1e-2"),
        pytest.param(l_duct, L_DUCT, 1e-3, id="L at 1e-3"),
        pytest.param(rectangular_duct(0.6, 0.6), rectangular_flux(0.6, 0.6), 1e-2, id="square"),
        pytest.param(rectangular_duct(0.5, 0.004), rectangular_flux(0.5, 0.004), 1e-2, id="flat"),
    ],
)
def test_a_ducts_bar_holds_and_is_tight(draw, exact, tolerance, tmp_path):
    result = solved(body(tmp_path, draw), "melt", tolerance)
    error, bar = error_and_bar(result, exact)
    assert result.converged
    assert error < bar < min(tolerance, 6 * error)


def test_a_curved_film_is_meshed_by_its_thickness(tmp_path):
    result = solved(body(tmp_path, annulus), "melt", 1e-2)
    error, bar = error_and_bar(result, ANNULUS)
    assert result.converged
    assert error < bar < 1e-2


@pytest.mark.parametrize("ranks", [1, 2])
def test_flow_through_a_film_that_tapers(ranks, standing_ranks, tmp_path):
    mesh = mesh_phase(body(tmp_path, tapered_film), "melt", MeshSettings(1e-2))
    if ranks == 1:
        result = average(fields_on(mesh, 1e-2))
    else:
        result = standing_ranks.solved(mesh, ranks, tmp_path)
    error, bar = error_and_bar(result, TAPERED_FILM)
    assert result.converged
    assert error < bar < 0.03
    assert result.cost.iterations <= 40
    # Lubrication theory gives the harmonic mean of thickness^3 / 12.
    assert error_and_bar(result, 0.005**3 * 2 / 9)[0] < 0.01


def test_the_bar_of_a_current_through_a_tapering_film_holds(tmp_path):
    result = solved(body(tmp_path, tapered_film), make_physics("conductivity"), 1e-2)
    value, bar = (each["conductivity_tensor"][0][0] for each in (result.values, result.errors))
    assert 2 * abs(value - TAPERED_CURRENT) < bar < 1e-2 * value


def test_the_solids_bars_hold_around_sharp_edges(tmp_path):
    result = solved(body(tmp_path, l_duct), "solid", 1e-1)
    assert result.converged
    for name, exact in L_HOLE.items():
        assert abs(result.values[name] - exact) < result.errors[name] < 0.1 * abs(exact)


@pytest.mark.parametrize(
    "options",
    [
        {"slender_pc_type": "jacobi"},
        {"slender_pc_type": "none", "darcy_pc_type": "jacobi"},
        {"slender_pc_type": "none", "ksp_rtol": "1e-2"},
    ],
    ids=lambda options: " ".join(options.values()),
)
def test_a_crippled_preconditioner_never_gives_a_wrong_film(options, tmp_path):
    try:
        result = solved(body(tmp_path, film(0.01)), "melt", 1e-2, petsc_options=options)
    except SolveError as failure:
        assert "GMRES did not converge" in str(failure)
    else:
        error, bar = error_and_bar(result, 0.01**3 / 12)
        assert error < bar
        assert result.converged == (bar <= 1e-2)


def test_one_degree_alone_shows_no_error_however_loose_the_tolerance(tmp_path):
    duct = body(tmp_path, rectangular_duct(0.6, 0.6))
    result = solved(duct, "melt", 1e-1, max_unknowns=2500)
    assert result.cost.degree == 2
    assert error_and_bar(result, rectangular_flux(0.6, 0.6))[1] < 1e-1
    assert not result.converged
    assert "was not seen to converge" in result.notes[-1]


def test_a_defect_that_does_not_fall_is_not_extrapolated(tmp_path):
    from mpi4py import MPI

    from meltcell.fem.accuracy import Yardstick
    from meltcell.fem.adaptive.estimate import estimate
    from meltcell.fem.adaptive.evidence import Evidence
    from meltcell.fem.discrete.domain import Domain

    domain = Domain(mesh_phase(body(tmp_path, l_duct), "melt", MeshSettings()), MPI.COMM_SELF)
    each = np.full(len(domain.nodes), 1e-4 / len(domain.nodes))
    signs = np.resize([1, -1], len(each))
    now = Evidence(gain=signs * each, defect=each, energy=each)
    falling, stagnant = (
        estimate(domain, 4, now, now._replace(defect=fall * each), Yardstick(1.0, 0.0), 0.0)
        for fall in (2, 1.05)
    )
    assert falling.is_shown and not stagnant.is_shown
    # The gains cancel in their sum, and still count in full.
    assert 2e-4 < falling.total < stagnant.total / 5


@given(st.floats(1.5, 12), st.integers(3, 5))
def test_gains_that_fall_as_a_power_are_summed_exactly(power, degree):
    from meltcell.fem.adaptive.estimate import gains_to_come

    last, *later = np.arange(degree - 1.0, 1e4) ** -power
    rest = (1e4 - 0.5) ** (1 - power) / (power - 1)
    found = gains_to_come(np.array([later[0] / last]), degree)
    assert found == pytest.approx((sum(later) + rest) / last, rel=1e-4)
