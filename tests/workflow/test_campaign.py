"""A small real campaign, and the commands around it."""

import re
import zipfile

import pytest
import xarray as xr

from workflow.harness import FINAL, GRAINS, ONE_SPHERE, SPHERE, TUBES, jobs, jobs_in

pytestmark = pytest.mark.usefixtures("preloaded")

ALL_JOBS = jobs(TUBES, "melt solid") | jobs(SPHERE, "solid") | jobs(GRAINS, "melt") | FINAL


def test_the_campaign_gives_the_reference_values(first_run):
    workspace, _, output = first_run
    assert jobs_in(output) == ALL_JOBS
    with xr.open_dataset(workspace.results / "cells.nc") as dataset:
        assert list(dataset["family"].values) == ["tubes", "spheres", "grains"]
        assert dataset["permeability"].values == pytest.approx([0.00194035, 0, 0.0445014], rel=1e-2)
        assert dataset["mean_pressure"].values[0] == pytest.approx(1.357828, rel=1e-2)
    assert list((workspace.results / "figures").glob("*.pdf"))
    assert not list(workspace.results.rglob(".partial-*"))
    assert (workspace.results / "summary.txt").read_text() in output
    assert f"Results are in {workspace.results}" in output


def test_the_plan_lists_what_is_stale_and_foresees_the_disk(first_run):
    workspace, before, _ = first_run
    assert re.search(rf"{TUBES} +mesh,solve,average", before)
    assert "3 cells in my results: 3 stale" in before
    used = sum(path.stat().st_size for path in workspace.results.rglob("*")) / 1e6
    assert used / 3 < float(re.search(r"disk: +([\d.]+) MB", before)[1]) < 3 * used
    assert workspace.meltcell("plan", "--summary").endswith("0 stale.\nNothing to run.\n")
    assert "3 stale" in workspace.meltcell("plan", "--config", "tolerance=1e-3")


def test_a_dry_run_loads_no_numerical_stack_and_writes_no_results(fresh):
    fresh.preloaded = None
    # Snakemake's SLURM plugin imports pandas by itself, so ours is watched for separately.
    fresh.append("Snakefile", "\nimport sys\nprint('loaded:', *sys.modules)\n")
    loaded = re.search("loaded: (.*)", fresh.snakemake("--dry-run", "--quiet"))[1].split()
    assert "meltcell.campaign.jobs.campaign" in loaded
    assert not {"gmsh", "mpi4py", "dolfinx", "petsc4py", "matplotlib", "scipy"} & set(loaded)
    code = "import sys, meltcell.campaign.jobs.driver as d; d.read_campaign(); print(*sys.modules)"
    assert "pandas" not in fresh.run(fresh.python, "-c", code).split()
    assert not (fresh.folder / "results").exists()


def test_bad_input_stops_snakemake_with_one_message(fresh):
    fresh.configure([{"family": "tubes", "porosity": 5}])
    output = fresh.snakemake(fails=True)
    assert "config/config.yaml, line 3: porosity is 5" in output
    assert "Traceback" not in output
    assert not fresh.results.exists()


def test_two_ranks_on_this_machine_agree_with_one_and_fields_can_be_temporary(first_run, fresh):
    jobs = {"unknowns_per_rank": 100}
    fresh.configure(ONE_SPHERE, jobs=jobs, keep_fields=False)
    fresh.gather("--cores", "2")
    (two,), one = fresh.rows(), first_run[0].rows()[1]
    assert (float(one["ranks"]), float(two["ranks"])) == (1, 2)
    assert float(two["mean_pressure"]) == pytest.approx(float(one["mean_pressure"]), rel=1e-4)
    assert not list(fresh.results.rglob("fields-*"))
    assert fresh.stale() == {"fit", "report"}


def test_a_cells_fields_can_be_viewed_even_after_they_were_dropped(finished):
    finished.meltcell("drop-fields")
    cell = finished.results / "cells" / GRAINS
    targets = [f"my results/cells/{GRAINS}/{target}" for target in ("paraview", "pictures")]
    assert jobs_in(finished.snakemake(*targets)) == {
        ("solve", GRAINS, "melt"),
        "paraview",
        "pictures",
    }
    assert list(cell.glob("paraview/*.vtu"))
    assert list(cell.glob("pictures/*.png"))
    assert finished.stale() == set()


def test_snakemakes_own_report_holds_the_figures(finished):
    finished.snakemake("--report", "report.zip")
    with zipfile.ZipFile(finished.folder / "report.zip") as archive:
        names = {name.rpartition("/")[2] for name in archive.namelist()}
    assert {"fits.csv", *(path.name for path in finished.results.glob("figures/*.png"))} <= names
