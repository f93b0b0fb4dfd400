"""Coble creep of overlapping spheres in closed form: each contact is a disc with melt around it."""

import math
from itertools import product

import numpy as np

from linear_triangles import STRAIN_RATES

# The centres of the grains in a cell.
_BASES = {
    "sc": [(0, 0, 0)],
    "bcc": [(0, 0, 0), (0.5, 0.5, 0.5)],
    "fcc": [(0, 0, 0), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)],
}


def disc_viscosities(lattice, radius):
    """A disc of radius r that opens at the rate v dissipates pi r^4 v^2 / 8."""
    basis, found = _BASES[lattice], dict.fromkeys(STRAIN_RATES, 0.0)
    for centre, period in product(basis, product((-1, 0, 1), repeat=3)):
        separation = np.add(centre, period)
        if 0 < (distance := np.linalg.norm(separation)) < 2 * radius:
            for name, strain_rate in STRAIN_RATES.items():
                opening = separation @ strain_rate @ separation / distance
                disc = math.pi * (radius**2 - distance**2 / 4) ** 2 * opening**2 / 8
                found[name] += len(basis) / 2 * disc / (9 if name == "bulk" else 4)
    return found
