"""The registry of physics."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module

from meltcell.physics.core.declaration import Physics

# Modules load on demand, so a job imports, and depends on, its own physics alone.
PHYSICS = {
    "permeability": "permeability.Permeability",
    "viscosity": "viscosity.Viscosity",
    "conductivity": "conductivity.Conductivity",
    "elasticity": "elasticity.Elasticity",
    "diffusion_creep": "diffusion_creep.DiffusionCreep",
    "power_law": "power_law.PowerLawCreep",
}


@cache
def physics_class(name: str) -> type[Physics]:
    module, _, attribute = PHYSICS[name].rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def make_physics(name: str, material: Mapping[str, float] | None = None) -> Physics:
    """`make_physics(p.name, p.material)` gives `p` again."""
    return physics_class(name)(**material or {})


def default_physics() -> list[Physics]:
    return [make_physics(name) for name in PHYSICS if physics_class(name).is_on_by_default]
