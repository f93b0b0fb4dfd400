"""A closure's switches between connected and disconnected cells, and its value without melt."""

import math
from functools import cache

import numpy as np
import pytest

from meltcell import ClosureWarning, atlas, load_closure
from meltcell.closures.atlas.pinch_off import FOLDS
from meltcell.closures.atlas.shipped import MARK
from meltcell.closures.branches import quietly
from meltcell.dataset.gathering import gather
from rocks import FLOW, KINDS, kozeny_carman, mush_cells, rock_of, with_diffusion_creep

pytestmark = pytest.mark.filterwarnings("error")

# One less the packing fraction of touching spheres.
LOOSE = {"sc": 1 - math.pi / 6, "bcc": 1 - math.pi * 3**0.5 / 8, "fcc": 1 - math.pi / 18**0.5}
BESIDE = np.array([1 - 1e-6, 1 + 1e-6])


@cache
@quietly()
def mush(lattice, porosities):
    return load_closure(gather(mush_cells(lattice, porosities), {}), **FLOW)


@pytest.mark.parametrize("lattice", LOOSE)
def test_grains_come_loose_where_their_spheres_stop_touching(lattice):
    rock = mush(lattice, (0.15, 0.2, 0.24, 0.55))
    with pytest.warns(ClosureWarning, match=f"to the transition at {LOOSE[lattice]:.4g}"):
        for name in ("bulk_viscosity", "shear_viscosity", "axial_viscosity"):
            touching, loose = getattr(rock, name)(LOOSE[lattice] * BESIDE)
            assert touching > 0 == loose


def test_the_melts_flow_does_not_jump_where_the_grains_come_loose():
    rock = mush("bcc", (0.15, 0.22, 0.29, 0.40))
    at = np.r_[LOOSE["bcc"] * BESIDE, 0.33, 0.37]
    np.testing.assert_allclose(rock.permeability(at), 4e-6 * kozeny_carman(at), rtol=5e-3)


def test_grains_come_loose_beyond_the_last_cell_too():
    rock = mush("bcc", (0.15, 0.22, 0.29))
    with pytest.warns(ClosureWarning, match="outside the computed range"):
        touching, loose = rock.shear_viscosity(LOOSE["bcc"] * BESIDE)
        assert touching > 0 == loose and rock.permeability(0.4) > 0
        assert rock.for_solver().shear_viscosity(1.11 * LOOSE["bcc"]) == 0
    assert rock.computed_porosities().max() == pytest.approx(0.29)
    assert rock.error("shear_viscosity", 0.29) > 0


def test_cells_of_loose_grains_do_not_pass_for_touching_ones():
    rock = mush("bcc", (0.35, 0.4, 0.5))
    with pytest.warns(ClosureWarning) as caught:
        rock.for_solver().shear_viscosity(0.2)
    assert "beyond 0.3198, where the solid gains a connection" in str(caught.pop().message)


@pytest.mark.parametrize("porosities", [(0.03, 0.04, 0.05, 0.15, 0.2), (0.03, 0.04, 0.05)])
@quietly()
def test_bcc_grains_slide_in_extension_once_their_second_contacts_open(porosities):
    cells = [with_diffusion_creep(each) for each in mush_cells("bcc", porosities)]
    # Two spheres of radius 1/2, less sixteen caps where the nearest neighbours overlap.
    height = 0.5 - 3**0.5 / 4
    at = (1 - math.pi / 3 + 16 * math.pi * height**2 * (0.5 - height / 3)) * BESIDE
    rock = load_closure(gather(cells, {}), creep="coble", **FLOW)
    assert list(rock.axial_viscosity(at) > 0) == [True, False]
    assert (rock.shear_viscosity(at) > 0).all()


@pytest.mark.parametrize("least", [0.001, 0.05])
@quietly()
def test_a_campaign_of_equilibrium_melt_pinches_off_at_its_fold(least):
    cells = atlas()
    porosity, fold = cells["porosity"], FOLDS[90.0]
    is_far = (porosity >= least) & (abs(porosity / fold - 1) > 0.2)
    cells = cells.isel(cell=(cells["dihedral_angle"] == 90) & is_far)
    del cells.attrs[MARK]
    rock = load_closure(cells, **FLOW)
    assert list(rock.permeability(fold * np.array([0.999, 1.001])) > 0) == [False, True]
    assert rock.bulk_viscosity(0.5 * fold) > 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_rock_without_melt_is_exact_and_gets_no_warning(kind):
    rock = rock_of(kind)
    for name in rock.units:
        assert not math.isnan(getattr(rock, name)(0)) and rock.error(name, 0) == 0, name
        rock.derivative(name, [0, -0.0])
    assert rock.permeability(0) == 0 and rock.bulk_viscosity(0) == math.inf
    assert rock.mean_shear_viscosity(0) == pytest.approx(rock.viscosity_without_melt(), rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_bars_for_a_solver_warn_above_the_range_and_not_under_it(kind):
    rock, at = rock_of(kind).for_solver(), [-1e-5, 0, 1e-6, 5e-4]
    for name in rock.units:
        rock.error(name, at)
    rock.dimensionless_error("permeability", at)
    for method in (rock.error, rock.dimensionless_error):
        with pytest.warns(ClosureWarning, match="outside the computed range"):
            method("permeability", 0.6)
