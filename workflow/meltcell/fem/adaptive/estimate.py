"""How far each average is from the exact one. Nothing here depends on the equations being solved.

An average is an energy, and each higher degree would change it by some gain. Its error is the sum
of all the gains to come. The last gain is known, and so is the factor by which it cut the defect:
what the solution leaves unsatisfied of its equations. The gains to come are taken to fall as the
power of the degree that this factor shows, which is how they fall at a sharp edge and slower than
they do anywhere smooth. Each vertex's neighbourhood has its own factor, so that a quick part cannot
mask a slow one, and gains are added by size, so that none cancels another.
"""

from dataclasses import dataclass

import numpy as np

from meltcell.fem.accuracy import Yardstick
from meltcell.fem.adaptive.evidence import Evidence
from meltcell.fem.discrete.domain import Domain
from meltcell.support.arrays import Floats

# The sum of the gains to come was at least 0.67 of the error on the calibration half of
# benchmarks/zoo.py and the reference cells, and the defect alone at least 0.35.
GAIN_SAFETY = 2.0
LONE_DEFECT_SAFETY = 4.0
GEOMETRY_SAFETY = 4.0
# Gains that fall no faster than 1 / degree have no sum. At a crack they fall as its cube.
SLOWEST_POWER, QUICKEST_POWER = 1.2, 60.0
# In a slender element the defect is blind to what varies along it, unless a constraint shows that.
# On the calibration half's tapering films, this power keeps the bars at over twice the error.
QUICKEST_UNSEEN_POWER = 4.0
# A share of the energy. A thin film's thickness, as a CAD file rounds it, is no better known.
ROUNDING = 1e-8


@dataclass(frozen=True)
class Estimate:
    """Errors of one problem's average over the mesh, by cause."""

    discretisation: Floats  # in each zone: away from re-entrant edges, and at them
    iteration: float
    geometry: float
    is_shown: bool  # whether the defect was seen to fall; if not, the bar is only a guess
    defect: Floats  # in each zone
    contraction: Floats  # of each zone's defect, from the degree below
    by_element: Floats  # (local element, zone): the discretisation error

    @property
    def total(self) -> float:
        return float(self.discretisation.sum()) + self.iteration + self.geometry


def estimate(
    domain: Domain,
    degree: int,
    now: Evidence,
    below: Evidence | None,
    yardstick: Yardstick,
    iteration: float,
    is_constrained: bool = True,
) -> Estimate:
    """`below` is the evidence of the degree below, on the same mesh, if that was solved.

    The yardstick is of the averages of this one's kind, over this mesh. The equations
    are `is_constrained` if they prescribe the field's divergence.
    """
    scale = yardstick.scale
    zones = np.eye(2)[domain.at_reentrant_edge.astype(int)]
    errors, contraction, is_shown = LONE_DEFECT_SAFETY * now.defect, np.ones(2), False
    left = domain.total(now.defect @ zones)
    if below:
        vertices = domain.space(1)
        gain, defect, earlier = (
            vertices.gathered(each) + 1e-300 for each in (abs(now.gain), now.defect, below.defect)
        )
        is_slender = vertices.gathered(domain.is_slender.astype(float)) > 0
        quickest = np.where(
            is_slender & (not is_constrained), QUICKEST_UNSEEN_POWER, QUICKEST_POWER
        )
        to_come = GAIN_SAFETY * gain * gains_to_come(defect / earlier, degree, quickest)
        # A degree can happen to gain nothing, as an odd one does where the field is even.
        per_defect = np.maximum(to_come / defect, 1)
        errors = now.defect * vertices.by_element(per_defect).mean(axis=(1, 2))

        before = domain.total(below.defect @ zones) + 1e-300
        contraction = np.minimum(left / before, 1)
        slowest = ((degree - 1) / degree) ** SLOWEST_POWER
        is_shown = left.sum() <= max(slowest * before.sum(), ROUNDING * scale)

    displaced = domain.total(now.energy @ domain.mesh.misfit[domain.elements])
    return Estimate(
        discretisation=domain.total(errors @ zones),
        iteration=iteration,
        geometry=float(GEOMETRY_SAFETY * displaced + yardstick.shape_error + ROUNDING * scale),
        is_shown=bool(is_shown),
        defect=left,
        contraction=contraction,
        by_element=zones * errors[:, None],
    )


def gains_to_come(
    contraction: Floats, degree: int, quickest: Floats | float = QUICKEST_POWER
) -> Floats:
    """The sum of the gains to come, in last gains, if they fall as a power of the degree.

    `contraction` is the ratio of the next gain to the last.
    """
    base = degree - 1
    power = np.log(contraction) / np.log(base / degree)
    power = np.clip(power, SLOWEST_POWER, quickest)
    # Hurwitz's zeta function, whose import from SciPy would slow every job's start by a seventh.
    terms = (base / np.arange(degree, degree + 20)) ** power[:, None]
    beyond = degree + 19.5
    return terms.sum(axis=1) + (base / beyond) ** power * beyond / (power - 1)
