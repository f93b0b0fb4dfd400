"""A STEP file's lengths are in the unit of its geometry, whatever else it declares."""

import math
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meltcell.geometry import GeometryError
from meltcell.geometry.bodies.units import without_conversion
from meltcell.meshing.mesher import gmsh_model
from solving import cell, write_body

METRIC = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT({},.METRE.) );"
MILLIMETRE, METRE = METRIC.format(".MILLI."), METRIC.format("$")
DENSITY = f"""
#801 = {METRE}
#802 = ( MASS_UNIT() NAMED_UNIT(*) SI_UNIT(.KILO.,.GRAM.) );
#803 = DERIVED_UNIT_ELEMENT(#801,-3.);
#804 = DERIVED_UNIT_ELEMENT(#802,1.);
#805 = DERIVED_UNIT((#803,#804));"""


def converted(name, factor, base=MILLIMETRE, first=901):
    return f"""( CONVERSION_BASED_UNIT('{name}',#{first}) LENGTH_UNIT() NAMED_UNIT(#{first + 1}) );
#{first} = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({factor}),#{first + 2});
#{first + 1} = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);
#{first + 2} = {base}"""


def built(file, text, **values):
    file.write_text(text)
    with gmsh_model() as occ:
        return cell("cad", file=file, **values).build(occ, "melt")


@pytest.fixture(scope="module")
def tube(tmp_path_factory):
    file = tmp_path_factory.mktemp("tube") / "tube.step"
    return Path(write_body(file, lambda occ: occ.addCylinder(0, 1, 1, 2, 0, 0, 0.4))).read_text()


@pytest.mark.parametrize(
    ("declared", "name"),
    [
        (MILLIMETRE + DENSITY, "millimetre"),
        (METRIC.format(".CENTI.") + DENSITY, "centimetre"),
        (METRIC.format(".NANO."), "nanometre"),
        (converted("INCHES", "25.4"), "inch"),
        (converted("Zoll; #7", "2.54E-2", METRE) + DENSITY, "inch"),
        (converted("INCH", "304.8"), "foot"),
        (converted("ft", "12.", converted("in", "25.4", first=911)), "foot"),
        (converted("voxel", "0.0035"), "units of 0.0035 mm"),
        (f"{MILLIMETRE}\n#900 = {converted('INCH', '25.4')}", "millimetre"),
        (f"{MILLIMETRE} /* #900 = {METRE} */", "millimetre"),
    ],
)
def test_the_unit_is_the_geometrys_and_its_size_is_its_factor(tube, declared, name, tmp_path):
    shape = built(tmp_path / "a.step", tube.replace(MILLIMETRE, declared), cell_size=2)
    assert shape.porosity == pytest.approx(0.04 * math.pi)
    assert shape.notes == [f"the cell's edge is 2 {name}"]


@given(st.floats(1e-7, 1e7), st.text("abcMETRinch#;()= ", max_size=12))
def test_any_factor_is_read_whatever_its_unit_is_called(tube, factor, name):
    text = tube.replace(MILLIMETRE, converted(name, f"{factor:.17E}") + DENSITY)
    assert without_conversion(text)[1].millimetres == factor


@pytest.mark.parametrize(
    "declared", [converted("x", "0."), converted("x", "2.").replace("#903)", "#9)")]
)
def test_a_unit_without_a_size_is_refused(tube, declared, tmp_path):
    with pytest.raises(GeometryError, match="length unit whose size it does not give"):
        built(tmp_path / "a.step", tube.replace(MILLIMETRE, declared), cell_size=2)


def test_parts_in_two_units_keep_their_sizes_or_are_refused(tmp_path):
    def draw(occ):
        occ.addSphere(0.25, 0.25, 0.25, 0.1)
        occ.addSphere(17.78, 17.78, 17.78, 5.08)

    before, between, after = re.split(
        re.escape(MILLIMETRE), Path(write_body(tmp_path / "a.step", draw)).read_text()
    )[-3:]
    whole = Path(tmp_path / "a.step").read_text()
    head = whole[: len(whole) - len(f"{MILLIMETRE}{between}{MILLIMETRE}{after}")]
    assert head.endswith(before)
    shape = built(
        tmp_path / "b.step", head + converted("INCH", "25.4") + between + MILLIMETRE + after
    )
    assert shape.porosity == pytest.approx(4 / 3 * math.pi * (0.1**3 + 0.2**3))
    with pytest.raises(GeometryError, match="has solids in metre and millimetre"):
        built(tmp_path / "b.step", head + METRE + between + MILLIMETRE + after)
