import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from meltcell.dataset.fits import fit_campaign, summary, write_fits
from meltcell.dataset.gathering import gather
from synthetic import TUBE_RADII, foams, laws, networks, paper_families, record, tubes


def fit(records):
    return fit_campaign(gather(records, {}))


def rows(fits, quantity, model="porosity", **where):
    table = fits.table
    for name, value in {"quantity": quantity, "model": model, **where}.items():
        table = table[table[name] == value]
    return table.set_index("term")


def test_all_fourteen_regressions_of_the_paper_and_the_compaction_length(tmp_path):
    fits = fit(paper_families())
    write_fits(fits, tmp_path / "fits.csv")
    table = pd.read_csv(tmp_path / "fits.csv")
    wanted = {
        ("tubes", "permeability", "porosity"),
        ("tubes", "permeability", "tube_radius"),
        ("sphere_tubes", "permeability", "tube_radius"),
        ("sphere_tubes", "permeability", "effective_porosity"),
        ("sphere_tubes", "permeability", "effective_porosity+porosity"),
        ("tubes", "compaction_length", "porosity"),
    } | {
        (family, quantity, "porosity+solid_fraction")
        for family in ("tubes", "spheres", "sphere_tubes")
        for quantity in ("mean_pressure", "mean_strain_normal", "mean_strain_shear")
    }
    assert wanted <= set(zip(table.family, table.quantity, table.model, strict=True))
    assert not table.duplicated(["family", "quantity", "model", "term"]).any()
    assert np.isfinite(table[["estimate", "ci_low", "ci_high"]]).all(axis=None)
    assert fits.left_out == []


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.floats(-5, 1), st.floats(-2, 3), st.floats(-2, 3))
def test_an_exact_law_is_recovered_whatever_its_sign(log_prefactor, p, q):
    def averages(phi):
        return laws(phi) | {"mean_strain_shear": -np.exp(log_prefactor) * phi**p * (1 - phi) ** q}

    found = rows(fit(tubes(averages=averages)), "mean_strain_shear", "porosity+solid_fraction")
    assert list(found.index) == ["log_prefactor", "porosity", "solid_fraction"]
    for column in ("estimate", "ci_low", "ci_high"):
        np.testing.assert_allclose(found[column], [log_prefactor, p, q], atol=1e-9)


def test_intervals_are_students_at_95_percent():
    dataset = gather(tubes(), {})
    line = stats.linregress(np.log(TUBE_RADII), np.log(dataset["permeability"]))
    half = stats.t.ppf(0.975, len(TUBE_RADII) - 2) * line.stderr
    found = rows(fit_campaign(dataset), "permeability", "tube_radius").loc["tube_radius"]
    assert (found.ci_low, found.ci_high) == pytest.approx((line.slope - half, line.slope + half))


def test_the_numerical_error_is_the_worst_that_the_error_bars_allow():
    porosities = gather(tubes(), {})["porosity"]
    pivot = float(np.exp(np.log(porosities).mean()))

    def tilted(phi):
        return laws(phi) | {
            "permeability": laws(phi)["permeability"] * (1 + 1e-4 * np.sign(phi - pivot))
        }

    exact, worst = (
        rows(fit(tubes(averages=a)), "permeability").loc["porosity"] for a in (laws, tilted)
    )
    assert worst.estimate - exact.estimate == pytest.approx(exact.numerical_error, rel=1e-3)


def test_too_few_cells_leave_out_only_the_fits_that_need_more():
    fits = fit(tubes()[:3])
    assert rows(fits, "permeability").estimate["porosity"] == pytest.approx(2.2)
    assert rows(fits, "mean_pressure", "porosity+solid_fraction").empty
    (line,) = fits.left_out
    assert "mean_pressure" in line and "needs 4 different shapes and has 3" in line


def test_no_fits_still_give_a_table_with_its_columns(tmp_path):
    for records in ([], tubes()[:1]):
        write_fits(fit(records), tmp_path / "fits.csv")
        table = pd.read_csv(tmp_path / "fits.csv")
        assert table.empty and {"family", "term", "estimate", "ci_low"} <= set(table)


def test_one_shape_at_many_mesh_sizes_is_one_point():
    study = [
        record("tubes", tube_radius=0.1, settings={"mesh_size": h}) for h in np.arange(1, 6) / 20
    ]
    fits = fit(study)
    assert fits.table.empty and all("has 1" in line for line in fits.left_out)


def test_the_best_solve_of_a_shape_is_the_one_fitted():
    def wrong(phi):
        return {name: 1.2 * value for name, value in laws(phi).items()}

    rough = tubes(averages=wrong, error=0.2, settings={"method": "a-rough-one"})
    found = rows(fit([*rough[:5], *tubes(), *rough[5:]]), "permeability")
    np.testing.assert_allclose(found.estimate, [np.log(0.01), 2.2])
    assert (found.cells == len(TUBE_RADII)).all() and not found.unconverged_cells.any()


def test_hidden_spheres_are_tubes():
    hidden = [
        record("sphere_tubes", sphere_radius=a, tube_radius=b)
        for a in (0.01, 0.02)
        for b in (0.03, 0.06, 0.1, 0.2)
    ]
    fits = fit(hidden)
    assert (rows(fits, "permeability").cells == 4).all()
    assert rows(fits, "permeability", "effective_porosity+porosity").empty
    assert "do not vary independently" in fits.left_out[0]


def test_a_regressor_that_does_not_vary_is_named():
    fits = fit(
        [record("sphere_tubes", sphere_radius=a, tube_radius=0.03) for a in (0.1, 0.2, 0.3, 0.4)]
    )
    assert rows(fits, "permeability", "tube_radius").empty
    assert any("same tube_radius" in line for line in fits.left_out)


def test_lattices_are_fitted_apart_and_loose_grains_have_no_viscous_fits():
    fits = fit(
        [
            record("grains", sphere_radius=a, lattice=lattice)
            for lattice in ("sc", "bcc")
            for a in (0.1, 0.2, 0.3, 0.4)
        ]
    )
    assert set(fits.table.quantity) == {"permeability"}
    assert list(rows(fits, "permeability", lattice="bcc").cells) == [4, 4]


def test_each_angle_has_its_fits_and_pockets_stay_out_of_the_permeability(new_families):
    fits = fit(foams())
    for angle, connected in ((40, 7), (80, 4)):
        found = rows(fits, "permeability", dihedral_angle=angle).loc["porosity"]
        assert (found.estimate, found.cells) == (pytest.approx(1.2 + angle / 100), connected)


def test_no_fit_spans_the_jump_from_pockets_to_a_network(new_families):
    found = rows(fit(foams()), "bulk_viscosity", dihedral_angle=80).loc["porosity"]
    ranges = found.set_index("melt")[["porosity_min", "porosity_max"]]
    assert ranges.T.to_dict("list") == {"connected": [0.02, 0.1], "isolated": [0.002, 0.01]}


def test_seeds_are_samples_but_not_porosities(new_families):
    assert fit(networks()).table.empty
    fits = fit(networks((0.02, 0.1)))
    found = rows(fits, "permeability").loc["porosity"]
    assert found.estimate == pytest.approx(2) and found.ci_high > 2.1
    assert rows(fits, "mean_pressure", "porosity+solid_fraction").empty


def test_the_summary_gives_the_main_fits_and_everything_that_went_wrong():
    missed = record("tubes", tube_radius=0.3, error=0.02)
    failure = {"name": "tubes_0.4", "stage": "mesh", "reason": "no volume", "log": "mesh.log"}
    dataset = gather([*tubes(), missed, record("spheres", sphere_radius=0.1)], {}, [failure])
    text = summary(dataset, fit_campaign(dataset))
    assert text.startswith("PARTIAL results: 13 cells, of which 12 met the tolerance")
    assert "phi^(2.200 ± 0.000)  [uses 1 unconverged]" in text
    assert f"{missed.cell.name}: estimated error 2.0e-02 at tolerance 0.001" in text
    assert "spheres: every fit of mean_pressure" in text
    assert "tubes_0.4 (mesh): no volume; log: mesh.log" in text


def test_an_ensemble_owns_up_to_its_unconverged_seeds(new_families):
    dataset = gather([*networks(), record("network", porosity=0.05, seed=4, error=0.5)], {})
    assert "4 seeds (1 unconverged)" in summary(dataset, fit_campaign(dataset))


def test_a_value_within_its_error_of_zero_is_not_fitted():
    fits = fit(tubes(error=1.5))
    assert fits.table.empty and "11 more are unfinished or too inaccurate" in fits.left_out[0]
