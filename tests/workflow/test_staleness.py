"""Each change reruns what it must, and nothing else."""

import ast
import os
import random
import shutil
import time

import pytest

from workflow.harness import FINAL, GRAINS, SPHERE, TUBES, jobs, jobs_in

pytestmark = pytest.mark.usefixtures("preloaded")

CONFIG, TABLE, PACKAGE = "config/config.yaml", "config/my cells.csv", "workflow/meltcell"
FORECAST = "    typical_build_seconds = 9\n"


def every_cell(*rules):
    return (
        jobs(TUBES, "melt solid", rules)
        | jobs(SPHERE, "solid", rules)
        | jobs(GRAINS, "melt", rules)
    )


def test_nothing_reruns_after_nothing_but_a_move(finished):
    finished.preloaded = None  # so that the code has moved too
    assert "Nothing to be done" in finished.snakemake()


def test_nothing_reruns_after_reordering_and_respelling(finished):
    (finished.folder / TABLE).write_text("Family;Sphere radius\nspheres;0,30\ngrains;3e-1\n")
    finished.configure(
        [{"family": "tubes", "tube_radius": "2.5e-1"}, {"table": TABLE}], tolerance=0.01
    )
    assert finished.stale() == set()


def test_nothing_reruns_after_touching_every_file_and_losing_the_metadata(finished):
    shutil.rmtree(finished.folder / ".snakemake")
    ages = random.Random(1)
    for path in sorted(finished.folder.rglob("*")):
        os.utime(path, (when := time.time() - ages.uniform(0, 1000), when))
    assert finished.stale() == set()


def test_nothing_reruns_after_moving_to_slurm(finished):
    finished.append(CONFIG, "slurm: {partition: melt}\njobs: {unknowns_per_rank: 100}\n")
    assert finished.stale("--profile", "slurm") == set()


def test_nothing_reruns_after_dropping_fields(finished):
    assert "Deleted 4 files" in finished.meltcell("drop-fields")
    assert not list(finished.results.rglob("fields-*"))
    assert finished.stale() == set()


def test_a_cell_added_to_the_configuration_runs_alone(finished):
    finished.edit(CONFIG, "sphere_radius: 0.3", "sphere_radius: [0.2, 0.3]")
    assert finished.stale() == jobs("spheres-sphere_radius_0.2", "solid") | FINAL


def test_a_cell_edited_in_a_table_runs_alone(finished):
    finished.edit(TABLE, "0.25", "0.2")
    assert finished.stale() == jobs("tubes-tube_radius_0.2", "melt solid") | FINAL


def test_a_removed_cell_leaves_the_dataset_and_keeps_its_files(finished):
    files = sorted((finished.results / "cells").rglob("*"))
    finished.edit(TABLE, "grains,0.3,", "")
    assert finished.stale() == FINAL
    assert jobs_in(finished.gather()) == {"gather"}
    assert [row["family"] for row in finished.rows()] == ["tubes", "spheres"]
    assert sorted((finished.results / "cells").rglob("*")) == files

    # Only the stamp can show that the dataset lacks the cell that came back.
    shutil.rmtree(finished.folder / ".snakemake")
    finished.append(TABLE, "grains,0.3,\n")
    assert finished.stale() == FINAL


def test_the_tolerance_reruns_the_cells_that_it_applies_to(finished):
    finished.edit(CONFIG, "tolerance: 1e-2", "tolerance: 2e-2")
    assert "melt, solid: tolerance was 0.01" in finished.meltcell("plan")
    assert finished.stale() == every_cell("mesh", "solve", "average") | FINAL


def test_solver_settings_keep_the_meshes(finished):
    finished.append(CONFIG, "solver: {petsc_options: {ksp_gmres_restart: 50}}\n")
    assert finished.stale() == every_cell("solve", "average") | FINAL
    assert "Deleted 16 files" in finished.meltcell("drop-fields", "--superseded")
    assert {path.name[:5] for path in finished.results.glob("cells/*/*/*")} == {"mesh-"}


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("meshing/mesher.py", every_cell("mesh", "solve", "average") | FINAL),
        ("fem/linear/mixed.py", every_cell("solve", "average") | FINAL),
        ("physics/core/averaging.py", every_cell("average") | FINAL),
        ("geometry/spheres.py", jobs(SPHERE, "solid") | FINAL),
        (
            "physics/permeability.py",
            (jobs(TUBES, "melt") | jobs(GRAINS, "melt")) & every_cell("solve", "average") | FINAL,
        ),
        ("physics/laws.py", FINAL),
        ("dataset/fits.py", {"fit", "report"}),
        ("report/figures/__init__.py", {"report"}),
        ("report/report.html", {"report"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_code_reruns_its_stage_or_family_and_what_follows(finished, file, expected):
    finished.append(f"{PACKAGE}/{file}")
    assert finished.stale() == expected


def test_comments_docstrings_layout_and_forecasts_rerun_nothing(finished):
    for path in (finished.folder / "workflow").rglob("*.py"):
        tree = ast.parse(path.read_text())
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = "Other words."
        path.write_text(f"# A remark.\n{ast.unparse(tree)}\n")
    finished.edit(f"{PACKAGE}/geometry/tubes.py", "    family = ", FORECAST + "    family = ")
    assert finished.stale() == set()


def test_a_physics_reruns_only_the_stages_that_use_what_was_edited(finished):
    finished.edit(f"{PACKAGE}/physics/viscosity.py", '"bulk viscosity"', '"volume viscosity"')
    finished.append(f"{PACKAGE}/physics/elasticity.py")
    assert finished.stale() == FINAL
    finished.edit(f"{PACKAGE}/physics/viscosity.py", "zeta - 2 / 3", "zeta - 4 / 6")
    solids = jobs(TUBES, "solid", ["average"]) | jobs(SPHERE, "solid", ["average"])
    assert finished.stale() == solids | FINAL


def test_turning_a_physics_on_runs_it_alone(finished):
    finished.append(CONFIG, "physics: {conductivity: true}\n")
    added = jobs(TUBES, "conductivity-contrast_0") | jobs(GRAINS, "conductivity-contrast_0")
    assert "conductivity at contrast 0: new" in finished.meltcell("plan")
    assert jobs_in(finished.gather()) == added | {"gather"}
    values = [float(row["conductivity_at_contrast_0"]) for row in finished.rows()]
    # Maxwell's formula for the grains, which fill 11% of the cell.
    assert values[1:] == pytest.approx([0, 0.8394], rel=1e-3)


def test_a_new_family_reruns_nothing(finished):
    shutil.copy(
        finished.folder / PACKAGE / "geometry/tubes.py",
        finished.folder / PACKAGE / "geometry/pipes.py",
    )
    finished.edit(
        f"{PACKAGE}/geometry/__init__.py",
        '    "tubes":',
        '    "pipes": "pipes.Tubes",\n    "tubes":',
    )
    assert finished.stale() == set()


def test_a_forced_stage_reruns_what_follows(finished):
    assert finished.stale("--forcerun", "solve") == every_cell("solve", "average") | FINAL


def test_a_deleted_result_is_written_again(finished):
    (finished.results / "fits.csv").unlink()
    assert finished.stale() == {"fit", "report"}
