"""Published laws are compared and drawn only in their range, and the report says which."""

from dataclasses import replace

import numpy as np
import pytest

from meltcell.dataset.gathering import gather
from meltcell.physics import PHYSICS, laws, make_physics
from meltcell.physics.core.quantity import Comparison
from meltcell.report.figures import compaction, permeability, properties, viscosity
from meltcell.report.findings import findings
from meltcell.report.law_ranges import in_range, table_of_ranges
from report.test_report import study_of
from rocks import mush_cells, with_diffusion_creep
from synthetic import coated_spheres

MUSH = (0.15, 0.22, 0.29)


def study_of_grains(lattice, porosities):
    cells = (coated_spheres(with_diffusion_creep(c)) for c in mush_cells(lattice, porosities))
    return study_of(gather(list(cells), {}))


@pytest.fixture(scope="module")
def mush():
    return study_of_grains("bcc", MUSH)


@pytest.fixture(scope="module")
def wide():
    return study_of_grains("bcc", (0.04, 0.1, *MUSH))


def finding(study, title):
    (lines,) = (lines for name, lines in findings(study).items() if name.startswith(title))
    return " ".join(lines)


def drawn(chart):
    """The porosities at which each line of the first panel has a value."""
    lines = chart.finish().axes[0].lines
    return [x[np.isfinite(y)] for x, y in (line.get_xydata().T for line in lines)]


def test_a_mush_is_compared_only_with_the_laws_that_hold_for_it(mush):
    text = finding(mush, "Permeability")
    cell = mush.cells.sort_values("porosity").iloc[0]
    ratio = cell["grain_size"] ** 2 * 0.15**2.7 / 58 / cell["permeability"]
    assert (
        f"(2014) gives {ratio:.3g} times our values in its range (φ from 0.016 to 0.2), "
        "which holds 1 of the 3 cells"
    ) in text
    assert "(φ from 0.1 to 0.3), which holds 3 of the 3 cells" in text
    text = finding(mush, "Herring mean shear viscosity")
    assert "Rudge (2018) is not compared: no cell is in its range (φ up to 0.1," in text
    assert "gives" not in text
    assert "Takei (2002) is not compared: these cells have no contiguity" in finding(mush, "Bulk m")


def test_the_table_counts_the_cells_in_each_range(wide):
    counts = {row[0]: row[-1] for row in table_of_ranges(wide).rows}
    assert counts == {
        "Miller and others (2014)": "3 of 5",
        "Rudge (2018; for over 10% melt)": "4 of 5",
        "ten Grotenhuis and others (2005)": "2 of 5",
        "Roberts and Tyburczy (1999)": "2 of 5",
        "Takei (2002)": "0 of 5",
        "the laboratory, exp(-27 φ)": "2 of 5",
        "Rudge (2018)": "2 of 5",
    }


def test_the_laws_of_tetrakaidecahedra_are_not_used_for_other_grains():
    text = finding(study_of_grains("fcc", (0.05, 0.08)), "Herring mean shear viscosity")
    assert text.count("not compared") == 2 and "grains shaped as a tetrakaidecahedron" in text


def test_takeis_fit_is_not_used_for_a_nearly_incompressible_solid(wide):
    (series,), column = wide.series, wide.results["shear_modulus_at_poisson_ratio_0.25"]
    takei = column.quantity.comparisons[-1]
    other = column._replace(physics=make_physics("elasticity", {"poisson_ratio": 0.49}))
    assert in_range(takei, series, column).all() and not in_range(takei, series, other).any()


def test_a_law_that_turns_negative_is_not_dropped_in_silence(mush, monkeypatch):
    column = next(each for each in mush.properties if each.name == "permeability")
    linear = Comparison("Linear", lambda porosity: 0.25 - porosity)
    column = column._replace(quantity=replace(column.quantity, comparisons=(linear,)))
    monkeypatch.setattr(mush, "properties", [column])
    assert "it has no positive value at 1 of the cells" in finding(mush, "Permeability")


def test_figures_draw_each_law_in_its_range(wide):
    *_, dilute, miller, rudge = drawn(next(permeability.charts(wide)))
    assert dilute.max() == pytest.approx(0.1)
    assert miller == pytest.approx([0.04, 0.1, 0.15]) and rudge == pytest.approx([0.1, *MUSH])
    *_, bound, first, second = drawn(next(properties.charts(wide, make_physics("conductivity"))))
    assert bound.max() > 0.29 and first.max() == second.max() == pytest.approx(0.1)


def test_the_figures_of_a_mush_have_no_law_for_little_melt(mush):
    charts = [c for module in (permeability, viscosity, compaction) for c in module.charts(mush)]
    charts += properties.charts(mush, make_physics("diffusion_creep"))
    legends = (legend for chart in charts for legend in chart.finish().legends)
    keys = " ".join(text.get_text() for legend in legends for text in legend.get_texts())
    assert "Hashin-Shtrikman" in keys and "Miller" in keys
    for words in ("Turcotte", "Taylor", "dilute", "McKenzie", "laboratory", "Rudge (2018)"):
        assert words not in keys


@pytest.mark.parametrize("physics", PHYSICS)
def test_every_fitted_law_has_a_range_and_is_positive_throughout_it(physics):
    quantities = make_physics(physics).quantities.values()
    for law in (each for quantity in quantities for each in quantity.comparisons):
        validity = laws.validity_of(law)
        assert validity.basis or law.is_bound or law.label.startswith("hollow"), law.label
        grid = {"porosity": np.linspace(*validity.porosity, 50)[1:-1], "grain_size": 1}
        grid["contiguity"] = np.linspace(*validity.contiguity, 50)[:, None]
        assert (law.function(*(grid[name] for name in law.needs)) > 0).all(), law.label
