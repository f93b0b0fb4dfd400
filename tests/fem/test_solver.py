"""How the solver converges, fails, and behaves on several ranks."""

from itertools import islice

import numpy as np
import pytest

from meltcell.fem.errors import SolveError
from meltcell.fem.settings import SolveSettings
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.reference import EDGES, quadrature
from meltcell.meshing.refinement import split_edges
from meltcell.meshing.settings import MeshSettings
from meltcell.meshing.tiling import wedge_of
from meltcell.physics.core.averaging import average
from meltcell.physics.core.fields import Fields
from solving import cell, fields_on, on_ranks, physics_of, solved, within_bars

GRAINS, PERMEABILITY = cell("grains", sphere_radius=0.3), 0.0445014
SPHERES, MEAN_PRESSURE = cell("spheres", sphere_radius=0.2), 39.09896


def errors_by_degree(mesh, degrees):
    from mpi4py import MPI

    from meltcell.fem.adaptive.degrees import Effort, rising_degrees
    from meltcell.physics.core.solving import problems_on

    task = problems_on(mesh, physics_of("melt"))
    found = rising_degrees(mesh, task, SolveSettings(1e-7), MPI.COMM_SELF, Effort())
    values = np.array([mesh.copies * each.scales[0] for each in islice(found, degrees)])
    return np.abs(values / PERMEABILITY - 1)


def test_curved_elements_converge_at_twice_their_degree():
    meshes = [wedge_of(mesh_phase(GRAINS, "melt", MeshSettings()))]
    for _ in range(2):
        meshes.append(split_edges(meshes[-1], meshes[-1].cells[:, EDGES].reshape(-1, 2)))
    by_degree = errors_by_degree(meshes[0], 3)
    assert (by_degree[1:] < by_degree[:-1] / 10).all()
    # The first mesh, of 200 elements in the octant, is too coarse to show a rate.
    rates = np.log2(errors_by_degree(meshes[1], 2) / errors_by_degree(meshes[2], 2))
    assert (rates > [3.5, 5]).all()


def test_the_papers_method_converges_at_second_order_from_above():
    errors = []
    for size in (0.16, 0.08):
        mesh = mesh_phase(SPHERES, "solid", MeshSettings(method="paper", mesh_size=size))
        result = average(fields_on(mesh, method="paper"))
        errors.append(result.values["mean_pressure"] - MEAN_PRESSURE)
        assert (mesh.order, result.cost.degree, result.converged) == (1, 2, False)
        assert 0 < errors[-1] < result.errors["mean_pressure"]
    assert 1.3 < np.log2(errors[0] / errors[1]) < 2.5


def test_a_missed_tolerance_is_marked_and_its_bar_still_holds():
    result = solved(SPHERES, "solid", 1e-6, max_unknowns=12_000)
    assert not result.converged
    assert result.cost.unknowns <= 12_000
    assert "max_unknowns is 12000" in result.notes[-1]
    error = abs(result.values["mean_pressure"] - MEAN_PRESSURE)
    assert 1e-6 * MEAN_PRESSURE < error < result.errors["mean_pressure"]


def test_near_the_limit_of_unknowns_a_leaner_refinement_meets_the_tolerance():
    # The usual refinement of this mesh has over 10,000 unknowns.
    result = solved(SPHERES, "solid", 1e-3, max_unknowns=9000)
    assert result.converged
    assert result.cost.unknowns <= 9000
    error = abs(result.values["mean_pressure"] - MEAN_PRESSURE)
    assert error < result.errors["mean_pressure"] < 1e-3 * MEAN_PRESSURE


def test_gmres_that_stops_short_fails_the_solve():
    with pytest.raises(SolveError, match="did not converge on permeability_1"):
        solved(GRAINS, "melt", petsc_options={"ksp_max_it": "2"})


def test_a_long_channel_on_which_gmres_fails_is_solved_exactly():
    channels = cell("equilibrium", porosity=0.005, dihedral_angle=40)
    mesh = mesh_phase(channels, "melt", MeshSettings(1e-1))
    iterated = average(fields_on(mesh, 1e-1))
    exact = average(fields_on(mesh, 1e-1, petsc_options={"ksp_max_it": "12"}))
    assert iterated.cost.iterations > 12
    gap = abs(exact.values["permeability"] - iterated.values["permeability"])
    assert gap < iterated.errors["permeability"]


def test_a_loose_residual_shows_in_the_error_bar():
    result = solved(GRAINS, "melt", petsc_options={"ksp_rtol": "0.3"})
    assert not result.converged
    assert abs(result.values["permeability"] - PERMEABILITY) < result.errors["permeability"]


def test_petsc_options_reach_the_amg_and_a_misspelt_one_is_reported():
    result = solved(GRAINS, "melt", petsc_options={"pc_type": "cholesky", "pc_gamg_treshold": "1"})
    assert result.values["permeability"] == pytest.approx(PERMEABILITY, rel=1e-3)
    assert result.notes == ["PETSc did not use the option pc_gamg_treshold"]


def test_an_option_is_reported_only_where_it_could_have_had_an_effect():
    options = {"darcy_pc_type": "cholesky", "ksp_atol": "1e-3"}
    for geometry, phase in ((GRAINS, "melt"), (SPHERES, "solid")):
        result = solved(geometry, phase, 1e-1, petsc_options=options)
        assert result.notes == ["the option ksp_atol has no effect without ksp_rtol"]


def test_a_solve_records_its_versions_and_the_options_of_its_environment(tmp_path, monkeypatch):
    import dolfinx
    import gmsh

    monkeypatch.setenv("PETSC_OPTIONS", "-ksp_gmres_restart 77")
    result = on_ranks(mesh_phase(GRAINS, "melt", MeshSettings(1e-2)), 1, tmp_path)
    assert result.petsc_options == "-ksp_gmres_restart 77"
    assert result.notes == ["PETSC_OPTIONS was -ksp_gmres_restart 77"]
    assert result.versions["gmsh"] == gmsh.__version__
    assert result.versions["fenics-dolfinx"] == dolfinx.__version__


def test_boomeramg_solves_or_says_why_not():
    from petsc4py import PETSc

    if PETSc.Sys.hasExternalPackage("hypre"):
        result = solved(GRAINS, "melt", amg="boomeramg")
        assert result.values["permeability"] == pytest.approx(PERMEABILITY, rel=1e-3)
    else:
        with pytest.raises(SolveError, match="without hypre"):
            solved(GRAINS, "melt", amg="boomeramg")


def test_stored_fields_give_the_same_averages_and_the_papers_pressure(tmp_path):
    fields = fields_on(mesh_phase(GRAINS, "melt", MeshSettings()))
    fields.save(tmp_path / "fields")
    stored = Fields.load(tmp_path / "fields")
    before, after = (average(each).values["permeability"] for each in (fields, stored))
    assert after == pytest.approx(before, rel=1e-9)

    points, weights = quadrature(4)
    velocity, pressure = stored.sample("permeability_1", np.vstack([points, np.eye(3)]))
    mean = 6 * velocity[:, : len(weights), 0] @ weights
    assert 8 * mean @ stored.mesh.volumes() == pytest.approx(PERMEABILITY, rel=0.01)
    on_far_face = stored.mesh.points(np.eye(3))[:, :, 0] > 0.5 - 1e-9
    assert np.abs(pressure[:, -3:][on_far_face]).max() < 0.05 * np.abs(pressure).max()


@pytest.mark.parametrize(
    ("phase", "radius", "tensor"),
    [("melt", 0.2, "permeability_tensor"), ("solid", 0.4, "viscosity_tensor")],
)
@pytest.mark.parametrize("whole_cell", [False, True])
def test_any_number_of_ranks_gives_the_same_tensor(
    phase, radius, tensor, whole_cell, standing_ranks, tmp_path
):
    tubes = cell("tubes", tube_radius=radius)
    mesh = mesh_phase(tubes, phase, MeshSettings(1e-2, whole_cell=whole_cell))
    fields = fields_on(mesh, 1e-2)
    assert phase == "solid" or len(fields.mesh) > len(mesh), "the melt's mesh was never refined"
    serial = average(fields)
    expected = np.array(serial.values[tensor])
    for ranks in (2, 3) if whole_cell else (2,):
        parallel = standing_ranks.solved(mesh, ranks, tmp_path)
        assert parallel.cost.ranks == ranks
        assert within_bars(serial, parallel, tensor)
        # Far closer than the bars: only where GMRES stopped differs.
        assert np.abs(parallel.values[tensor] - expected).max() < 5e-4 * expected.max()


def test_slender_elements_may_lie_on_some_ranks_alone(standing_ranks, tmp_path):
    pocket = cell("sphere_tubes", sphere_radius=0.4, tube_radius=0.005)
    mesh = mesh_phase(pocket, "melt", MeshSettings(1e-2))
    serial, parallel = average(fields_on(mesh, 1e-2)), standing_ranks.solved(mesh, 3, tmp_path)
    assert parallel.converged
    assert within_bars(serial, parallel, "permeability")


def test_slender_elements_are_solved_without_mumps_too(monkeypatch):
    from meltcell.fem.linear import patch

    tubes = cell("tubes", tube_radius=0.005)
    usual = solved(tubes, "melt", 1e-2)
    monkeypatch.setattr(patch, "HAS_MUMPS", False)
    without = solved(tubes, "melt", 1e-2)
    assert without.cost.iterations <= usual.cost.iterations + 2
    assert within_bars(usual, without, "permeability")
