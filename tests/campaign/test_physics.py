"""The key `physics`, and the tasks that follow from it."""

import numpy as np
import pytest

TUBES = "geometries: [{family: tubes, tube_radius: 0.1}]\n"


def folders(campaign):
    return {name: list(tasks) for name, tasks in campaign.tasks.items()}


def test_entries_merge_their_physics_into_the_campaigns(load):
    campaign = load("""
        physics: {conductivity: {contrast: [1e-2, 0, 0.010]}, elasticity: yes}
        geometries:
          - family: tubes
            tube_radius: 0.1
            physics: {viscosity: false, elasticity: {poisson_ratio: {from: 0.1, to: 0.3, count: 2}}}
          - family: spheres
            sphere_radius: 0.2
            physics: {conductivity: true, elasticity: False}
          - family: spheres
            sphere_radius: 0.20
            physics: {conductivity: {contrast: 1e6}, elasticity: off}
    """)
    assert folders(campaign) == {
        "tubes-tube_radius_0.1": [
            *("melt", "conductivity-contrast_0", "conductivity-contrast_0.01"),
            *("elasticity-poisson_ratio_0.1", "elasticity-poisson_ratio_0.3"),
        ],
        "spheres-sphere_radius_0.2": ["solid", "conductivity-contrast_1000000"],
    }


def test_a_tables_rows_take_their_entrys_physics(load, tmp_path):
    (tmp_path / "t.csv").write_text("family,tube_radius\ntubes,0.1\n")
    campaign = load("geometries: [{table: t.csv, physics: {permeability: no, elasticity: true}}]")
    assert folders(campaign) == {
        "tubes-tube_radius_0.1": ["solid", "elasticity-poisson_ratio_0.25"]
    }


def test_one_more_physics_or_material_changes_no_other_key(load):
    fewer = load(TUBES + "physics: {conductivity: true}")
    more = load(TUBES, physics={"conductivity": {"contrast": [0, 2]}, "elasticity": True})
    assert len(more.all_tasks) == 5 and all(task in more.all_tasks for task in fewer.all_tasks)
    assert fewer.keys["gather"] != more.keys["gather"]


def test_a_physics_that_needs_no_solve_still_renews_the_dataset(load):
    pockets = "geometries: [{family: spheres, sphere_radius: 0.2}]"
    without, with_it = load(pockets), load(pockets, physics={"conductivity": True})
    assert without.all_tasks == with_it.all_tasks and without.keys != with_it.keys


@pytest.mark.parametrize(
    ("physics", "words"),
    [
        ("{conductivty: true}", "did you mean 'conductivity'"),
        ("[conductivity]", "must be a mapping"),
        ("{conductivity: 0}", "true, false, or a mapping such as {contrast: 0}"),
        ("{conductivity: }", "conductivity is empty"),
        ("{conductivity: {contrast: []}}", "contrast has no value"),
        ("{conductivity: {contrast: 1e-7}}", "must be 0, or from 1e-06 to 1e+06"),
        ("{conductivity: {contrast: -1}}", "contrast is '-1'"),
        ("{conductivity: {contrast: .nan}}", "contrast is '.nan'"),
        ("{conductivity: {contrast: [[1]]}}", "must be a number"),
        ("{conductivity: {contrast: {from: 1, to: 2, count: 101}}}", "at most 100"),
        ("{elasticity: {poisson_ratio: 0.5}}", "from 0 to 0.49"),
        ("{elasticity: {poisson: 0.3}}", "did you mean 'poisson_ratio'"),
        ("{viscosity: {contrast: 1}}", "viscosity takes no contrast"),
        ("{viscosity: false, permeability: false}", "every physics is off"),
    ],
)
def test_a_mistake_is_named_with_its_line(complaint, physics, words):
    for text in (TUBES, "geometries:\n  - {family: tubes, tube_radius: 0.1, physics: @}\n"):
        text = text.replace("@", physics) if "@" in text else f"{text}physics: {physics}"
        assert "c.yaml, line 2: " in (message := complaint(text)) and words in message


@pytest.mark.parametrize(
    "entry",
    ["tubes, tube_radius: 0.1", "spheres, porosity: 0.1", "random, porosity: 0.04, seed: 1"],
)
def test_diffusion_creep_is_refused_on_a_solid_without_grains(complaint, entry):
    text = complaint(f"physics: {{diffusion_creep: true}}\ngeometries:\n  - {{family: {entry}}}")
    assert "c.yaml" in text and "no grain boundaries" in text
    assert "grains, kelvin_tubes, equilibrium" in text and "diffusion_creep: false" in text


def test_loose_grains_need_no_creep_job(load):
    campaign = load("""
        physics: {diffusion_creep: true, viscosity: false}
        geometries: [{family: grains, sphere_radius: [0.4, 0.6]}]
    """)
    assert list(folders(campaign).values()) == [["melt"], ["melt", "diffusion_creep"]]


@pytest.mark.parametrize(
    "entry", ["image, file: a.npy, voxel_size: 1e-6, melt: 1", "cad, file: a.stl"]
)
def test_power_law_creep_is_refused_on_voxels(complaint, entry, tmp_path):
    np.save(tmp_path / "a.npy", np.arange(512).reshape(8, 8, 8) % 2)
    (tmp_path / "a.stl").write_text("solid a\nfacet normal 0 0 1\nendfacet\nendsolid a\n")
    text = complaint(f"physics: {{power_law: true}}\ngeometries:\n  - {{family: {entry}}}")
    assert "c.yaml" in text and "not solved on voxels" in text and "power_law: false" in text


@pytest.mark.parametrize("exponent", [0.9, 5.1])
def test_a_stress_exponent_lies_between_one_and_five(complaint, exponent):
    text = complaint(f"physics: {{power_law: {{stress_exponent: {exponent}}}}}\n{TUBES}")
    assert "stress_exponent" in text and str(exponent) in text
