"""Power-law creep through the rules, as far as a closure, the ParaView files and the pictures."""

import numpy as np
import pytest

from meltcell import load_closure
from meltcell.physics.power_law import mixture_name
from report.test_fields import read_vtu
from solving import reference_physics

pytestmark = pytest.mark.usefixtures("preloaded")

CELL = "my results/cells/spheres-sphere_radius_0.35"


def test_a_campaign_gives_a_closure_that_meets_an_independent_mixture(fresh):
    physics = {"power_law": True, "permeability": False, "viscosity": False}
    cells = [{"family": "spheres", "sphere_radius": 0.35}]
    fresh.configure(cells, tolerance=1e-2, physics=physics)
    fresh.snakemake("all", f"{CELL}/paraview", f"{CELL}/pictures")
    assert ">Power-law creep</h2>" in (fresh.results / "report.html").read_text()

    geometry, _, truths = reference_physics("power_law", "power_law.csv")[0]
    assert geometry.values == {"sphere_radius": 0.35}
    rock = load_closure(
        fresh.results, creep="power_law", flow_law_prefactor=1e-40, stress_exponent=3.5
    )
    for result in ("dissipation", "bulk_viscosity"):
        found = getattr(rock, result)(geometry.porosity, 0.5, 1.0) / rock.consistency
        assert found == pytest.approx(truths[mixture_name("shear", 4, result)][0], rel=1e-2)

    # A periodic flow in shear has the shear's symmetry, on every image of the wedge.
    arrays = read_vtu(fresh.folder / CELL / "paraview/power_law-stress_exponent_3.5.vtu")
    points, flow = (arrays[name].reshape(-1, 3) for name in ("points", "shear_12_velocity"))
    x_along_y, y_along_x = (flow[:, 0] * points[:, 1]).mean(), (flow[:, 1] * points[:, 0]).mean()
    assert x_along_y == pytest.approx(y_along_x, rel=1e-3) and x_along_y > 1e-3
    assert np.abs((flow[:, 2] * points[:, 2]).mean()) < 1e-6
    pictures = {
        path.stem.rpartition("-")[2] for path in (fresh.folder / CELL / "pictures").glob("*.png")
    }
    assert pictures == {"shape", "compaction", "axial_12", "shear_12"}
