import json
import math
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from meltcell.campaign.inputs.errors import InputError

reuse_folder = settings(
    max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def entries(*texts):
    return "geometries:\n" + "".join(f"  - {{{text}}}\n" for text in texts)


def values(campaign, name):
    return [cell["parameters"][name] for cell in campaign.cells.values()]


def test_lists_multiply_out_and_names_are_readable(load):
    campaign = load(
        entries("family: sphere_tubes, tube_radius: [0.03, 0.04], sphere_radius: [0.2, 0.06]")
    )
    assert list(campaign.cells) == [
        f"sphere_tubes-sphere_radius_{a}-tube_radius_{b}" for a in (0.06, 0.2) for b in (0.03, 0.04)
    ]


def test_ranges_give_the_numbers_one_would_type(load):
    linear = load(entries("family: tubes, tube_radius: {from: 0.02, to: 0.28, count: 14}"))
    assert values(linear, "tube_radius") == [n / 100 for n in range(2, 29, 2)]
    log = load(entries("family: spheres, porosity: {from: 1e-3, to: 0.1, count: 3, spacing: log}"))
    assert list(log.cells) == [f"spheres-porosity_{p}" for p in (0.001, 0.01, 0.1)]
    assert values(log, "sphere_radius")[2] == pytest.approx((0.3 / 4 / math.pi) ** (1 / 3))


def test_one_cell_in_many_spellings_is_one_cell(load):
    campaign = load(
        entries(
            "family: grains, sphere_radius: [0.3, 3e-1, 0.30000000000000004, '.30']",
            "family: Grains, sphere_radius: 0.3, lattice: SC",
            "family: grains, sphere_radius: 0.3, tolerance: 1e-3",
        )
    )
    assert list(campaign.cells) == ["grains-sphere_radius_0.3"]


def test_an_entrys_own_settings_are_part_of_the_cell(load):
    campaign = load(
        entries(
            "family: spheres, sphere_radius: 0.2",
            "family: spheres, sphere_radius: 0.2, method: paper, mesh_size: [0.25, 0.125]",
            "family: spheres, sphere_radius: 0.2, whole_cell: yes, tolerance: 1e-5",
        )
    )
    assert [name.removeprefix("spheres-sphere_radius_0.2") for name in campaign.cells] == [
        "",
        "-tolerance_1e-05-whole_cell_true",
        "-method_paper-mesh_size_0.25",
        "-method_paper-mesh_size_0.125",
    ]
    mesh, solve = map(json.loads, campaign.all_tasks[2].specifications.values())
    assert (mesh["settings"]["mesh_size"], solve["method"]) == (0.25, "paper")


def test_only_phases_that_span_the_cell_get_jobs(load):
    campaign = load(
        entries("family: spheres, porosity: 0.1", "family: grains, sphere_radius: [0.3, 0.6]")
    )
    assert [list(phases) for phases in campaign.tasks.values()] == [
        ["solid"],
        ["melt"],
        ["melt", "solid"],
    ]


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("family: tube, tube_radius: 0.1", "unknown family 'tube' (did you mean 'tubes'?)"),
        ("famly: tubes, tube_radius: 0.1", "did you mean 'family'?"),
        ("tube_radius: 0.1", "family is missing"),
        ("family: tubes", "tubes needs tube_radius"),
        ("family: tubes, tube_radus: 0.1", "did you mean 'tube_radius'?"),
        (
            "family: tubes, tube_radius: 0.6",
            "tube_radius is 0.6, but must be a number from 0.005 to",
        ),
        ("family: tubes, tube_radius: .nan", "tube_radius is '.nan', but must be a number"),
        ("family: tubes, tube_radius: [0.1, NaN]", "tube_radius is nan, but must be a number"),
        ("family: tubes, tube_radius: []", "tube_radius has no value"),
        ("family: tubes, tube_radius: ", "tube_radius has no value"),
        ("family: tubes, tube_radius: [[0.1]]", "but must be a number"),
        ("family: tubes, tube_radius: [0,1, 0,2]", "0,1 is two numbers in YAML"),
        ("family: tubes, porosity: 5", "porosity is a fraction, so 5% is 0.05"),
        ("family: tubes, porosity: 0.5%", "must be a fraction from 0 to 1: write 0.005"),
        ("family: tubes, porosity: 0.1, tube_radius: 0.1", "stands in for exactly one radius"),
        ("family: tubes, tube_radius: 0.1, tolerance: 3", "tolerance is '3', but must be a number"),
        ("family: tubes, tube_radius: {from: 0.1, to: 0.2}", "count is missing"),
        ("family: tubes, tube_radius: {from: 0.1, to: 0.2, count: 1}", "a whole number, 2 or more"),
        (
            "family: tubes, tube_radius: {from: 0.1, to: x, count: 2}",
            "to is 'x', but must be a number",
        ),
        ("family: tubes, tube_radius: {from: 0.1, to: 0.2, step: 0.1}", "unknown key 'step'"),
        ("family: tubes, porosity: {from: 0, to: 0.2, count: 3, spacing: log}", "must be above 0"),
        ("family: tubes, tube_radius: {from: 0.1, to: 0.2, count: 1e12}", "at most 100,000"),
        ("table: absent.csv", "table is 'absent.csv', but there is no file"),
        ("family: cad, file: absent.step", "file is 'absent.step', but there is no file"),
        ("family: random, porosity: 0.05, seed: 1.5", "must be a whole number"),
    ],
)
def test_a_bad_entry_is_named_with_its_line(complaint, entry, expected):
    message = complaint(entries("family: tubes, tube_radius: 0.2", entry))
    assert message.startswith("c.yaml, line 3: ")
    assert expected in message


def test_too_many_cells_are_refused_before_any_is_made(complaint):
    radii = "{from: 7, to: 8, count: 50000}"  # making a cell would fail on these instead
    message = complaint(
        entries(f"family: sphere_tubes, sphere_radius: {radii}, tube_radius: {radii}")
    )
    assert "makes 2,500,000,000 cells, but a campaign may have at most 100,000" in message


def test_seeds_come_as_lists_and_ranges(load):
    campaign = load(entries("family: random, porosity: 0.05, seed: [{from: 1, to: 3}, 010, 7.0]"))
    assert values(campaign, "seed") == [1, 2, 3, 7, 10]


def test_three_numbers_are_one_point(load):
    Path("a.step").write_text("ISO-10303-21;")
    cad = "family: cad, file: a.step, origin: "
    assert values(load(entries(cad + "[0, -1, 0.5]")), "origin") == [(0, -1, 0.5)]
    assert values(load(entries(cad + "[[0, 0, 1], [2, 0, 0]]")), "origin") == [(0, 0, 1), (2, 0, 0)]


def test_a_cad_cell_follows_its_files_content(load):
    body = Path("my $body; (v2).step")
    body.write_text("ISO-10303-21; one")
    text = entries(f"family: cad, file: './{body}'", "family: tubes, tube_radius: 0.1")
    before = load(text)
    assert all(re.fullmatch(r"[\w.-]+", name) for name in before.cells)
    body.touch()
    assert load(text) == before
    body.write_text("ISO-10303-21; two")
    after = load(text)
    assert list(after.cells) == list(before.cells)
    assert [after.tasks[name] == tasks for name, tasks in before.tasks.items()] == [True, False]


def test_naming_a_series_reruns_the_fits_and_no_solve(load, complaint):
    Path("a.step").write_text("ISO-10303-21;")
    cad = "family: cad, file: a.step"
    plain, named = load(entries(cad)), load(entries(cad + ", series: ' Run\xa0 7 '"))
    assert values(named, "series") == ["Run 7"]
    assert named.tasks == plain.tasks
    assert named.keys["gather"] != plain.keys["gather"]
    assert "without control characters" in complaint(entries(cad + r', series: "a\0"'))
    assert "twice, with the series 'a' and 'b'" in complaint(entries(cad + ", series: [a, b]"))


@reuse_folder
@given(st.lists(st.integers(5, 490), min_size=1, max_size=6), st.randoms())
def test_order_and_spelling_change_no_key(load, thousandths, random):
    plain = load(entries(f"family: tubes, tube_radius: {[n / 1000 for n in thousandths]}"))
    random.shuffle(thousandths)
    respelt = load(entries(*(f"tube_radius: {n}e-3, family: tubes" for n in thousandths)))
    assert (respelt.tasks, respelt.keys) == (plain.tasks, plain.keys)
    assert list(respelt.cells) == list(plain.cells)


NAMES = ["family", "table", "porosity", "tube_radius", "seed", "origin", "file", "mesh_size"]
NAMES += ["from", "to", "count", "lattice", "sheet"]
ANYTHING = st.recursive(
    st.sampled_from([None, True, "tubes", "grains", "", "c.yaml", "\0", 0.1, 3, -1, 1e308, "inf"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=3)
    ),
    max_leaves=5,
)


@settings(reuse_folder, max_examples=300)
@given(
    st.sampled_from(["tubes", "grains", "cad", "random"]),
    st.dictionaries(st.sampled_from(NAMES), ANYTHING, max_size=2),
)
def test_any_entry_gives_cells_or_a_message_with_a_place(load, family, entry):
    try:
        assert load(json.dumps({"geometries": [{"family": family} | entry]})).cells
    except InputError as error:
        assert str(error).startswith("c.yaml")
