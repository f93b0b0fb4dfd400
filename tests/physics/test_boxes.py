"""A periodic family whose cell is not a cube."""

import math

import numpy as np
import pytest

from meltcell.geometry import cube
from meltcell.geometry.family import Geometry, Shape
from meltcell.meshing.mesher import mesh_phase
from meltcell.meshing.settings import MeshSettings
from meltcell.physics import make_physics
from meltcell.physics.core.averaging import average
from meltcell.report.views.pictures import write_pictures
from solving import fields_on, solved

RADIUS = 0.15


class Pipe(Geometry):
    """A straight tube along z, which the y faces of its box cut in two."""

    family, symmetry, parameters = "pipe", "periodic", ()
    box = (1.0, 0.6, 0.5)
    porosity = math.pi * RADIUS**2 / 0.6

    def build(self, occ, phase):
        tube = occ.addCylinder(0.4, 0.05, -0.1, 0, 0, 0.7, RADIUS)
        images = cube.images(occ, tube, axes=(1,), edges=self.box)
        return Shape(cube.select(occ, images, phase == "melt", self.box), self.porosity)


def test_flow_along_a_pipe_is_poiseuilles(tmp_path):
    fields = fields_on(mesh_phase(Pipe(), "melt", MeshSettings()))
    exact = np.diag([0, 0, math.pi * RADIUS**4 / 8 / 0.6])
    assert average(fields).values["permeability_tensor"] == pytest.approx(exact, rel=1e-3, abs=0)
    write_pictures([fields], tmp_path)
    assert {file.stem for file in tmp_path.iterdir()} == {"shape", "permeability_3"}


def test_currents_along_and_across_a_pipe_obey_kellers_theorem():
    """In a plane, swapping the two conductivities inverts the tensor and turns it a right angle."""
    low, high = (
        np.diag(
            solved(Pipe(), make_physics("conductivity", {"contrast": c})).values[
                "conductivity_tensor"
            ]
        )
        for c in (0.1, 10)
    )
    assert low[2] == pytest.approx(0.1 + 0.9 * Pipe.porosity, rel=1e-4)
    assert low[1] > 1.02 * low[0]
    assert low[:2] * high[1::-1] == pytest.approx([1, 1], rel=1e-3)
