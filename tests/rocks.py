"""Closures of every kind, for the tests of what any closure can do."""

from functools import cache

import meltcell
from released.files import STORED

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
