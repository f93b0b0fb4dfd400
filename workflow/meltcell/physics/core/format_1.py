"""Reading a cell's files of format 1, in which the phase told the physics."""

from typing import Any

from meltcell.physics import make_physics
from meltcell.physics.core.declaration import Physics

_PHYSICS = {"melt": "permeability", "solid": "viscosity"}
# A phase spans the medium unless all of these are exactly 0.
WITNESSES = {"melt": ("permeability",), "solid": ("bulk_viscosity", "shear_viscosity")}


def physics_of(phase: str) -> Physics:
    return make_physics(_PHYSICS[phase])


def upgraded_averages(content: dict[str, Any]) -> dict[str, Any]:
    spans = any(content["values"][name] for name in WITNESSES[content["phase"]])
    return content | {"connected": {content["phase"]: spans}}
