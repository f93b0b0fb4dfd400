"""What the exports say of power-law creep, beyond what they say of any closure."""

from typing import Any

import numpy as np

from meltcell.closures.power_law.rock import SHARES, PowerLawRock
from meltcell.support.arrays import Floats

FORMULA = (
    "dissipation in W/m^3 = consistency * sum over terms of "
    "(f^2 C^2 + 2 c f g C S + g^2 S^2)^(degree / 2), with C and S the compaction and shear rates "
    "in 1/s; potential = dissipation / degree. f and g have a row for each porosity of the table"
)


def potential_content(rock: PowerLawRock, porosity: Floats) -> dict[str, Any]:
    """The potential's terms, from which another code can evaluate it at any rates."""
    of_compaction, of_shear, cosines = [], [], []
    for orientation, share in SHARES[rock.orientation].items():
        f, g, c = rock.potential_of(orientation).spelled_out(porosity)
        of_compaction.append(f * share ** (1 / rock.degree))
        of_shear.append(g * share ** (1 / rock.degree))
        cosines.append(c)
    return {
        "formula": FORMULA,
        "orientation": rock.orientation,
        "consistency": rock.consistency,
        "degree": rock.degree,
        "c": np.hstack(cosines).tolist(),
        "f": np.hstack(of_compaction).tolist(),
        "g": np.hstack(of_shear).tolist(),
    }


def frozen_rates(rock: PowerLawRock) -> str:
    """What the ASPECT snippet says of the rates, on which its viscosities cannot depend."""
    given = rock.constituents
    return (
        "Where these fixed laws cannot follow the closure: their viscosities do not depend on the "
        f"strain rate, so they hold only at a compaction rate of {given.compaction_rate:g} / s and "
        f"a shear rate of {given.shear_rate:g} / s. With both rates 10 times greater, the "
        f"closure's viscosities are {10 ** (2 - rock.degree):.3g} times less. Alpha takes in how "
        "much compaction softens shear, so it depends on where it is matched."
    )
