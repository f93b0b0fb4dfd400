"""Coble and Nabarro-Herring creep, against closed forms, other codes and their limits."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meltcell
from discs import disc_viscosities
from dry_grains import DryGrains, patches_of
from linear_triangles import coble_viscosities
from meltcell.campaign.inputs.errors import InputError
from meltcell.fem.energies import mutual_energies
from meltcell.geometry.grains import LATTICES
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics.diffusion_creep import DiffusionCreep
from meltcell.physics.diffusion_creep.limits import DRY_GRAINS, dilute_limit
from solving import assert_meets, cell, fields_on, reference_physics, solved, within_bars

CREEP = DiffusionCreep()


def assert_coble_is(result, truths, doubt=0.0):
    assert result.converged
    for kind, truth in truths.items():
        name = f"coble_{kind}_viscosity"
        assert abs(result.values[name] - truth) <= result.errors[name] + doubt * truth


@pytest.mark.parametrize("case", reference_physics("diffusion_creep"), ids=lambda c: repr(c[0]))
def test_reference_values(case):
    assert_meets(*case, 1e-3)


@settings(max_examples=4)
@given(st.sampled_from(list(LATTICES)), st.floats(0.02, 1))
def test_discs_have_their_closed_form_and_a_bulk_viscosity_of_five_thirds(lattice, share):
    touching, largest = LATTICES[lattice].contacts[0][1], LATTICES[lattice].largest_radius
    radius = min(round(touching + share * (largest - touching), 3), largest)
    result = solved(cell("grains", lattice=lattice, sphere_radius=radius), CREEP, 0.1)
    assert_coble_is(result, disc_viscosities(lattice, radius))
    bulk, mean = (result.values[f"coble_{kind}_viscosity"] for kind in ("bulk", "mean_shear"))
    assert bulk / mean == pytest.approx(5 / 3, rel=1e-4)


@pytest.mark.parametrize(
    ("lattice", "radius", "sliding"), [("sc", 0.6, ["shear"]), ("bcc", 0.5, ["axial"])]
)
def test_free_sliding_is_exactly_zero_with_a_note(lattice, radius, sliding):
    result = solved(cell("grains", lattice=lattice, sphere_radius=radius), CREEP, 0.1)
    zeros = [name for name, value in result.values.items() if value == result.errors[name] == 0]
    assert zeros == [f"{path}_{sliding[0]}_viscosity" for path in ("coble", "herring")]
    (note,) = result.notes
    assert "slide freely" in note and f"{sliding[0]} viscosity is 0" in note


def test_loose_grains_give_zero_and_a_solid_without_grains_is_refused():
    physics = {"diffusion_creep": True, "permeability": False, "viscosity": False}
    loose = meltcell.compute_cell("grains", sphere_radius=0.4, physics=physics)
    assert loose.coble_bulk_viscosity == loose.herring_axial_viscosity_error == 0
    assert loose.notes == "the grains are loose"
    with pytest.raises(InputError, match="no grain boundaries"):
        meltcell.compute_cell("tubes", tube_radius=0.1, physics=physics)


class WithoutMelt(DiffusionCreep):
    """With no melt to take up the matter, the volume cannot change."""

    def weak_form(self):
        form = super().weak_form()
        return replace(form, loads=[load for load in form.loads if "bulk" not in load.name])


@pytest.mark.parametrize("grain", DRY_GRAINS)
def test_the_melt_free_constants(grain):
    mesh = mesh_phase(DryGrains(grain=grain), "grains", MeshSettings())
    fields = fields_on(mesh, 3e-3, WithoutMelt())
    solutions = list(fields.solutions.values())
    energies = np.diag(mutual_energies(fields.mesh, fields.equations, fields.problems, solutions))
    assert fields.converged and len(energies) == (2 if grain == "cube" else 4)
    for problem, energy in zip(fields.problems, energies, strict=True):
        path, kind = problem.name.split("_")
        constant = getattr(getattr(DRY_GRAINS[grain], path), kind)
        assert abs(-energy - 4 * constant) <= fields.errors[problem.name] + 2e-5 * constant

    for melt, name in (("nowhere", "coble"), ("on every edge", "threaded_coble")):
        for kind, truth in coble_viscosities(patches_of(grain), 6, melt).items():
            assert getattr(getattr(DRY_GRAINS[grain], name), kind) == pytest.approx(truth, rel=3e-4)


def test_flat_tetrakaidecahedra_have_the_known_means():
    grain = DRY_GRAINS["tetrakaidecahedron"]
    assert grain.coble.mean_shear == pytest.approx(0.00257256, rel=1e-5)
    assert grain.herring.mean_shear == pytest.approx(19 / 1920, rel=1e-5)


def test_thin_tubes_tend_to_the_factor_of_rudge_and_to_the_logarithm():
    radii = np.array([0.04, 0.02, 0.01])
    cells = [
        solved(cell("kelvin_tubes", sphere_radius=0, tube_radius=b), CREEP, 1e-2) for b in radii
    ]
    values = {name: np.array([each.values[name] for each in cells]) for name in cells[0].values}
    threaded = np.polyfit(radii, values["coble_mean_shear_viscosity"], 2)[-1]
    assert 0.00257256 / threaded == pytest.approx(1.4, abs=0.003)
    ratios = values["coble_bulk_viscosity"] / values["coble_mean_shear_viscosity"]
    assert ratios == pytest.approx(5 / 3, rel=1e-4)

    # The tubes take a share of the boundaries, and so of the source, that goes as their radius.
    terms = np.column_stack([-np.log([each.porosity for each in cells]), radii, radii**0])
    logarithm = np.linalg.solve(terms, values["herring_bulk_viscosity"])[0]
    assert logarithm == pytest.approx(math.sqrt(2) / (48 * math.pi), rel=0.02)
    limit = dilute_limit("herring", "bulk", "tetrakaidecahedron", wets_edges=True)
    assert limit.logarithm == pytest.approx(logarithm, rel=0.02)


def test_the_logarithm_of_pockets():
    shapes = [cell("equilibrium", porosity=at, dihedral_angle=100) for at in (0.001, 0.002, 0.004)]
    bulks = [coble_viscosities(each.build_grains(None).patches, 2)["bulk"] for each in shapes]
    terms = [[-math.log(each.porosity), each.porosity ** (2 / 3), 1] for each in shapes]
    limit = dilute_limit("coble", "bulk", "Kelvin cell", wets_edges=False)
    assert np.linalg.solve(terms, bulks)[0] == pytest.approx(limit.logarithm, rel=0.02)


@pytest.mark.parametrize(("angle", "herring_bulk"), [(40, 0.0082266), (100, None)])
def test_equilibrium_melt_has_the_values_of_other_codes(angle, herring_bulk):
    """The value is from benchmarks/ngsolve_creep.py, which takes networks only."""
    geometry = cell("equilibrium", porosity=0.05, dihedral_angle=angle)
    result = solved(geometry, CREEP, 3e-2)
    assert_coble_is(result, coble_viscosities(geometry.build_grains(None).patches, 4), doubt=3e-4)
    assert result.connected["melt"] == bool(herring_bulk)
    if herring_bulk:
        name = "herring_bulk_viscosity"
        assert 0 < herring_bulk - result.values[name] < result.errors[name]


def test_a_shape_that_is_not_drawn_as_it_is_says_so_in_its_bar():
    """The slightest overlap of spheres is drawn wider, and threads of melt are left out."""
    truth = disc_viscosities("sc", 0.500001)["bulk"]
    result = solved(cell("grains", sphere_radius=0.500001), CREEP, 0.1)
    value, error = result.values["coble_bulk_viscosity"], result.errors["coble_bulk_viscosity"]
    assert not result.converged and truth < value - truth < error
    threads = cell("equilibrium", porosity=0.005, dihedral_angle=59.9).build_grains(None)
    assert threads.relative_error == 1


def test_the_whole_cell_and_two_ranks_agree_with_the_wedge(standing_ranks, tmp_path):
    geometry = cell("grains", lattice="bcc", sphere_radius=0.51)
    wedge = solved(geometry, CREEP, 0.1)
    whole = solved(geometry, CREEP, 0.3, whole_cell=True)
    shared = standing_ranks.solved(
        mesh_phase(geometry, "grains", MeshSettings(0.1)), 2, tmp_path, CREEP
    )
    assert shared.cost.ranks == 2 and min(wedge.values.values()) > 0
    for name in wedge.values:
        assert within_bars(wedge, whole, name) and within_bars(wedge, shared, name)
