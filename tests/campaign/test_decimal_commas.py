"""A comma between digits is refused, warned of or accepted, by how doubtful its meaning is."""

import pytest
import yaml

from meltcell.campaign.inputs.command_line import check_commas_in
from meltcell.campaign.inputs.documents import read_documents
from meltcell.campaign.inputs.errors import InputError

TUBE = "geometries: [{family: tubes, tube_radius: 0.1}]\n"


@pytest.fixture
def read(tmp_path, capsys):
    """The value of a line in an entry of `geometries`, and the warnings about it."""

    def read(line):
        (tmp_path / "c.yaml").write_text(f"geometries:\n  - {line}\n")
        (entry,) = read_documents([tmp_path / "c.yaml"]).content["geometries"]
        return entry, capsys.readouterr().err

    return read


@pytest.mark.parametrize(
    ("line", "decimal"),
    [
        ("physics: {conductivity: {contrast: [0,01]}}", "0.01"),
        ("physics: {conductivity: {contrast: [0, 0,01]}}", "0.01"),
        ("physics: {conductivity: {contrast: [0,0,01]}}", "0.01"),
        ("physics: {conductivity: {contrast: [0,5]}}", "0.5"),
        ("physics: {conductivity: {contrast: 0,01}}", "0.01"),
        ("threshold: [120,5]", "120.5"),
        ("threshold: [120,25]", "120.25"),
        ("threshold: [-12,5]", "-12.5"),
        ("threshold: [110,5, 120,5]", "110.5"),
        ("threshold: [110,5,120,5]", "110.5"),
        ("threshold: [100, 120,5]", "120.5"),
        ("dihedral_angle: [60,5]", "60.5"),
        ("porosity: [0,10]", "0.10"),
        ("porosity: [0,1]", "0.1"),
        ("porosity: {from: 0,1, to: 0,3, count: 3}", "0.1"),
        ("tube_radius: [0,1,0,2]", "0.1"),
        ("voxel_size: [2,5e-6]", "2.5e-6"),
        ("voxel_size: [2,5e-6,3e-6]", "2.5e-6"),
        ("origin: [0,5,0,5,0,5]", "0.5"),
        ("origin: [[0, 0,5]]", "0.5"),
    ],
)
def test_a_likely_decimal_comma_is_refused(read, line, decimal):
    with pytest.raises(InputError, match=rf"c.yaml, line 2: .*decimal comma.* write {decimal}\b"):
        read(line)


@pytest.mark.parametrize(
    "line",
    [
        "physics: {conductivity: {contrast: [0,1]}}",
        "physics: {power_law: {stress_exponent: [3,5]}}",
        "dihedral_angle: [30,45]",
        "threshold: [120,50]",
        "cell_size: [1,5]",
        "cell_size: [1,5, 2]",
    ],
)
def test_a_doubtful_comma_keeps_its_meaning_and_gets_a_warning(read, line):
    entry, warning = read(line)
    assert entry == yaml.load(line, yaml.BaseLoader)
    assert "c.yaml, line 2: " in warning and "decimal comma" in warning


@pytest.mark.parametrize(
    "line",
    [
        "crop_origin: [0,0,0]",
        "crop_origin: [[0,0,0], [0,32, 5]]",
        "crop_size: [40,8]",
        "seed: [1,2,3]",
        "seed: [0,1]",
        "melt: [1,3]",
        "melt_labels: [0,3]",
        "origin: [0,0,0]",
        "origin: [0,0,0.5]",
        "cell_size: [2,1,1]",
        "dihedral_angle: [20,40]",
        "dihedral_angle: [25,45,65]",
        "dihedral_angle: [20,40, 60]",
        "threshold: [120, 5]",
        "threshold: ['120','5']",
        "tube_radius: [0.1,0.2]",
        "voxel_size: [1e-6,1e-6,2e-6]",
        "physics: {conductivity: {contrast: [0,0.01]}}",
        "physics: {conductivity: {contrast: [0,1e-3,1e-2]}}",
    ],
)
def test_a_plain_list_is_read_in_silence(read, line):
    assert read(line) == (yaml.load(line, yaml.BaseLoader), "")


def test_the_command_line_is_checked_as_a_file_is():
    check_commas_in(["geometries=[{family: random, seed: [1,2]}]", "results=a,b"])
    with pytest.raises(InputError, match="--config: in contrast, 0,01 is two numbers"):
        check_commas_in(["physics={conductivity: {contrast: [0,01]}}"])


def test_a_single_value_with_a_comma_is_refused_with_the_cause(complaint):
    advice = "if that is a decimal comma, write 0.01"
    assert advice in complaint(TUBE, tolerance="0,01")
    assert advice in complaint("geometries:\n  - family: tubes\n    tube_radius: 0,01")
    assert "decimal comma" in complaint(TUBE + "solver: {petsc_options: {ksp_rtol: 1,5e-8}}")
