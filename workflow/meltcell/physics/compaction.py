"""The compaction length, which follows from permeability and viscosity together."""

import numpy as np
from numpy.typing import ArrayLike

from meltcell.physics.core.quantity import BOTH_POROSITIES, POROSITY, Quantity
from meltcell.support.arrays import Floats

NAME = "compaction_length"
FACTORS = ("permeability", "bulk_viscosity", "axial_viscosity")
QUANTITY = Quantity(
    "compaction length",
    "cell edge (solid viscosity / melt viscosity)^0.5",
    models=(POROSITY, BOTH_POROSITIES),
    is_headline=True,
    length_power=1,
)


def compaction_length(permeability: ArrayLike, bulk: ArrayLike, axial: ArrayLike) -> Floats:
    """sqrt((bulk + 4/3 axial) k), in cell edges times sqrt(solid viscosity / melt viscosity)."""
    stiffness = np.add(bulk, np.multiply(4 / 3, axial))
    return np.sqrt(np.maximum(stiffness, 0) * np.maximum(permeability, 0))


def compaction_length_error(values: Floats, errors: Floats) -> Floats:
    """The furthest the length moves within the error bars of (permeability, bulk, axial).

    The errors are bounds that tend to share a sign, so they do not add in quadrature.
    """
    low, middle, high = (compaction_length(*(values + sign * errors)) for sign in (-1, 0, 1))
    return np.maximum(high - middle, middle - low)
