"""What Simpson, Spiegelman and Weinstein (A Multiscale Model of Partial Melts 2) compare with."""

import numpy as np
import pandas as pd

from meltcell.support.arrays import Floats

# The laws for a little melt state no limit of their own. They are drawn up to this porosity.
DILUTE_POROSITY = 0.1
_FRACTIONS = "porosity+solid_fraction"
HYBRID = ("sphere_tubes", "permeability", "effective_porosity+porosity")

# The estimate of each term, and half its 95% interval, as published.
_SOLID = {
    "mean_pressure": {
        "tubes": ((-0.131, 0.00514), (-1.02, 0.00132), (0.884, 0.00869)),
        "spheres": ((0.301, 0.0102), (-1.00, 0.00174), (0.718, 0.0337)),
        "sphere_tubes": ((0.124, 0.0975), (-0.985, 0.0252), (1.09, 0.186)),
    },
    "mean_strain_normal": {
        "tubes": ((-1.72, 0.0405), (0.964, 0.0104), (1.23, 0.0685)),
        "spheres": ((-1.68, 0.0588), (0.980, 0.0101), (3.56, 0.195)),
        "sphere_tubes": ((-1.94, 0.139), (0.912, 0.0359), (1.25, 0.265)),
    },
    "mean_strain_shear": {
        "tubes": ((-1.04, 0.0188), (1.06, 0.00485), (1.17, 0.0318)),
        "spheres": ((-1.67, 0.0222), (1.02, 0.000380), (0.400, 0.0737)),
        "sphere_tubes": ((-1.32, 0.00883), (1.03, 0.00228), (0.871, 0.169)),
    },
}
# By (family, quantity, model).
PUBLISHED: dict[tuple[str, str, str], tuple[tuple[float, float], ...]] = {
    ("tubes", "permeability", "porosity"): ((-4.42, 0.105), (2.20, 0.0391)),
    ("tubes", "permeability", "tube_radius"): ((-0.592, 0.0354), (4.10, 0.0156)),
    ("sphere_tubes", "permeability", "tube_radius"): ((-0.628, 0.198), (3.93, 0.0684)),
    ("sphere_tubes", "permeability", "effective_porosity"): ((-4.44, 0.144), (2.06, 0.0374)),
    HYBRID: ((-4.20, 0.0681), (1.88, 0.0229), (0.351, 0.0300)),
    **{
        (family, quantity, _FRACTIONS): terms
        for quantity, by_family in _SOLID.items()
        for family, terms in by_family.items()
    },
}
# sqrt(zeta_0 k_0). The paper gives only their sizes, so they are from its sphere+tube fits.
_COMPACTION_PREFACTOR = np.exp(
    (PUBLISHED[HYBRID][0][0] + _SOLID["mean_pressure"]["sphere_tubes"][0][0]) / 2
)


def published_coefficients(family: str, quantity: str, model: str) -> Floats | None:
    terms = PUBLISHED.get((family, quantity, model))
    return None if terms is None else np.array(terms)[:, 0]


def turcotte_schubert_permeability(porosity: Floats) -> Floats:
    return porosity**2 / (72 * np.pi)


def taylor_bulk_viscosity(porosity: Floats) -> Floats:
    return 4 / (3 * porosity)


def prudhomme_bird_bulk_viscosity(porosity: Floats) -> Floats:
    return 4 * (1 - porosity) / (3 * porosity)


def shell_mean_pressure(porosity: Floats) -> Floats:
    return 4 / (3 * porosity) * (1 + porosity / 2) * (1 - porosity)


def compaction_length_estimate(porosity: Floats, effective_porosity: Floats) -> Floats:
    return _COMPACTION_PREFACTOR * porosity**-0.325 * effective_porosity**0.95


def compaction_length_bound(porosity: Floats) -> Floats:
    return _COMPACTION_PREFACTOR * porosity**0.6


def compaction_length_expression(cells: pd.DataFrame) -> Floats:
    """The paper's own, with the normal strain's average for the size of its tensor eta."""
    stiffness = cells["bulk_viscosity"] + 4 / 3 * (1 - cells["porosity"])
    stiffness += 2 * cells["mean_strain_normal"].abs()
    return np.sqrt(stiffness * cells["permeability"]).to_numpy()


def mckenzie_compaction_length(porosity: Floats, permeability: Floats, bulk: Floats) -> Floats:
    return np.sqrt(permeability * (1 - porosity) * (bulk + 4 / 3))
