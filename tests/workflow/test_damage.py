"""A damaged file is made again or named, and the plan and the run agree on it."""

import shutil
from pathlib import Path

import pytest

from damage import DAMAGE
from meltcell import open_results
from meltcell.campaign.jobs import progress
from meltcell.campaign.jobs.campaign import read_campaign
from meltcell.campaign.jobs.plan import describe
from workflow.harness import FINAL, GRAINS, SPHERE, TUBES, jobs, jobs_in

pytestmark = pytest.mark.usefixtures("preloaded")


@pytest.fixture
def campaign(finished, monkeypatch):
    monkeypatch.chdir(finished.folder)
    return read_campaign()


def planned(campaign):
    """The jobs that the plan counts, in the form of `jobs_in`."""
    own = {(s, t.cell, t.phase) for t in campaign.all_tasks for s in progress.stale_stages(t)}
    return own | set(progress.stale_final_stages(campaign))


def each_damage(path):
    """Damages the file in each way in turn, and then restores it."""
    content = Path(path).read_bytes()
    for name, damage in DAMAGE.items():
        damage(Path(path))
        yield name
        Path(path).write_bytes(content)


def test_the_plan_finds_any_damage_to_the_dataset_the_fits_and_the_report(campaign):
    figure = next(campaign.results.glob("figures/*.png"))
    stages = {"gather": FINAL, "fit": {"fit", "report"}, "report": {"report"}}
    for stage, expected in stages.items():
        outputs = [campaign.results / name for name in progress.FINAL_FILES[stage]]
        for path in (figure if each.is_dir() else each for each in outputs):
            for damage in each_damage(path):
                assert planned(campaign) == expected, (path, damage)
                assert f"{path} is damaged" in describe(campaign)
        assert all(planned(campaign) == expected for _ in each_damage(campaign.stamp(stage)))
    assert planned(campaign) == set()


def test_the_plan_finds_any_damage_to_a_file_that_a_job_is_to_read(campaign):
    task, stages = campaign.tasks[SPHERE]["solid"], []
    for stage in ("average", "solve", "mesh"):
        stages.append(stage)
        for damage in each_damage(path := task.output(stage)):
            assert planned(campaign) == jobs(SPHERE, "solid", stages) | FINAL, (path, damage)
            assert f"{path} is damaged, and will be made again" in describe(campaign)
        Path(path).unlink()


def test_a_dataset_whose_numbers_were_zeroed_is_not_opened_in_silence(finished):
    path = finished.results / "cells.nc"
    numbers = open_results(path)["permeability"].values.tobytes()
    path.write_bytes(path.read_bytes().replace(numbers, bytes(len(numbers))))
    with pytest.warns(UserWarning, match=r"cells\.nc has been damaged or edited"):
        assert not open_results(path)["permeability"].any()


def test_a_run_mends_what_the_plan_finds_and_keeps_an_edited_table(finished, campaign):
    rows, sphere = finished.rows(), campaign.tasks[SPHERE]["solid"]
    for stage, damage in (("mesh", "truncated"), ("solve", "zeroed"), ("average", "empty")):
        DAMAGE[damage](Path(sphere.output(stage)))
    DAMAGE["zeroed"](Path(campaign.tasks[GRAINS]["melt"].output("average")))
    unneeded = Path(campaign.tasks[TUBES]["melt"].output("mesh"))
    DAMAGE["truncated"](unneeded)
    state = [campaign.snapshot, *Path(".snakemake/metadata").rglob("*")]
    for path in filter(Path.is_file, state):
        DAMAGE["overwritten"](path)
    finished.append("my results/cells.csv", "my own remark\n")

    expected = planned(campaign)
    assert expected == jobs(SPHERE, "solid") | jobs(GRAINS, "melt", ["average"]) | FINAL
    assert jobs_in(output := finished.snakemake()) == expected
    assert f"{unneeded} is damaged. No result depends on it, so delete it" in output
    assert planned(campaign) == set()
    before, after = ([float(r["mean_pressure"]) for r in each] for each in (rows, finished.rows()))
    assert after == pytest.approx(before, rel=1e-8)
    assert "my own remark" in (finished.results / ".meltcell/altered/cells.csv").read_text()


def test_a_run_sees_a_zeroed_dataset_and_damaged_fields_that_are_to_be_drawn(finished, campaign):
    DAMAGE["zeroed"](finished.results / "cells.nc")
    for stage in ("mesh", "solve"):
        DAMAGE["zeroed in the middle"](Path(campaign.tasks[GRAINS]["melt"].output(stage)))
    remade = jobs(GRAINS, "melt", ["mesh", "solve"]) | {"pictures"}
    assert finished.stale("all", f"my results/cells/{GRAINS}/pictures") == remade | FINAL


def test_a_run_solves_again_when_the_cells_folder_is_gone(finished, campaign):
    shutil.rmtree(finished.results / "cells")
    assert finished.stale() == planned(campaign) > jobs(TUBES, "melt solid")
