"""From a scan to a closure through the rules, as docs/scans.md goes."""

import math

import numpy as np
import pytest
import tifffile

import drawn_scans as drawn
import scan_files
from meltcell import ClosureWarning, load_closure, open_results
from report.test_fields import read_vtu

pytestmark = pytest.mark.usefixtures("preloaded")

VOXEL, RADIUS = 2e-6, 5


def test_crops_of_a_scan_give_a_report_fits_and_a_closure_in_si_units(fresh):
    """One pipe in crops of three widths, so that permeability is porosity times R^2 / 24."""
    pipe = drawn.shares(drawn.pipe(RADIUS / 24), 24, offset=(0.27, 0.27, 0))[:4]
    tifffile.imwrite(fresh.folder / "my scan.tif", drawn.scanned(pipe), photometric="minisblack")
    entry = {"family": "image", "file": "my scan.tif", "voxel_size": VOXEL, "melt": 50}
    entry |= {"crop_size": [[n, n, 4] for n in (14, 18, 24)]}
    fresh.configure([entry], physics={"viscosity": False})
    assert "the label 50 is ambiguous" in fresh.snakemake(fails=True)
    assert not (fresh.results / "cells").exists()

    fresh.configure([entry | {"melt": "dark", "threshold": 125}], physics={"viscosity": False})
    cell = f"my results/cells/{max(job[1] for job in fresh.stale() if isinstance(job, tuple))}"
    fresh.snakemake("all", f"{cell}/paraview", f"{cell}/pictures")
    cells, radius = open_results(fresh.results), RADIUS * VOXEL
    assert cells["cell_edge"].values == pytest.approx(np.array([14, 18, 24]) * VOXEL)
    assert (
        cells["permeability_wall_error"] > 0
    ).all() and "permeability_wall_error" in fresh.rows()[0]
    with pytest.warns(ClosureWarning, match="porosity alone"):
        rock = load_closure(fresh.results)
    assert rock.permeability(0.2) == pytest.approx(0.2 * radius**2 / 24, rel=0.02, abs=0)
    assert '"permeability": "m^2"' in rock.to_json()
    one = load_closure(fresh.results, crop_size=[24, 24, 4])
    assert one.porosity_range[0] == pytest.approx(math.pi * (RADIUS / 24) ** 2, rel=0.005)

    page = (fresh.results / "report.html").read_text()
    assert all(
        f'id="{name}"' in page for name in ("shapes", "slices", "crop_size", "scans_in_metres")
    )
    speeds = read_vtu(fresh.folder / cell / "paraview/melt.vti")["permeability_3_velocity"]
    assert np.nanmax(speeds) == pytest.approx((RADIUS / 24) ** 2 / 4, rel=0.08)
    assert {path.stem for path in (fresh.folder / cell / "pictures").glob("*.png")} == {
        "shape",
        "permeability_3",
    }

    assert not fresh.stale()
    tifffile.imwrite(
        fresh.folder / "my scan.tif", drawn.scanned(pipe, 0.5), photometric="minisblack"
    )
    assert len(fresh.stale()) == 3 * 3 + 3


def test_doubts_about_a_scan_come_before_the_jobs_and_stay_with_the_results(fresh):
    padded = np.pad(255 * scan_files.SOLID.astype(np.uint8), 1, constant_values=255)
    scan_files.hdf5(fresh.folder / "core.h5", padded)
    entry = {"family": "image", "file": "core.h5", "dataset": "/exchange/data", "voxel_size": VOXEL}
    physics = {"viscosity": False, "permeability": False, "conductivity": True}
    fresh.configure([entry | {"melt_labels": [0, 1]}], physics=physics)
    said = " ".join(fresh.watched().split())
    assert said.index("seems to be padded") < said.index("[1/1]") < said.index("CHECK THE SHAPE")
    (row,) = fresh.rows()
    report = (fresh.results / "report.html").read_text()
    for text in (said.partition("CHECK THE SHAPE")[2], report, row["notes"]):
        assert "seems to be padded" in text and "does not percolate in any direction" in text
    assert (row["formation_factor"], row["melt_labels"]) == ("inf", "0 1")
    assert (fresh.results / "cells" / row["cell"]).parent.name == "cells"
