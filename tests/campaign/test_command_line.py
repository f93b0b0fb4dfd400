"""`--configfile` and `--config` mean the same to every command, and no part of them is dropped."""

from pathlib import Path

import pytest
from snakemake import cli

from meltcell.campaign.inputs.command_line import overrides_of
from meltcell.campaign.inputs.errors import InputError
from meltcell.cli import main
from meltcell.running.arguments import check_arguments, with_repeats_joined

TWICE = ["--configfile", "a.yaml", "-C", "tolerance=0.1", "--configfile=b.yaml", "-C", "results=b"]


def test_values_are_read_as_snakemake_reads_them():
    items = ["results=010", "aa=1e-3", "bb=True", "cc=", "dd='x y'", "ee=[1, b]", "ff=a: b"]
    items += ["physics={viscosity: false}", "physics={conductivity: true}"]
    assert overrides_of(items) == cli.parse_config(items)


def test_options_that_are_given_twice_both_count_in_a_plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("a.yaml").write_text("geometries: [{family: tubes, tube_radius: [0.1, 0.2]}]")
    Path("b.yaml").write_text("physics: {conductivity: true}")
    assert main(["plan", *TWICE]) == 0
    plan = capsys.readouterr().out
    assert "2 cells in b" in plan and "conductivity" in plan
    assert main(["plan", "-C", "tolerance=5", *TWICE[:2], *TWICE[4:]]) == 1
    assert main(["plan", "--configfile", ""]) == 1
    assert "an empty name" in capsys.readouterr().err


def test_options_that_are_given_twice_both_count_in_a_run():
    joined = with_repeats_joined([*TWICE, "--", "gather"])
    check_arguments(joined)
    options = cli.get_argument_parser().parse_args(joined)
    assert options.configfile == [Path("a.yaml"), Path("b.yaml")]
    assert (options.config, options.targets) == (["tolerance=0.1", "results=b"], ["gather"])


def test_plain_snakemake_may_not_drop_an_option_in_silence(capsys):
    with pytest.raises(InputError, match=r"--configfile is given more than once.* drop a\.yaml"):
        check_arguments(TWICE)
    with pytest.raises(InputError, match=r"--config is given more than once.* drop tolerance"):
        check_arguments(TWICE[2:])
    check_arguments(["-C", "tolerance=0.1", "-C", "tolerance=0.01", "-c", "1", "-c", "2"])
    assert not capsys.readouterr().err
    check_arguments(["--forcerun", "mesh", "-R", "report"])
    assert "--forcerun is given 2 times" in capsys.readouterr().err
