"""Diffusion creep through the rules, as far as the ParaView files and the pictures."""

import numpy as np
import pytest

from discs import disc_viscosities
from meltcell import load_closure
from report.test_fields import read_vtu

pytestmark = pytest.mark.usefixtures("preloaded")

CELL = "my results/cells/grains-sphere_radius_0.6"


def test_a_campaign_gives_viscosities_and_shows_the_stress_on_the_boundaries(fresh):
    physics = {"diffusion_creep": True, "permeability": False, "viscosity": False}
    fresh.configure([{"family": "grains", "sphere_radius": 0.6}], tolerance=1e-2, physics=physics)
    fresh.snakemake("all", f"{CELL}/paraview", f"{CELL}/pictures")

    (row,), bulk = fresh.rows(), disc_viscosities("sc", 0.6)["bulk"]
    assert abs(float(row["coble_bulk_viscosity"]) - bulk) < float(row["coble_bulk_viscosity_error"])
    assert "slide freely" in row["notes"]
    assert ">Diffusion creep</h2>" in (fresh.results / "report.html").read_text()
    rock = load_closure(fresh.results, creep="coble", solid_viscosity=1.0)
    assert rock.shear_viscosity(float(row["porosity"])) == 0

    # Each of the cell's six half discs opens at the rate 1, which takes a paraboloid of stress.
    arrays = read_vtu(fresh.folder / CELL / "paraview/diffusion_creep-boundaries.vtu")
    points = arrays["points"].reshape(-1, 3)
    paraboloid = (0.6**2 - (points**2).sum(axis=1)) / 4
    assert arrays["coble_bulk_stress"].ravel() == pytest.approx(paraboloid, abs=1e-4)
    on_x, on_y, _ = (np.abs(points) > 0.5 - 1e-9).T.astype(float)
    assert arrays["coble_axial_stress"].ravel() == pytest.approx(
        paraboloid * (on_x - on_y), abs=1e-4
    )
    sides = np.diff(points[arrays["connectivity"].reshape(-1, 3)], axis=1)
    area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2
    assert area == pytest.approx(6 * np.pi * (0.6**2 - 0.25), rel=0.02)
    in_volume = read_vtu(fresh.folder / CELL / "paraview/diffusion_creep.vtu")
    assert "herring_bulk_stress" in in_volume and "coble_bulk_stress" not in in_volume
    pictures = {path.stem for path in (fresh.folder / CELL / "pictures").iterdir()}
    assert {f"diffusion_creep-{path}_bulk-boundaries" for path in ("coble", "herring")} < pictures
