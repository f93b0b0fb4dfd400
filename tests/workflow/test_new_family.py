"""The manual's example of a new family, followed to the letter."""

import re

import pytest

from workflow.harness import PROJECT

pytestmark = pytest.mark.usefixtures("preloaded")


def test_the_documented_family_runs_from_one_module_and_one_line(fresh):
    (module,) = re.findall(r"```python\n(.*?)```", (PROJECT / "docs/families.md").read_text(), re.S)
    (fresh.folder / "workflow/meltcell/geometry/cubes.py").write_text(module)
    registry = "workflow/meltcell/geometry/__init__.py"
    fresh.edit(registry, "FAMILIES = {", 'FAMILIES = {\n    "cubes": "cubes.Cubes",')
    fresh.configure([{"family": "cubes", "porosity": 0.064}], tolerance=3e-2)
    fresh.gather()
    (row,) = fresh.rows()
    assert float(row["half_width"]) == pytest.approx(0.2)
    assert float(row["permeability"]) == 0
    # No pore stiffens a solid more than a sphere does (Hashin and Shtrikman).
    assert 0.5 < float(row["bulk_viscosity"]) / (4 * (1 - 0.064) / (3 * 0.064)) < 1
