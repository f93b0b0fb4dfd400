"""The registry of geometry families."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any

from meltcell.geometry.family import Geometry, GeometryError

# Modules load on demand, so a job imports, and depends on, its own family alone.
FAMILIES = {
    "tubes": "tubes.Tubes",
    "sphere_tubes": "sphere_tubes.SphereTubes",
    "spheres": "spheres.Spheres",
    "grains": "grains.Grains",
    "kelvin_tubes": "kelvin_tubes.KelvinTubes",
    "random": "random_network.RandomNetwork",
    "cad": "cad.Cad",
    "equilibrium": "equilibrium.Equilibrium",
    "image": "image.ScannedImage",
}


@cache
def family_class(name: str) -> type[Geometry]:
    if name not in FAMILIES:
        message = f"family is {name!r}, but must be one of {', '.join(FAMILIES)}"
        raise GeometryError(message, "family")
    module, _, attribute = FAMILIES[name].rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def without_grains(family: str) -> str:
    """Why a family cannot be meshed as grains, and which can."""
    others = [name for name in FAMILIES if family_class(name).dry_grain is not Geometry.dry_grain]
    return (
        f"the solid of {family} is one body, with no grain boundaries; "
        f"the families with grains are {', '.join(others)}"
    )


def make_geometry(family: str, values: Mapping[str, Any]) -> Geometry:
    """The validated cell. `make_geometry(g.family, g.values)` gives `g` again."""
    return family_class(family).from_values(values)
