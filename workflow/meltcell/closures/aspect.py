"""A closure as parameters of ASPECT's material model `melt simple`."""

import math
import textwrap
from typing import Any

import numpy as np

from meltcell.closures.power_law.export import frozen_rates
from meltcell.closures.power_law.rock import PowerLawRock
from meltcell.closures.rock import Rock
from meltcell.dataset.errors import ResultsError
from meltcell.physics.compaction import compaction_length
from meltcell.physics.diffusion_creep.limits import limit_in
from meltcell.support.arrays import Floats

# In `melt simple`, the compaction viscosity takes its reference value at the first porosity and
# stops changing outside the other two.
ASPECT_REFERENCE_POROSITY = 0.05
ASPECT_POROSITY_LIMITS = (1e-4, 0.995)


def aspect_snippet(closure: Rock, porosity: float) -> str:
    if not 0 < porosity < 1:
        raise ValueError(f"porosity is {porosity:g}, but must be a fraction between 0 and 1")
    without_melt = closure.viscosity_without_melt()
    wanted = _for_aspect(closure, np.array(porosity))
    for name in ("permeability", "bulk viscosity", "shear viscosity"):
        if wanted[name] == 0:
            raise ResultsError(
                f"{closure.label} has zero {name} at porosity {porosity:g}, which `melt simple` "
                "cannot represent"
            )
    unit = _melt_simple(np.array(porosity), 1, 1, 1, 0)
    parameters = {
        "Reference permeability": wanted["permeability"] / unit["permeability"],
        "Reference bulk viscosity": wanted["bulk viscosity"] / unit["bulk viscosity"],
        "Reference shear viscosity": without_melt,
        "Exponential melt weakening factor": max(
            math.log(without_melt / wanted["shear viscosity"]) / porosity,
            0.0,
        ),
        "Reference melt viscosity": closure.constituents.needed("melt_viscosity"),
    }
    size = "" if closure.series.are_crops else f" for a grain size of {closure.grain_size:g} m"
    introduction = (
        f"From meltcell's {closure.form.replace('_', ' ')} closure of {closure.label}{size}, "
        f"matched at porosity {porosity:g}. `melt simple` fixes "
        "the forms k0 phi^3 (1 - phi)^2, xi0 * 0.05 / phi and eta0 exp(-alpha phi). Over the "
        "computed range, at the reference temperature, its values divided by the closure's are:"
    )
    comments = textwrap.wrap(" ".join(introduction.split()), 96)
    comments += ["", *_mismatch(closure, porosity, list(parameters.values())[:4])]
    if closure.mechanism.is_diffusion:
        comments += ["", *textwrap.wrap(_beyond_its_laws(closure), 96)]
    if isinstance(closure, PowerLawRock) and closure.stress_exponent > 1:
        comments += ["", *textwrap.wrap(frozen_rates(closure), 96)]
    return "\n".join(
        [
            *(f"# {line}".rstrip() for line in comments),
            "subsection Material model",
            "  set Model name = melt simple",
            "  subsection Melt simple",
            *(f"    set {name} = {value:.6e}" for name, value in parameters.items()),
            "  end",
            "end\n",
        ]
    )


def _beyond_its_laws(closure: Rock) -> str:
    """What no choice of parameters makes `melt simple` do."""
    bulk = limit_in(closure.series.geometry, closure.creep, "bulk")
    growth = "grows as ln(1 / phi)" if bulk.logarithm else "grows as phi^(-1/3)"
    shear = (
        "An exponential has no step, so alpha takes that in, and depends on where it is matched."
        if closure.step_at_first_melt != 1
        else "But it falls infinitely steeply there, so alpha depends on where it is matched."
    )
    return (
        "Where these fixed laws cannot follow the closure: as the melt vanishes, its bulk "
        f"viscosity {'stays finite' if bulk.value else growth}, while ASPECT's grows as 1 / phi. "
        f"{closure.mechanism.first_melt()} {shear}"
    )


def _for_aspect(closure: Rock, porosity: Floats) -> dict[str, Floats]:
    return {
        "permeability": closure.permeability(porosity),
        "bulk viscosity": closure.bulk_viscosity(porosity),
        "shear viscosity": closure.mean_shear_viscosity(porosity),  # ASPECT's solid is isotropic
        "compaction length": closure.compaction_length(porosity)
        * closure.constituents.needed("melt_viscosity") ** 0.5,
    }


def _melt_simple(
    phi: Floats, k0: float, xi0: float, eta0: float, alpha: float
) -> dict[str, Floats]:
    permeability = k0 * phi**3 * (1 - phi) ** 2
    bulk = xi0 * ASPECT_REFERENCE_POROSITY / np.clip(phi, *ASPECT_POROSITY_LIMITS)
    shear = eta0 * np.exp(-alpha * phi)
    return {
        "permeability": permeability,
        "bulk viscosity": bulk,
        "shear viscosity": shear,
        "compaction length": compaction_length(permeability, bulk, shear),
    }


def _mismatch(closure: Rock, matched: float, parameters: list[Any]) -> list[str]:
    def ratios(at: Floats) -> Floats:
        theirs, ours = _melt_simple(at, *parameters), _for_aspect(closure, at)
        with np.errstate(divide="ignore"):
            return np.array([theirs[name] / ours[name] for name in ours]).T

    def line(label: str, numbers: Floats) -> str:
        return f"{label:>10}" + "".join(f"{number:>19.3g}" for number in numbers)

    shown = np.unique(np.r_[closure.computed_porosities(5), matched])
    dense = ratios(closure.computed_porosities())
    names = _melt_simple(shown, *parameters)
    return [
        f"{'porosity':>10}" + "".join(f"{name:>19}" for name in names),
        *(line(f"{at:.4g}", row) for at, row in zip(shown, ratios(shown), strict=True)),
        line("least", dense.min(axis=0)),
        line("greatest", dense.max(axis=0)),
    ]
