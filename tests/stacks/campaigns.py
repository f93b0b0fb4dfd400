"""A small campaign with every physics, and the comparison of its results between stacks."""

import json

import numpy as np

import meltcell
from meltcell.geometry.scans.example import synthetic_scan

ONLY_ON_MESHES = {"diffusion_creep": True, "power_law": True}
CELLS = [
    {"family": "grains", "sphere_radius": 0.6, "physics": ONLY_ON_MESHES},
    {"family": "image", "file": "scan.npy", "voxel_size": 1e-6, "melt": "dark", "threshold": 120},
]


def prepare(workspace, **settings):
    np.save(workspace.folder / "scan.npy", synthetic_scan()[:12, :12, :12])
    physics = {"conductivity": True, "elasticity": True}
    workspace.configure(CELLS, tolerance=3e-2, physics=physics, **settings)
    return workspace


def versions_of(workspace):
    return json.loads(meltcell.open_results(workspace.results).attrs["library_versions"])


def assert_agrees(workspace, expected):
    """Every value is within a tenth of its error bar of the expected one."""
    found = meltcell.open_results(workspace.results)
    assert found["converged"].all()
    names = [name for name in expected.data_vars if f"{name}_error" in expected]
    for word in ("permeability", "viscosity", "conductivity", "modulus", "coble", "power_law"):
        assert any(word in name and expected[name].notnull().any() for name in names)
    for name in names:
        assert (found[name].isnull() == expected[name].isnull()).all(), name
        allowed = 0.1 * expected[f"{name}_error"] + 1e-10 * abs(expected[name]).max()
        assert not (abs(found[name] - expected[name]) > allowed).any(), name
