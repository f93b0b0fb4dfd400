"""The manual's example of a new physics, followed to the letter."""

import re

import pandas as pd
import pytest

from workflow.harness import PROJECT

pytestmark = pytest.mark.usefixtures("preloaded")

CLOSURE = (
    "import meltcell; print(meltcell.load_closure('my results').dimensionless('diffusivity', 0.03))"
)


def test_the_documented_physics_runs_from_one_module_and_one_line(fresh):
    (module,) = re.findall(r"```python\n(.*?)```", (PROJECT / "docs/physics.md").read_text(), re.S)
    (fresh.folder / "workflow/meltcell/physics/diffusion.py").write_text(module)
    registry = "workflow/meltcell/physics/__init__.py"
    fresh.edit(registry, "PHYSICS = {", 'PHYSICS = {\n    "diffusion": "diffusion.Diffusion",')
    pockets = [{"family": "spheres", "porosity": [0.01, 0.02, 0.04]}]
    fresh.configure(pockets, tolerance=1e-3, physics={"diffusion": True, "viscosity": False})
    assert "diffusivity" in fresh.snakemake()

    for row in fresh.rows():  # Maxwell's formula, whose error goes as porosity^(13/3)
        phi, bar = float(row["porosity"]), float(row["diffusivity_error"])
        assert float(row["diffusivity"]) == pytest.approx(2 * (1 - phi) / (2 + phi), abs=bar)
    fits = pd.read_csv(fresh.results / "fits.csv").set_index(["quantity", "term"])
    assert fits["estimate"]["diffusivity", "solid_fraction"] == pytest.approx(1.5, abs=0.03)
    page = (fresh.results / "report.html").read_text()
    assert (
        ">Diffusion through the grains</h2>" in page and "The law of Maxwell gives 1 times" in page
    )
    assert (fresh.results / "figures/diffusion.png").exists()
    assert float(fresh.run(fresh.python, "-c", CLOSURE)) == pytest.approx(1.94 / 2.03, rel=1e-4)
