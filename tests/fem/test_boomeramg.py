"""hypre's BoomerAMG gives the answers of the default multigrid, on one and on two ranks."""

import json

import pytest

from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import make_physics
from meltcell.physics.core.averaging import average
from meltcell.physics.core.fields import Fields
from solving import WORKFLOW, cell, fields_on, launch, within_bars

# A solve notes any option that nothing read, so this one shows whether BoomerAMG really ran.
OPTIONS = {"pc_hypre_boomeramg_max_levels": "25"}


@pytest.mark.parametrize("name", ["permeability", "viscosity"])
def test_boomeramg_agrees_with_gamg(name, tmp_path):
    from meltcell.fem.linear.options import PETSc

    if not PETSc.Sys.hasExternalPackage("hypre"):
        pytest.skip("this PETSc has no hypre")
    physics = make_physics(name)
    mesh = mesh_phase(cell("tubes", tube_radius=0.25), physics.region, MeshSettings(1e-2))
    default = average(fields_on(mesh, 1e-2, physics, petsc_options=OPTIONS))
    assert default.notes == ["PETSc did not use the option pc_hypre_boomeramg_max_levels"]

    one_rank = fields_on(mesh, 1e-2, physics, amg="boomeramg", petsc_options=OPTIONS)
    mesh.save(tmp_path / "mesh")
    settings = {"tolerance": 1e-2, "amg": "boomeramg", "petsc_options": OPTIONS}
    arguments = [
        json.dumps(settings | {"physics": [name, {}]}),
        tmp_path / "mesh",
        tmp_path / "two",
    ]
    launch(2, WORKFLOW / "scripts" / "solve.py", "2", *arguments)
    for ranks, fields in enumerate((one_rank, Fields.load(tmp_path / "two")), start=1):
        result = average(fields)
        assert (result.converged, result.notes, result.cost.ranks) == (True, [], ranks)
        assert all(within_bars(result, default, quantity) for quantity in default.values)
