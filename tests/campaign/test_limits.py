"""Input past a limit is refused before it is parsed, and any encoding within them is read."""

import tracemalloc
import zipfile

import openpyxl
import pytest

from meltcell.campaign.inputs import limits, tables
from meltcell.campaign.inputs.documents import read_documents
from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.inputs.tables import read_table

COLUMNS = ["family", "tube_radius"]
HEADER, ROW = "family,tube_radius\n", "tubes,0.1\n"
LAUGHS = "a0: &a0 [x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12)
)


def refusal(read):
    """The message, once it is seen that little memory went into it."""
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as error:
            read()
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()
    return str(error.value)


def workbook(path, rows, padding=""):
    book = openpyxl.Workbook()
    book.active.append(COLUMNS)
    book.save(small := path.with_name("small.xlsx"))
    row = '<row><c t="inlineStr"><is><t>tubes</t></is></c><c><v>0.1</v></c></row>'
    with zipfile.ZipFile(small) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as copy:
        for name in source.namelist():
            text = source.read(name).decode()
            copy.writestr(name, text.replace("</sheetData>", f"{row * rows}{padding}</sheetData>"))
    return path


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lambda: HEADER + ROW * 3_000_000, "at most 30 MB"),
        (lambda: HEADER + ROW * 2_000_000, "at most 100,000 rows"),
        (lambda: HEADER + ROW * 100_001, "at most 100,000 rows"),
        (lambda: HEADER + ROW + "\r" * 2_000_000, "at most 100,000 rows"),
        (lambda: HEADER + "x," * 100_000, "row 2: is too wide"),
        (lambda: HEADER + "x," * 10_000_000, "line 2: is too long"),
        (lambda: HEADER + 'tubes,"0.1\n' + ROW * 20_000, "is a quote left open"),
    ],
)
def test_a_table_past_a_limit_is_refused_before_its_values_are_read(
    text, words, tmp_path, monkeypatch
):
    monkeypatch.delattr(tables, "_values")
    (tmp_path / "a.csv").write_text(text())
    assert words in refusal(lambda: read_table(tmp_path / "a.csv", COLUMNS))


@pytest.mark.parametrize(
    ("rows", "spaces", "words"),
    [(100_001, 0, "at most 100,000 rows"), (300_000, 0, "100,000 rows"), (1, 10**8, "unpack to")],
)
def test_a_workbook_past_a_limit_is_refused(rows, spaces, words, tmp_path, monkeypatch):
    monkeypatch.delattr(tables, "_values")
    path = workbook(tmp_path / "a.xlsx", rows, " " * spaces)
    with pytest.raises(InputError, match=words):
        read_table(path, COLUMNS)


def test_a_table_at_the_limit_is_read_whatever_its_titles_and_empty_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_CELLS", 3)
    (tmp_path / "a.csv").write_text(f"A survey\n\n{HEADER}{ROW * 3},\n\n")
    assert len(read_table(tmp_path / "a.csv", COLUMNS)) == 3
    assert len(read_table(workbook(tmp_path / "a.xlsx", 3), COLUMNS)) == 3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lambda: "# " + "x" * 10**7, "at most 10 MB"),
        (lambda: "a: " + "[" * 10**6, "line 1: a configuration may have at most 20 levels"),
        (lambda: "".join(" " * n + "a:\n" for n in range(3000)), "line 21: "),
        (lambda: "- " * 10**6, "20 levels"),
        (
            lambda: "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)),
            "20 levels",
        ),
        (lambda: LAUGHS, "at most 400,000 values"),
        (lambda: "a: [" + "1, " * (limits.MAX_CELLS + 1) + "]", "100,000 entries"),
        (lambda: "a:\n" + " - 1\n" * (limits.MAX_CELLS + 1), "line 100002: a configuration may"),
        (lambda: "a: &a [*a]", "refers to itself"),
    ],
)
def test_a_configuration_past_a_limit_is_refused(text, words, tmp_path):
    (tmp_path / "a.yaml").write_text(text())
    assert words in refusal(lambda: read_documents([tmp_path / "a.yaml"]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_configuration_is_read_in_any_encoding(encoding, tmp_path):
    (tmp_path / "a.yaml").write_bytes("# porosité\r\nresults: été\r\n".encode(encoding))
    document = read_documents([tmp_path / "a.yaml"])
    assert document.content == {"results": "été"}
    assert document.place("results").endswith("line 2")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: 1\njobs:\n\tmax_ranks: 2\n", r"line 3: not YAML: .*spaces, not tabs"),
        ("a: 1\nb: [1, 2\nc: 3\n", r"line 3: not YAML: .*starts on line 2"),
        ("a: 1\nb: \x1b[0m\n", r"line 2: not YAML: it has the character"),
        ("a: 1\nb: *c\n", r"line 2: not YAML: .*undefined alias"),
    ],
)
def test_what_is_not_yaml_is_refused_with_its_line(text, words, tmp_path):
    (tmp_path / "a.yaml").write_text(text, "utf-16")
    with pytest.raises(InputError, match=words):
        read_documents([tmp_path / "a.yaml"])
