"""New code costs a finished campaign nothing unless its owner agrees."""

import shutil

import pytest

from meltcell import open_results
from released.files import STORED, STORED_CELLS
from workflow.harness import FINAL, ONE_SPHERE, TUBES, jobs_in

pytestmark = pytest.mark.usefixtures("preloaded")

KEEP = ("--config", "keep_earlier_results=true")


def test_cells_of_the_first_release_are_kept_on_request_and_recorded(fresh):
    fresh.configure([*ONE_SPHERE, {"family": "tubes", "tube_radius": 0.25}])
    shutil.copytree(STORED_CELLS, fresh.results / "cells")
    plan = fresh.meltcell("plan")
    assert "melt, solid: the mesh code changed" in plan
    assert "2 finished cells are stale only because the code changed" in plan
    assert "0 stale" in fresh.meltcell("plan", *KEEP)
    assert "2 stale" in fresh.meltcell("plan", *KEEP, "tolerance=0.02")

    assert jobs_in(output := fresh.snakemake(*KEEP)) == FINAL
    assert "1 cell (melt: commit 8e6e63f; solid: commit 8e6e63f)" in output
    dataset = open_results(fresh.results)
    assert list(dataset["earlier_code"].values)[1] == "solid: commit 8e6e63f"
    assert dataset["mean_pressure"].values[1] == 11.036818954298584
    assert dataset["permeability"].values[0] == pytest.approx(0.00194011, rel=1e-2)
    assert dataset["converged"].all() and not dataset.attrs["partial"]
    assert "Kept from earlier code" in (fresh.results / "report.html").read_text()


def test_no_command_empties_a_dataset_because_the_code_changed(finished):
    before = (finished.results / "cells.nc").read_bytes()
    finished.append("workflow/meltcell/physics/permeability.py")
    assert "melt: the solve code changed" in finished.meltcell("plan")
    assert "2 finished cells are stale only because" in finished.snakemake("--dry-run")
    assert "would lose 2 cells" in finished.meltcell("gather", "--partial", fails=True)
    finished.meltcell("drop-fields", "--superseded")
    assert (finished.results / "cells.nc").read_bytes() == before

    assert jobs_in(finished.gather(*KEEP)) == {"gather"}
    kept = {row["cell"]: row["earlier_code"] for row in finished.rows()}
    assert kept[TUBES].startswith("melt: code ") and "solid" not in kept[TUBES]
    assert [bool(code) for code in kept.values()] == [True, False, True]


def test_results_of_unknown_origin_are_neither_kept_nor_gathered_away(fresh):
    fresh.configure(ONE_SPHERE, tolerance=3e-2, keep_earlier_results=True)
    shutil.copytree(STORED_CELLS, fresh.results / "cells")
    shutil.copy(STORED, fresh.results / "cells.nc")
    assert "solid: its settings or the code changed" in fresh.meltcell("plan")
    assert "would lose 1 cells" in fresh.meltcell("gather", "--partial", fails=True)
