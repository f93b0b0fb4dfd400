import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.inputs.key_reference import SCHEMA, generated_files
from meltcell.campaign.jobs.campaign import read_campaign
from meltcell.campaign.layout import ROOT

TUBE = "geometries: [{family: tubes, tube_radius: 0.1}]\n"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("tolerence: 1e-3", "unknown key 'tolerence' (did you mean 'tolerance'?)"),
        ("solver: {max_unkowns: 5000}", "did you mean 'max_unknowns'?"),
        ("partition: short", "partition belongs under `slurm:`"),
        ("tolerance: 1", "tolerance is '1', but must be a number from 1e-07 to 0.1"),
        ("tolerance: .nan", "tolerance is '.nan', but must be a number from"),
        ("tolerance: nan", "tolerance is 'nan', but must be a number from"),
        ("tolerance: 0,001", "tolerance is '0,001', but must be a number from"),
        ("tolerance:", "tolerance is empty, but must be a number"),
        ("method: straight", "method is 'straight', but must be curved or paper"),
        ("whole_cell: maybe", "but must be true or false"),
        ("jobs: {max_ranks: 1.5}", "max_ranks is 1.5, but must be a whole number of at least 1"),
        ("jobs: {max_ranks: 0}", "but must be a whole number of at least 1"),
        ("jobs: 4", "jobs is '4', but must be a mapping"),
        ('slurm: {launcher: "srun \'"}', "but must be a command, with its quotes closed"),
        ("solver: {petsc_options: {ksp_rtol: [1]}}", "must be one value"),
        ("results: out/{x}", "results is 'out/{x}', but must be a path without"),
        ("results: $(date)", "but must be a path without"),
        ("results: c.yaml/out", "c.yaml is a file"),
        ("geometries: []", "geometries is given twice"),
        ("\tresults: x", "indent with spaces, not tabs"),
    ],
)
def test_a_bad_setting_is_named_with_its_line_and_range(complaint, line, expected):
    message = complaint(TUBE + line)
    assert message.startswith("c.yaml, line 2: ")
    assert expected in message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "geometries is missing"),
        ("- a", "expected lines of `key: value`"),
        ("geometries: []", "must be a list of one or more entries"),
        ("geometries: {family: tubes}", "must be a list of one or more entries"),
        ("geometries: [tubes]", "an entry of geometries is 'tubes'"),
        ("geometry: [{family: tubes}]", "did you mean 'geometries'?"),
        ("geometries: &a [*a]", "an alias refers to itself"),
    ],
)
def test_a_file_of_the_wrong_shape_is_explained(complaint, text, expected):
    assert expected in complaint(text)


def test_a_missing_file_is_named(load):
    with pytest.raises(InputError, match=r"absent\.yaml: No such file"):
        read_campaign(["absent.yaml"])


def test_numbers_are_read_however_they_are_spelt(load):
    solver = "solver: {max_unknowns: 2e5, petsc_options: {-ksp_rtol: 1.0e-8, ksp_monitor: }}"
    configuration = load(f"{TUBE}tolerance: 1e-4\nresults: 010\n{solver}").configuration
    assert configuration.tolerance == 1e-4
    assert configuration.results == "010"
    assert configuration.solver.max_unknowns == 200_000
    assert configuration.solver.petsc_options == {"ksp_rtol": "1e-08", "ksp_monitor": ""}


def test_files_and_overrides_merge_as_in_snakemake(load, complaint):
    Path("config").mkdir()
    Path("config/config.yaml").write_text(
        "geometries: [{family: spheres, sphere_radius: 0.1}]\nslurm: {account: geo, partition: a}"
    )
    campaign = load(TUBE + "slurm: {partition: b}", tolerance=0.01)
    assert list(campaign.cells) == ["tubes-tube_radius_0.1"]
    assert (campaign.configuration.slurm.account, campaign.configuration.slurm.partition) == (
        "geo",
        "b",
    )
    assert campaign.configuration.tolerance == 0.01
    assert complaint(TUBE + "tolerance: 1e-3", tolerance=5).startswith("--config: tolerance is 5")


def test_anchors_share_keys_between_entries(load):
    campaign = load("""
        geometries:
          - &thin {family: sphere_tubes, tube_radius: 0.03, sphere_radius: 0.1}
          - {<<: *thin, sphere_radius: 0.2}
    """)
    assert [cell["parameters"]["sphere_radius"] for cell in campaign.cells.values()] == [0.1, 0.2]


def test_the_users_own_figures_are_never_replaced(complaint):
    Path("thesis/figures").mkdir(parents=True)
    Path("thesis/figures/map.pdf").touch()
    assert "figures/ is not from a campaign" in complaint(TUBE + "results: thesis")


def test_schema_and_manual_follow_the_model():
    for path, text in generated_files().items():
        assert path.read_text() == text, "run python -m meltcell.campaign.inputs.key_reference"


def test_the_schema_checks_ranges(load):
    schema = yaml.safe_load(SCHEMA.read_text())
    content = load(TUBE).configuration.model_dump()
    jsonschema.validate(content, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(content | {"jobs": {"max_ranks": 0}}, schema)


def test_shipped_campaigns_are_valid_and_keep_their_results_apart(monkeypatch, tmp_path):
    # In a copy, so that nothing left by an earlier run can stand in for a missing file.
    shutil.copytree(ROOT / "config", tmp_path / "config")
    monkeypatch.chdir(tmp_path)
    example = "meltcell.geometry.scans.example"
    subprocess.run([sys.executable, "-m", example, "results/scan.tif"], check=True)
    campaigns = {path.stem: read_campaign([path]) for path in Path("config").glob("*.yaml")}
    assert len({campaign.results for campaign in campaigns.values()}) == len(campaigns)

    porosities = [cell["porosity"] for cell in campaigns["paper"].cells.values()]
    assert len(porosities) >= 100
    assert min(porosities) <= 0.001 * (1 + 1e-9)
    assert max(porosities) >= 0.5 * (1 - 1e-9)

    tables = campaigns["convergence"].cells.values()
    assert sum(cell["settings"]["method"] == "paper" for cell in tables) == 3 * 4
