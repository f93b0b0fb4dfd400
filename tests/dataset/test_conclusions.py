"""What fits and closures may claim: of unrelated bodies, of recurring seeds, and of versions."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from meltcell import ClosureWarning, ResultsError, load_closure, open_results
from meltcell.dataset.files import write_netcdf
from meltcell.dataset.fits import coefficients, fit_campaign, summary
from meltcell.dataset.gathering import gather
from meltcell.dataset.regressions import Regression
from meltcell.dataset.series import Series
from meltcell.report.figures.study import Study
from synthetic import change, laws, record, tubes

UNIT = {"grain_size": 1, "solid_viscosity": 1, "melt_viscosity": 1}

pytestmark = pytest.mark.filterwarnings("error::meltcell.ClosureWarning")


def bodies(series, radii=(0.05, 0.07, 0.1, 0.14)):
    records = []
    for radius in radii:
        parameters = {"file": f"{radius}.step", "phase": "melt", "cell_size": 1, "series": series}
        renamed = {"name": f"cad-{radius}", "family": "cad", "parameters": parameters}
        tube = record("tubes", tube_radius=radius)
        records.append(replace(tube, cell=replace(tube.cell, **renamed)))
    return records


@pytest.mark.parametrize("form", [None, "smooth", "power_law"])
def test_bodies_are_one_curve_only_if_the_user_says_so(form):
    with pytest.warns(ClosureWarning, match="4 cad bodies may be unrelated"):
        unnamed = load_closure(gather(bodies(""), {}), form=form, **UNIT)
    named = load_closure(gather(bodies("pipes"), {}), form=form, **UNIT)
    assert named.permeability(0.05) == unnamed.permeability(0.05)


def test_two_bodies_warn_also_in_a_file_that_has_no_series_and_one_does_not():
    with pytest.warns(ClosureWarning, match="2 cad bodies may be unrelated"):
        load_closure(gather(bodies("", (0.05, 0.1)), {}).drop_vars("series"), **UNIT)
    assert load_closure(gather(bodies("", (0.05,)), {}), **UNIT).label == "cad"


def test_each_series_of_bodies_has_its_own_fits_and_closure(tmp_path):
    dataset = gather(bodies("=thin $a$") + bodies("", (0.16, 0.18, 0.2, 0.22)), {})
    write_netcdf(dataset, tmp_path / "cells.nc")
    fits = fit_campaign(stored := open_results(tmp_path))
    caveats = dict(zip(fits.table["series"], fits.table["caveat"], strict=True))
    assert caveats == {"cad": "bodies not named as a series", "cad (series==thin $a$)": ""}
    assert "cad  [bodies not named as a series]" in summary(stored, fits)
    with pytest.raises(ResultsError, match='choose series \\("", =thin'):
        load_closure(stored, **UNIT)
    assert load_closure(stored, series="=thin $a$", **UNIT).porosity_range[1] < 0.2


def fitted(porosity, seed, log_values):
    """Estimates and half widths of the prefactor and exponent."""
    cells = pd.DataFrame({"porosity": porosity, "seed": seed, "permeability": np.exp(log_values)})
    cells = cells.assign(permeability_error=0.0, converged=True, melt_connected=1)
    regression = Regression(
        Series("random", {}, "", cells), "permeability", ("porosity",), cells, 0
    )
    rows = coefficients(regression)
    return np.array([[row["estimate"], row["ci_high"] - row["estimate"]] for row in rows]).T


def test_a_seed_counts_once_however_many_porosities_it_recurs_at():
    offsets = np.array([-0.3, 0.1, 0.05, 0.4])
    expected = stats.t.ppf(0.975, 3) * offsets.std(ddof=1) / 2
    for count in (30, 100):
        porosity, seed = map(np.ravel, np.meshgrid(np.geomspace(0.001, 0.08, count), range(4)))
        estimates, widths = fitted(porosity, seed, 2 * np.log(porosity) + offsets[seed])
        assert estimates == pytest.approx([offsets.mean(), 2])
        assert widths[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("recurring", "lone", "slope_scatter"), [(3, 0, 0.0), (4, 0, 0.05), (3, 17, 0.02), (1, 5, 0.0)]
)
def test_intervals_cover_the_true_law_19_times_in_20(recurring, lone, slope_scatter):
    stream = np.random.default_rng(1)
    porosity, seed = map(np.ravel, np.meshgrid(np.geomspace(0.01, 0.08, 8), range(recurring)))
    porosity, seed = np.r_[porosity, [0.04] * lone], np.r_[seed, recurring + np.arange(lone)]
    covered = []
    for _ in range(200):
        offsets, slopes = stream.normal(0, [[0.1], [slope_scatter]], (2, recurring + lone))
        noise = offsets[seed] + slopes[seed] * np.log(porosity / 0.03)
        noise += stream.normal(0, 0.005, len(seed))
        estimates, widths = fitted(porosity, seed, 2 * np.log(porosity) - 6 + noise)
        covered.append(np.abs(estimates - [-6, 2]) <= widths)
    # 0.91 is 2.6 standard deviations of 200 draws below 0.95.
    assert (np.mean(covered, axis=0) > 0.91).all()


def test_the_figures_band_and_the_summary_allow_for_seeds_too(new_families):
    def ensemble(seeds):
        return gather(
            [
                record(
                    "network",
                    porosity=porosity,
                    seed=seed,
                    averages=lambda phi, s=seed: laws(phi) | {"permeability": 2**s * phi**2},
                )
                for porosity in (0.01, 0.02, 0.04, 0.08)
                for seed in seeds
            ],
            {},
        )

    three, one = ensemble((1, 2, 3)), ensemble((1,))
    law = Study(three, fit_campaign(three).table).laws["network", "permeability", "porosity"]
    _, middle, high = law.band({"porosity": np.array([0.01, 0.03])})
    assert np.log(high / middle) == pytest.approx(stats.t.ppf(0.975, 2) * np.log(2) / np.sqrt(3))
    assert "[one seed, so no scatter between seeds]" in summary(one, fit_campaign(one))


def test_cells_keep_the_versions_and_options_that_they_were_solved_with():
    old, mixed = tubes()[:2]
    for results, folder in ((old, "melt"), (old, "solid"), (mixed, "melt")):
        change(results, folder, versions={"numpy": "1.0"}, petsc_options="-ksp_rtol 1e-9")
    change(mixed, "solid", versions={"numpy": "1.5"})
    dataset = gather([old, mixed], {})
    assert [json.loads(text) for text in dataset["solved_with"].values] == [
        {"numpy": "1.0"},
        {"numpy": "1.0, 1.5"},
    ]
    assert list(dataset["petsc_options"].values) == [
        "-ksp_rtol 1e-9",
        "melt: -ksp_rtol 1e-9; solid: none",
    ]
    versions = json.loads(dataset.attrs["library_versions"])
    assert (versions["numpy"], versions["pandas"]) == ("1.0, 1.5", pd.__version__)
