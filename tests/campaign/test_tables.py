import io
from pathlib import Path

import openpyxl
import pytest

CLEAN = """\
family,tube_radius,sphere_radius,lattice
tubes,0.1,,
sphere_tubes,0.03,0.2,
grains,,0.3,bcc
"""
NAMES = [
    "tubes-tube_radius_0.1",
    "sphere_tubes-sphere_radius_0.2-tube_radius_0.03",
    "grains-sphere_radius_0.3-lattice_bcc",
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
TABLE = "geometries: [{table: my cells}]"


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


ROWS = [
    ["Cells for the survey"],
    [],
    [None, "Family", "Tube radius", "Sphere radius", "Lattice"],
    [None, "tubes", 0.1],
    [None, "sphere_tubes", "0,03", 0.1 + 0.1],
    [None, "grains", None, 0.1 + 0.2, "BCC"],
]

SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Gefüge à 1300 °C;;;\n" + EUROPEAN).encode("cp1252"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": EUROPEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "quoted decimal commas": "".join(
        f'"{line}"\n' for line in EUROPEAN.replace(";", '","').split()
    ),
    "header case and spaces": CLEAN.replace(
        "family,tube_radius,sphere_r", " FAMILY , Tube Radius,SphereR"
    ),
    "title that names a column": "One family a row, with porosity\n\n" + CLEAN,
    "empty rows and columns": ",,,\n" + CLEAN.replace("\n", ",,\n\n , ,\n"),
    "remarks": "# cells\n"
    + CLEAN.replace("lattice", "lattice,Remarks").replace("bcc", "bcc,new\n#tubes,0.2"),
    "not applicable": CLEAN.replace("0.1,,", "0.1,NA,-"),
    "row numbers": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.split())),
    "no-break spaces and exponents": CLEAN.replace("0.1,", "\u00a01.00E-01\u00a0,"),
    "two tables joined": CLEAN + CLEAN,
    "xlsx": workbook(About=[["nothing here"]], Cells=ROWS),
}


def save(content):
    Path("my cells").write_bytes(content.encode() if isinstance(content, str) else content)


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_a_spreadsheet_saves_it_gives_the_same_cells(load, form):
    save(SAVED_AS[form])
    assert list(load(TABLE).cells) == NAMES


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "found no header row"),
        ("tubes,0.1\n", "found no header row"),
        ("family,porosity\n", "no cell below the header"),
        (
            "family,tube_radus\ntubes,0.1",
            "line 1: unknown column 'tube_radus' (did you mean 'tube_radius'?)",
        ),
        ("family,porosity (%)\ntubes,0.5", "line 1: unknown column 'porosity (%)'"),
        ("family,porosity,Porosity\ntubes,0.1,0.2", "line 1: there are two columns named porosity"),
        ("family,porosity\ntubes,0,1", "line 2: '1' stands in column 3, which has no name"),
        ("family,porosity\n\ntubes,NaN", "line 3: porosity is nan, but must be a number from"),
        ("family;porosity\ntubes;0,5%", "line 2: porosity is '0.5%', but must be a fraction"),
        ("family,porosity\n,0.1", "line 2: family is missing"),
        ("family,porosity\n#N/A,0.1", "line 2: unknown family '#N/A'"),
        ("family,porosity,lattice\ntubes,0.1,sc", "line 2: unknown tubes key 'lattice'"),
        (
            "family;porosity;seed\nrandom;0,05;1.000",
            "line 2: seed is '1.000', which could be 1000 or",
        ),
        (
            'family,porosity,seed\nrandom,0.05,"1,000"',
            "line 2: seed is '1,000', which could be 1000",
        ),
        (workbook(A=[["family", "lattice"], ["grains", "=B9"]]), "sheet A, row 2: grains needs"),
        (workbook(A=[["family", "porosity"], ["tubes", "=1/8"]]), "porosity is '=1/8'"),
        (workbook(A=ROWS, B=ROWS), "sheets 'A', 'B' hold cells; choose with `sheet:`"),
        (workbook(A=ROWS)[:900], "not a readable .xlsx workbook"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "xlsx",
)
def test_a_doubtful_table_is_refused_with_the_place(complaint, content, expected):
    save(content)
    message = complaint(TABLE)
    assert message.startswith("my cells")
    assert expected in message


def test_every_bad_row_is_reported_at_once(complaint):
    save("family,porosity\ntubes,5\ntubes,0.1\nsphere,0.1\n")
    assert sorted(line[:16] for line in complaint(TABLE).splitlines()) == [
        "my cells, line 2",
        "my cells, line 4",
    ]


def test_the_entry_fills_in_rows_and_picks_the_sheet(load):
    save(workbook(A=ROWS, B=[["porosity", "tolerance"], [0.1], [0.2, 1e-4]]))
    campaign = load("geometries: [{table: my cells, sheet: B, family: spheres, tolerance: 0.01}]")
    assert list(campaign.cells) == [
        "spheres-porosity_0.1-tolerance_0.01",
        "spheres-porosity_0.2-tolerance_0.0001",
    ]


def test_one_column_with_decimal_commas_is_not_split(load):
    save("porosity\n0,1\n0,25\n")
    campaign = load("geometries: [{table: my cells, family: spheres}]")
    assert list(campaign.cells) == ["spheres-porosity_0.1", "spheres-porosity_0.25"]
