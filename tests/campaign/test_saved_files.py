"""Configurations as editors, word processors and Windows save them."""

import os
from pathlib import Path

import numpy as np
import pytest

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.jobs.campaign import read_campaign

TEXT = """\
tolerance: 1e-2  # loose
geometries:
  - family: tubes
    tube_radius: [0.1, 0.2]

  - family: image
    file: scans/new.npy
    voxel_size: 2e-6
    melt: 1
  - table: scans/cells.csv
"""
TABLE = "family,file,voxel_size,melt\nimage,scans/new.npy,3e-6,1\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scans").mkdir()
    Path("config").mkdir()
    np.save("scans/new.npy", np.indices((8, 8, 8), np.uint8)[0] // 4)
    Path("scans/cells.csv").write_text(TABLE)


def keys_of(text, encoding="utf-8"):
    Path("c.yaml").write_bytes(text.encode(encoding))
    return read_campaign(["c.yaml"]).keys


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", "\t\r\n"),
        ("\n", "\u00a0\n"),
        (" ", "\u00a0"),
        (": ", ":\t"),
        ("tubes", "\u201ctubes\u201d"),
        ("scans/new.npy", "\u2018scans/new.npy\u2019"),
        ("e-", "e\u2212"),
        ("0.1", "\uff10\uff0e\uff11"),
        ("- ", "\u2013 "),
        ("geometries", "\ufeffgeometries"),
        ("/", "\\"),
    ],
    ids=ascii,
)
def test_another_way_to_type_it_gives_the_same_campaign(old, new, encoding, capsys):
    assert keys_of(TEXT.replace(old, new), encoding) == keys_of(TEXT)
    assert not capsys.readouterr().err


def test_a_table_may_have_backslashes_in_its_paths():
    expected = keys_of(TEXT)
    Path("scans/cells.csv").write_text(TABLE.replace("/", "\\"))
    assert keys_of(TEXT) == expected


def test_a_comma_between_a_tables_melt_labels_is_no_decimal_comma():
    Path("cells.csv").write_text(
        "family;file;voxel_size;melt_labels\nimage;scans/new.npy;2,5e-6;1,0"
    )
    Path("c.yaml").write_text("geometries: [{table: cells.csv}]")
    (cell,) = read_campaign(["c.yaml"]).cells.values()
    assert (cell.parameters["voxel_size"], cell.parameters["melt_labels"]) == (2.5e-6, (0, 1))


def test_a_name_keeps_its_own_no_break_space_and_backslash():
    for name in ("scans/my\u00a0scan.npy", "scans\\new.npy"):
        os.link("scans/new.npy", name)
        Path("c.yaml").write_text(TEXT.replace("scans/new.npy", name))
        assert name in [c.parameters.get("file") for c in read_campaign(["c.yaml"]).cells.values()]


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        (r"C:\scans\new.npy", "under WSL is /mnt/c/scans/new.npy"),
        (r'"scans\new.npy"', "backslash between double quotes"),
        (r'"C:\Users\new.npy"', "backslash between double quotes"),
        (r'"scans\mine.npy"', "backslash between double quotes"),
    ],
)
def test_a_windows_path_that_cannot_be_read_is_refused_with_the_cause(path, cause):
    with pytest.raises(InputError, match=f"c.yaml, line 7: .*{cause}"):
        keys_of(TEXT.replace("scans/new.npy", path))


def test_curly_quotes_in_a_name_are_kept_with_a_warning(capsys):
    Path("c.yaml").write_text(TEXT + "results: \u201cout\u201d")
    assert read_campaign(["c.yaml"]).results == Path("\u201cout\u201d")
    assert "curly quotes" in capsys.readouterr().err


def test_a_file_that_notepad_has_named_txt_is_pointed_out(capsys):
    Path("config/config.yaml.txt").write_text(TEXT)
    with pytest.raises(InputError, match=r"there is config\.yaml\.txt beside it"):
        read_campaign()
    Path("config/config.yaml").write_text(TEXT)
    os.utime("config/config.yaml", (0, 0))
    read_campaign()
    assert "config.yaml.txt is newer than config/config.yaml" in capsys.readouterr().err


def test_rich_text_and_markdown_are_refused_as_such():
    with pytest.raises(InputError, match=r"line 1: .*code fence"):
        keys_of(f"```yaml\n{TEXT}```\n")
    with pytest.raises(InputError, match="save it as plain text"):
        keys_of("{\\rtf1\\ansi " + TEXT + "}")


@pytest.mark.parametrize("text", ["", "# tolerance: 1e-2\n", "\ufeff\r\n", "---\n", "{}"])
def test_an_empty_configfile_does_not_run_the_default_campaign(text, capsys):
    Path("config/config.yaml").write_text(TEXT)
    with pytest.raises(InputError, match=r"c\.yaml: the file is empty"):
        keys_of(text)
    assert read_campaign(["config/config.yaml", "c.yaml"]).cells
    assert "c.yaml is empty" in capsys.readouterr().err
