"""Closures of every kind, for the tests of what any closure can do."""

from dataclasses import replace
from functools import cache

import meltcell
from meltcell.physics import make_physics
from meltcell.physics.core.averages import Averages
from released.files import STORED
from synthetic import record

FLOW = {"grain_size": 2e-3, "solid_viscosity": 1e19, "melt_viscosity": 10}
OBSERVABLE = {
    "melt_conductivity": 5,
    "solid_bulk_modulus": 125e9,
    "solid_shear_modulus": 75e9,
    "melt_bulk_modulus": 20e9,
    "solid_density": 3300,
    "melt_density": 2800,
}
DISLOCATIONS = {
    "creep": "power_law",
    "flow_law_prefactor": 5e-34,
    "stress_exponent": 3.5,
    "compaction_rate": 1e-15,
    "shear_rate": 1e-14,
}
OF_ATLAS = {
    "network": {"dihedral_angle": 33, **FLOW, **OBSERVABLE},
    "jump": {"dihedral_angle": 75, **FLOW, **OBSERVABLE},
    "coble": {"dihedral_angle": 45, "creep": "coble", **FLOW},
    "herring": {"dihedral_angle": 90, "creep": "herring", **FLOW},
    "dislocations": {"dihedral_angle": 40, "grain_size": 2e-3, **DISLOCATIONS},
}
OF_CAMPAIGN = {"tubes": FLOW, "fitted": {"form": "power_law", **FLOW}}
KINDS = [*OF_ATLAS, *OF_CAMPAIGN]


@cache
def rock_of(kind):
    if kind in OF_ATLAS:
        return meltcell.load_closure(meltcell.atlas(), **OF_ATLAS[kind])
    return meltcell.load_closure(STORED, "tubes", **OF_CAMPAIGN[kind])


def finite_properties(rock):
    """The formation factor of pockets is infinite, and has neither slope nor bar."""
    return [name for name in rock.units if name != "formation_factor"]


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def kozeny_carman(porosity):
    return porosity**3 / (180 * (1 - porosity) ** 2)


def mush_laws(phi):
    strains = {"mean_strain_normal": -phi / 9, "mean_strain_shear": -phi / 6}
    return {"permeability": kozeny_carman(phi), "mean_pressure": (1 - phi) / phi, **strains}


def mush_cells(lattice, porosities):
    return [record("grains", lattice=lattice, porosity=p, averages=mush_laws) for p in porosities]


def with_diffusion_creep(results):
    """The same cell of grains with made-up viscosities. Those in extension are 0 if bcc slides."""
    physics, cell = make_physics("diffusion_creep"), results.cell
    slides = cell.parameters["lattice"] == "bcc" and cell.parameters["sphere_radius"] < 0.5
    values = {name: 0.0 if slides and "axial" in name else 4e-4 for name in physics.quantities}
    averages = Averages("grains", cell.porosity, values, dict.fromkeys(values, 0.0))
    cell = replace(cell, physics=[*cell.physics, [physics.name, {}]])
    return replace(results, cell=cell, averages=results.averages | {physics.folder: averages})
