"""The exports and commands, read back as their users would."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import meltcell
from meltcell.cli import main
from meltcell.dataset.files import write_netcdf
from meltcell.dataset.gathering import gather
from released.files import STORED
from synthetic import foams, laws, tubes

MANTLE = {"grain_size": 2e-3, "solid_viscosity": 1e19, "melt_viscosity": 10}
FLAGS = ["--grain-size", "2e-3", "--solid-viscosity", "1e19", "--melt-viscosity", "10"]


def run(capsys, *words):
    status = main([*map(str, words), *FLAGS])
    return status, *capsys.readouterr()


def test_json_gives_laws_in_si_units_and_where_they_came_from():
    closure = meltcell.load_closure(
        gather(tubes(), {"tolerance": 1e-3}), form="power_law", **MANTLE
    )
    content = json.loads(closure.to_json())
    law = content["power_laws"][0]
    assert (law["quantity"], law["model"]) == ("permeability", "porosity")
    assert list(law["prefactor"].values()) == pytest.approx([0.01 * 4e-6] * 3, rel=1e-9, abs=0)
    assert list(law["exponents"]["porosity"].values()) == pytest.approx([2.2] * 3)
    porosity = np.array(content["table"]["porosity"])
    assert list(porosity[[0, -1]]) == content["porosity_range"] == law["porosity_range"]
    wanted = 4e-6 * laws(porosity)["permeability"]
    np.testing.assert_allclose(content["table"]["permeability"], wanted)
    assert content["provenance"]["configuration"] == {"tolerance": 1e-3}
    assert len(content["provenance"]["cells"]) == 11


def test_json_of_one_cell_says_why_it_has_no_laws():
    content = json.loads(meltcell.load_closure(gather(tubes()[:1], {}), **MANTLE).to_json())
    assert content["power_laws"] == [] and "has 1" in content["power_laws_left_out"][0]
    assert content["table"]["largest_misfit"]["permeability"] is None


def test_aspects_own_laws_meet_the_closure_where_asked_and_miss_it_as_stated():
    closure = meltcell.load_closure(STORED, "tubes", **MANTLE)
    snippet = closure.to_aspect(0.02)
    code = [line.strip() for line in snippet.splitlines() if not line.startswith("#")]
    assert code[:3] == [
        "subsection Material model",
        "set Model name = melt simple",
        "subsection Melt simple",
    ]
    assert code[-2:] == ["end", "end"]
    given = {name: float(value) for name, value in re.findall(r"set (.*) = (\d.*)", snippet)}
    assert given["Reference melt viscosity"] == 10

    def ratios(phi):
        weakening = np.exp(-given["Exponential melt weakening factor"] * phi)
        shear = 0.4 * closure.axial_viscosity(phi) + 0.6 * closure.shear_viscosity(phi)
        return [
            given["Reference permeability"] * phi**3 * (1 - phi) ** 2 / closure.permeability(phi),
            given["Reference bulk viscosity"] * 0.05 / phi / closure.bulk_viscosity(phi),
            given["Reference shear viscosity"] * weakening / shear,
        ]

    assert ratios(0.02) == pytest.approx([1, 1, 1], rel=1e-5)
    across = np.array(ratios(np.geomspace(*closure.porosity_range, 50)))
    for word, extreme in (("least", across.min(axis=1)), ("greatest", across.max(axis=1))):
        stated = re.search(rf"#\s+{word}(.*)", snippet)[1].split()[:3]
        assert list(map(float, stated)) == pytest.approx(extreme, rel=1e-2)


def test_aspect_cannot_be_matched_to_isolated_melt(capsys):
    status, out, err = run(
        capsys, "export", "aspect", STORED, "--family", "spheres", "--porosity", 0.02
    )
    assert (status, out) == (1, "") and "zero permeability" in err


def test_the_command_prints_the_closure_and_warns_beside_it(capsys):
    status, out, err = run(capsys, "closure", STORED, "--family", "tubes", "--porosity", 0.01, 0.6)
    row, closure = (
        pd.read_csv(io.StringIO(out)).iloc[0],
        meltcell.load_closure(STORED, "tubes", **MANTLE),
    )
    assert status == 0 and err.count("outside the computed range") == 1
    assert row["permeability (m^2)"] == pytest.approx(closure.permeability(0.01), rel=1e-5, abs=0)
    assert row["compaction_length (m)"] == pytest.approx(closure.compaction_length(0.01), rel=1e-5)


def test_the_command_exports_one_angle(capsys, tmp_path, new_families):
    write_netcdf(gather(foams(), {}), tmp_path / "cells.nc")
    status, out, err = run(capsys, "export", "json", tmp_path, "--where", "dihedral_angle=80")
    content = json.loads(out)
    assert status == 0 and "warning" not in err
    assert (
        content["parameters"] == {"dihedral_angle": 80} and content["table"]["permeability"][0] == 0
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["closure", "nowhere.nc", "--porosity", 0.1], "cannot read nowhere.nc"),
        (["closure", STORED, "--porosity", 0.1], "choose a family"),
        (["closure", STORED, "--family", "tubes", "--porosity", 5], "must be a fraction"),
        (["export", "aspect", STORED, "--family", "tubes"], "choose it with --porosity"),
    ],
)
def test_mistakes_get_one_line(capsys, words, message):
    status, out, err = run(capsys, *words)
    assert (status, out) == (1, "") and message in err and err.count("\n") == 1


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import meltcell.closures.commands", ["numpy", "xarray"]),
        (
            "from meltcell import load_closure; "
            f"load_closure({str(STORED)!r}, 'tubes', **{MANTLE}).to_json()",
            ["mpi4py", "dolfinx", "petsc4py", "gmsh", "basix", "matplotlib"],
        ),
    ],
)
def test_imports_stay_light(code, unwanted):
    package = Path(meltcell.__file__).parents[1]
    script = f"{code}; import sys; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=package, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert not set(unwanted) & set(done.stdout.split())
