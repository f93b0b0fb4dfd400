import base64
import io
from copy import deepcopy
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from PIL import Image

from meltcell.dataset.files import open_results
from meltcell.dataset.fits import fit_campaign, write_fits
from meltcell.dataset.gathering import gather
from meltcell.physics import make_physics
from meltcell.report import paper
from meltcell.report.figures import permeability, properties, sweeps
from meltcell.report.figures.study import Study
from meltcell.report.page import write_report
from released.files import STORED
from synthetic import coated_spheres, foams, networks, record, tubes


class Page(HTMLParser):
    def __init__(self, folder, dataset):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        write_fits(fit_campaign(dataset), folder / "fits.csv")
        fits = pd.read_csv(folder / "fits.csv")
        write_report(dataset, fits, folder / "report.html", folder / "figures", {})
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.figures = {file.stem for file in folder.glob("figures/*.png")}

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += f" {data}"


def study_of(dataset):
    return Study(dataset, fit_campaign(dataset).table)


@pytest.fixture(scope="module")
def fitted_once():
    return study_of(open_results(STORED))


@pytest.fixture
def stored_study(fitted_once):
    """A copy of the study of the stored campaign, which a test may alter."""
    return deepcopy(fitted_once)


def without_physics(results):
    """The same cell without permeability and viscosity, whose many figures are slow to draw."""
    return replace(results, cell=replace(results.cell, physics=[]), averages={})


def test_a_solved_campaign_has_every_figure_on_a_page_that_needs_no_network(tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "savefig.dpi": 20}):
        page = Page(tmp_path, open_results(STORED))
    assert page.figures >= {
        *("permeability_porosity", "permeability_tube_radius", "permeability_effective_porosity"),
        *("permeability_hybrid", "mean_pressure", "mean_strain_normal", "mean_strain_shear"),
        *("spherical_shell", "compaction_length", "residuals", "cost", "ensembles"),
        "equilibrium_by_dihedral_angle",
    }
    for name in page.figures:
        assert (tmp_path / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert all(link.startswith(("data:", "#")) for link in page.links)
    images = [link.partition(",")[2] for link in page.links if link.startswith("data:image")]
    assert len(images) == len(page.figures)
    assert Image.open(io.BytesIO(base64.b64decode(images[0]))).width > 1000
    assert "2.20 ± 0.0391" in page.text and "contiguity" in page.text


def test_the_page_opens_with_findings_and_each_physics_is_drawn_beside_its_laws(tmp_path):
    dataset = gather([coated_spheres(without_physics(each)) for each in tubes()[:4]], {})
    dataset = dataset.assign(contiguity=0.8 + 0 * dataset["porosity"])
    dataset["contiguity"].attrs["units"] = "1"
    page = Page(tmp_path, dataset)
    assert page.figures >= {"conductivity-contrast_0.01", "elasticity-poisson_ratio_0.25"}
    findings = page.text[page.text.index("Findings") : page.text.index("Figure 1.")]
    assert findings.count("at 1 times the Hashin-Shtrikman upper bound") == 4
    assert "at 1 times the Hashin-Shtrikman lower bound" in findings
    assert "Takei (2002) gives" in findings and "Tyburczy (1999) gives" in findings
    assert "Ranges of the published laws" in findings and "of their samples" in findings

    (chart,) = properties.charts(study_of(dataset), make_physics("conductivity"))
    _, bound, archie, _ = (line.get_xydata().T for line in chart.finish().axes[0].lines)
    np.testing.assert_allclose(bound[1], 2 * bound[0] / (3 - bound[0]))
    np.testing.assert_allclose(archie[1], 1.47 * archie[0] ** 1.3)


def test_trouble_is_listed_and_users_text_stays_text(tmp_path):
    attack = "<script>$\\bad{$</script>"
    failure = {"name": "lost", "stage": "mesh", "reason": attack, "log": "lost/mesh.log"}
    study = [
        record("grains", sphere_radius=0.3, error=size, settings={"mesh_size": size})
        for size in (0.25, 0.125)
    ]
    page = Page(tmp_path, gather(study, {"results": attack}, [failure]))
    assert "script" not in page.tags and attack in page.text
    for words in ("PARTIAL", "lost/mesh.log", "estimated error 2.5e-01", "Convergence", "Left out"):
        assert words in page.text
    assert page.figures == {"permeability_porosity", "cost"}


def test_no_cells_or_half_a_cell_still_make_a_page(tmp_path):
    half = record("tubes", tube_radius=0.1)
    del half.averages["solid"]
    assert "0 cells" in Page(tmp_path, gather([], {})).text
    assert "the solid is unfinished" in Page(tmp_path, gather([half], {})).text


def test_the_band_is_statsmodels_confidence_band(stored_study):
    law = stored_study.laws["tubes", "mean_pressure", "porosity+solid_fraction"]
    at = np.array([0.001, 0.05, 0.6])
    design = np.column_stack([at**0, np.log(at), np.log(1 - at)])
    fit = sm.OLS(law.regression.response, law.regression.design).fit()
    low, _, high = law.band({"porosity": at})
    np.testing.assert_allclose(np.log([low, high]).T, fit.get_prediction(design).conf_int())


def test_the_published_tube_fits_are_met_by_the_solved_tubes(stored_study):
    laws = stored_study.laws
    for key in paper.PUBLISHED:
        if key[0] == "tubes":
            published = paper.published_coefficients(*key)
            np.testing.assert_allclose(laws[key].coefficients, published, atol=0.01)


def test_a_figure_draws_the_cells_their_errors_and_a_ring_around_a_miss():
    dataset = gather([*tubes(), record("tubes", tube_radius=0.3, error=0.1)], {})
    (axes,) = next(permeability.charts(study_of(dataset))).finish().axes
    bars, markers = axes.collections[:2]
    points = np.column_stack([dataset["porosity"], dataset["permeability"]])
    np.testing.assert_allclose(markers.get_offsets(), points)
    np.testing.assert_allclose(bars.get_segments()[-1][:, 1], points[-1, 1] * np.array([0.9, 1.1]))
    (ring,) = (line for line in axes.lines if line.get_marker() == "o")
    np.testing.assert_allclose(ring.get_xydata(), points[-1:])


def test_new_families_are_drawn_against_their_own_parameters(new_families):
    dataset = gather([*foams(), *networks(), *networks(stretch=2.0)], {})
    charts = {chart.name: chart.finish() for chart in sweeps.charts(study_of(dataset))}
    assert set(charts) == {"foam_by_dihedral_angle", "network_by_stretch", "ensembles"}
    line = charts["network_by_stretch"].axes[0].lines[0]
    assert line.get_xydata() == pytest.approx(np.array([[1, 2], [2, 2]]))


def test_the_models_meet_the_solved_cells_at_low_porosity(stored_study):
    cells = stored_study.cells.sort_values("porosity")
    sphere, tube = (cells[cells["family"] == family][:1] for family in ("spheres", "tubes"))
    for model, cell, name, tolerance in (
        (paper.shell_mean_pressure, sphere, "mean_pressure", 1e-3),
        (paper.prudhomme_bird_bulk_viscosity, sphere, "bulk_viscosity", 1e-3),
        (paper.taylor_bulk_viscosity, sphere, "bulk_viscosity", 3e-3),
        (paper.turcotte_schubert_permeability, tube, "permeability", 0.07),
    ):
        np.testing.assert_allclose(model(cell["porosity"]), cell[name], rtol=tolerance)
    ours = tube["compaction_length"]
    factors = (tube[name] for name in ("porosity", "permeability", "bulk_viscosity"))
    np.testing.assert_allclose(paper.mckenzie_compaction_length(*factors), ours, rtol=3e-3)
    np.testing.assert_allclose(paper.compaction_length_expression(tube), ours, rtol=1e-3)
