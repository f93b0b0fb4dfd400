"""Arguments as people really give them: in the wrong units, as text, negative, or twice."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml

from meltcell import ClosureWarning, atlas, load_closure
from meltcell.cli import main
from meltcell.closures.constituents import UNITS, Constituents
from meltcell.closures.plausibility import RANGES, implausible
from meltcell.dataset.files import open_results
from released.files import STORED
from rocks import DISLOCATIONS, FLOW, OBSERVABLE, OF_ATLAS, flags, rock_of

pytestmark = pytest.mark.filterwarnings("error::meltcell.ClosureWarning")

MANTLE = FLOW | OBSERVABLE | {"solid_conductivity": 0.05}
OLIVINE = {
    "activation_energy": 530e3,
    "activation_volume": 14e-6,
    "temperature": 1600,
    "pressure": 2e9,
    "compaction_rate": -1e-15,
    "shear_rate": 1e-14,
}
REAL = {
    "basalt in olivine": MANTLE,
    "olivine's flow law": OLIVINE,
    "rhyolite": MANTLE | {"melt_viscosity": 1e12, "melt_conductivity": 1e-3, "grain_size": 0.03},
    "carbonatite": MANTLE | {"melt_viscosity": 5e-3, "melt_conductivity": 340},
    "laboratory": {"grain_size": 5e-7, "solid_viscosity": 1e10, "shear_rate": 1e-3},
    "base of the mantle": {"solid_bulk_modulus": 650e9, "solid_shear_modulus": 290e9},
    "brine in ice": {
        "grain_size": 0.05,
        "solid_viscosity": 1e13,
        "melt_viscosity": 1.8e-3,
        "melt_conductivity": 3,
        "solid_conductivity": 1e-8,
        "solid_bulk_modulus": 9e9,
        "solid_shear_modulus": 3.5e9,
        "melt_bulk_modulus": 2.2e9,
        "solid_density": 917,
        "melt_density": 1030,
        "activation_energy": 60e3,
        "activation_volume": -13e-6,
        "temperature": 260,
        "pressure": 1e5,
    },
    "scaled": {"grain_size": 1, "solid_viscosity": 1, "melt_viscosity": 1},
}
SLIPS = {
    "grain_size": (2, 1, 0.2, 35, 2e-9),
    "solid_viscosity": (19, 1, 1e38),
    "melt_viscosity": (1e-6, 1e20),
    "melt_conductivity": (5e3, 1e3, 5e4),
    "solid_conductivity": (10, 50),
    "solid_bulk_modulus": (125, 125e3, 125e6, 125e10),
    "solid_shear_modulus": (75, 75e3, 75e6, 75e10),
    "melt_bulk_modulus": (20, 20e3, 20e6),
    "solid_density": (3.3, 3.3e6),
    "melt_density": (2.8, 2.8e6),
    "activation_energy": (530, 5.5, 530e6),
    "activation_volume": (14e-12,),
    "temperature": (20, 16_000),
    "pressure": (2, 2e3, 2e4, 2e18),
    "compaction_rate": (-0.3,),
    "shear_rate": (0.3,),
}
TUBES = [str(STORED), "--family=tubes"]


@pytest.fixture(scope="module")
def stored():
    return open_results(STORED)


@pytest.mark.parametrize("material", REAL)
def test_real_rocks_and_melts_get_no_warning(material):
    assert not list(implausible(Constituents(**REAL[material]), []))


@pytest.mark.parametrize("name", [name for name in UNITS if name != "flow_law_prefactor"])
def test_a_slip_in_units_is_named_and_nothing_else_is(name):
    for value in SLIPS[name]:
        (message,) = implausible(Constituents(**MANTLE | OLIVINE | {name: value}), [])
        assert message.startswith(f"{name} is {value:g} {UNITS[name]}")
    assert RANGES.keys() == SLIPS.keys()


def test_slips_are_warned_of_when_a_closure_is_loaded(stored):
    gigapascals = {"solid_bulk_modulus": 125, "solid_shear_modulus": 75, "melt_bulk_modulus": 20}
    with pytest.warns(ClosureWarning, match="was it given in GPa") as caught:
        load_closure(stored, "tubes", **gigapascals)
    assert [str(each.message).split()[0] for each in caught] == list(gigapascals)
    assert {each.filename for each in caught} == {__file__}
    with pytest.warns(ClosureWarning, match="grain_size is 1 m.*mm"):
        load_closure(stored, "tubes", grain_size=1, melt_viscosity=1)
    with pytest.warns(ClosureWarning, match="melt_viscosity is greater than solid_viscosity"):
        load_closure(stored, "tubes", solid_viscosity=1e8, melt_viscosity=1e13)


def test_the_commands_name_a_slip_even_if_they_then_fail(capsys):
    words = [*TUBES, "--grain-size=2", "--melt-density=2.8"]
    assert main(["closure", *words, "--porosity=0.02"]) == 0
    assert main(["invert", *words, "--vs-drop=0.02"]) == 1
    assert main(["export", "c", *words]) == 0
    printed = capsys.readouterr().err
    assert printed.count("warning: grain_size (--grain-size) is 2 m") == 3
    assert printed.count("warning: melt_density (--melt-density) is 2.8 kg/m^3") == 3


def test_numbers_may_be_text_as_pyyaml_reads_them(stored):
    given = yaml.safe_load("{grain_size: 2e-3, solid_viscosity: 1e19, melt_viscosity: 1e1}")
    assert all(isinstance(value, str) for value in given.values())
    rock, usual = load_closure(stored, "tubes", **given), rock_of("tubes")
    assert rock.compaction_length(["2e-2"]) == usual.compaction_length(0.02)
    assert rock.derivative("permeability", "2e-2") == usual.derivative("permeability", 0.02)
    assert rock.for_solver("2e-1", "1e-3").to_c() == usual.for_solver(0.2, 1e-3).to_c()
    assert rock.to_aspect("2e-2") == usual.to_aspect(0.02)
    assert len(rock.computed_porosities("5")) == 5


def test_a_flow_law_and_its_rates_may_be_text():
    import ufl

    text = {name: str(value) for name, value in OF_ATLAS["dislocations"].items()}
    rock, usual = load_closure(atlas(), **text), rock_of("dislocations")
    assert rock.bulk_viscosity(0.02, "-2e-15") == usual.bulk_viscosity(0.02, -2e-15)
    assert rock.to_ufl("permeability", "2e-2") == usual.to_ufl("permeability", 0.02)
    assert isinstance(rock.to_ufl("potential", ufl.as_ufl(0.02), "1e-15", "0"), ufl.core.expr.Expr)


@pytest.mark.parametrize("value", ["2 mm", "0,002", "", True, [1e-3, 2e-3], np.ma.masked])
def test_what_is_no_number_is_refused_by_name(stored, value):
    for name in ("grain_size", "contrast"):
        with pytest.raises(ValueError, match=f"{name} is .*, but must be a number"):
            load_closure(stored, "tubes", **{name: value})
    with pytest.raises(ValueError, match=r"floor is .*, but must be a number"):
        rock_of("tubes").for_solver(floor=value)


@pytest.mark.parametrize("values", ["2%", [[0.01], [0.01, 0.02]], {"a": 0.01}])
def test_what_is_no_array_of_numbers_is_refused_by_name(values):
    with pytest.raises(ValueError, match="porosity must be a number or an array"):
        rock_of("tubes").permeability(values)
    with pytest.raises(ValueError, match="uncertainty must be a number or an array"):
        rock_of("tubes").invert(vs_drop=0.02, uncertainty=values)


def printed_table(capsys, words):
    assert main(words) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


def test_the_commands_take_negative_numbers_with_exponents(capsys):
    words = ["closure", *TUBES, *flags(FLOW), "--solver", "--porosity", "-1e-5", "-.1E-3", "0.02"]
    assert list(printed_table(capsys, words)["porosity"]) == [-1e-5, -1e-4, 0.02]
    law = flags({name: each for name, each in DISLOCATIONS.items() if name != "compaction_rate"})
    words = ["closure", "--atlas", "--dihedral-angle=40", *law, "--porosity=0.02"]
    table = printed_table(capsys, [*words, "--compaction-rate", "-1e-15"])
    expected = rock_of("dislocations").bulk_viscosity(0.02, -1e-15)
    assert table["bulk_viscosity (Pa s)"].item() == pytest.approx(expected, rel=1e-5)
    assert main(["export", "c", *TUBES, "--grain-size", "-2e-3"]) == 1
    assert "grain_size is -0.002, but must be a positive" in capsys.readouterr().err


def test_repeated_porosities_and_observations_all_count(capsys):
    words = ["closure", *TUBES, *flags(FLOW), "--porosity", "0.01", "0.02", "--porosity=0.03"]
    assert list(printed_table(capsys, words)["porosity"]) == [0.01, 0.02, 0.03]
    words = ["invert", "--atlas", "--dihedral-angle=33", "--where=dihedral_angle=33.0"]
    words += ["--melt-conductivity=5", "--conductivity", "-0e0", "--conductivity", "5e-2"]
    assert list(printed_table(capsys, words)["conductivity"].unique()) == [0, 0.05]


@pytest.mark.parametrize(
    ("repeated", "message"),
    [
        (["--where=contrast=0", "--where=contrast=0.01"], "contrast more than once, as 0 and 0.01"),
        (["--dihedral-angle=30", "--dihedral-angle=40"], "--dihedral-angle is given more than"),
        (["--dihedral-angle=30", "--where=dihedral_angle=40"], "give the angle once"),
        (["--family=spheres"], "--family is given more than once, as tubes and spheres"),
        (["--porosity=0.03"], "--porosity is given more than once, as 0.02 and 0.03"),
    ],
)
def test_two_choices_of_cells_or_of_aspects_porosity_are_refused(capsys, repeated, message):
    assert main(["export", "aspect", *TUBES, *flags(FLOW), "--porosity=0.02", *repeated]) == 1
    assert message in capsys.readouterr().err


def test_a_constituent_that_is_overridden_is_warned_of(capsys):
    words = ["closure", *TUBES, "--porosity=0.02", "--grain-size=1e-3"]
    assert main([*words, "--grain-size=0.001"]) == 0 and "warning" not in capsys.readouterr().err
    assert main([*words, "--grain-size=2e-3"]) == 0
    printed = capsys.readouterr()
    assert "--grain-size is given more than once, as 0.001 and 0.002; only the last" in printed.err
    assert f"{rock_of('tubes').permeability(0.02):.6g}" in printed.out


def test_each_result_has_its_own_unit():
    expected = {"permeability_tensor": 4e-6, "viscosity_tensor": 1e19, "conductivity_tensor": 5}
    expected |= {"stiffness_tensor": 75e9, "bulk_modulus": 125e9, "compaction_length": 2e6}
    assert {name: rock_of("network").unit_of(name) for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["network", "coble", "dislocations"])
@pytest.mark.parametrize(
    "name", ["nonsense", "nonsense_modulus", "coble_nonsense", "power_law_nonsense", "vs", ""]
)
def test_what_is_no_result_has_no_unit(kind, name):
    with pytest.raises(ValueError, match=f"no result is named '{name}'; there is permeability"):
        rock_of(kind).unit_of(name)


def test_what_is_inferred_is_a_mapping_of_the_properties_that_can_be_computed():
    rock = load_closure(atlas(), dihedral_angle=33, grain_size=2e-3, melt_conductivity=5)
    with warnings.catch_warnings(action="error"):
        found = rock.invert(conductivity=0.05)
        assert "permeability" in found and "porosity" in found
        assert "vs" not in found and "nonsense" not in found and 0 not in found
        assert {"porosity", *rock.units} <= dict(found).keys() == set(found)
    assert found.get("vs") is None
    with pytest.raises(ValueError, match=r"^this property needs solid_viscosity"):
        found["bulk_viscosity"]
    with pytest.raises(KeyError, match="no property 'nonsense'"):
        found["nonsense"]
