"""Bounds and published laws to draw beside our cells. No solve depends on this module."""

from functools import partial

import numpy as np

from meltcell.physics.core.quantity import Comparison
from meltcell.support.arrays import Floats

BOUND = "Hashin-Shtrikman {}bound"

PERMEABILITY_LAWS = (
    Comparison(
        "Miller and others (2014)",
        lambda porosity, grain_size: grain_size**2 * porosity**2.7 / 58,
        needs=("porosity", "grain_size"),
    ),
    Comparison(
        "Rudge (2018; for over 10% melt)",
        lambda porosity, grain_size: grain_size**2 * porosity**3 / 75,
        needs=("porosity", "grain_size"),
    ),
)
BULK_VISCOSITY_BOUND = Comparison(
    BOUND.format("upper "), lambda porosity: 4 * (1 - porosity) / (3 * porosity), is_bound=True
)


def shear_bound(poisson_ratio: float) -> Comparison:
    """The bound on the mean over orientations, which one direction of a cubic cell may exceed."""
    softening = (8 - 10 * poisson_ratio) / (7 - 5 * poisson_ratio)
    return Comparison(
        BOUND.format("upper ") + " on the mean over orientations",
        lambda porosity: (1 - porosity) / (1 + softening * porosity),
        is_bound=True,
    )


# Archie's law, C phi^m, as fitted to melts in the laboratory.
ARCHIE_LAWS = {
    "ten Grotenhuis and others (2005)": (1.47, 1.30),
    "Roberts and Tyburczy (1999)": (0.73, 0.98),
}
# Takei's (2002) coefficients: for each of three functions of contiguity, a polynomial in Poisson's
# ratio. The last function's power of 1 - contiguity follows.
_TAKEI = {
    "bulk": (
        ((1.8625, 0.52594, -4.8397), (4.5001, -6.1551, -4.3634), (-5.6512, 6.9159, 29.595, -58.96)),
        1.5,
    ),
    "shear": (((1.6122, 0.13527), (4.5869, 3.6086), (-7.5395, -4.8676, -4.3182)), 2.0),
}


# The middle of the 25 to 30 that experiments give, and ASPECT's default.
LABORATORY_WEAKENING = 27


def laboratory_viscosity(porosity: Floats, without_melt: float) -> Floats:
    return without_melt * np.exp(-LABORATORY_WEAKENING * porosity)


def rudge_viscosity(porosity: Floats, kind: str) -> Floats:
    """His (2018) fit of the "bulk" or "mean_shear" viscosity in Nabarro-Herring creep.

    It starts from 139/7680 without melt, where ours is 76/7680: see docs/creep.md.
    """
    x = -1 / np.log(porosity)
    mean = 139 / 7680 * np.polyval([-4.98397, 7.36989, -4.28207, 1], x)
    ratio = 160 * 2**0.5 / (139 * np.pi * x) + np.polyval([2.63720, -1.76154, 0.97737], x)
    return np.asarray(mean * ratio if kind == "bulk" else mean, float)


def conductivity_bound(porosity: Floats, contrast: float, host: float) -> Floats:
    """Hashin and Shtrikman's, for coated spheres whose coats have the conductivity `host`."""
    if not host:
        return 0 * porosity
    return 1 / (porosity / (1 + 2 * host) + (1 - porosity) / (contrast + 2 * host)) - 2 * host


def archie(porosity: Floats, law: str) -> Floats:
    prefactor, exponent = ARCHIE_LAWS[law]
    return prefactor * porosity**exponent


def of_conductivity(contrast: float) -> tuple[Comparison, ...]:
    bounds = [
        Comparison(
            BOUND.format(side),
            partial(conductivity_bound, contrast=contrast, host=host),
            is_bound=True,
        )
        for side, host in (("upper ", max(contrast, 1)), ("lower ", min(contrast, 1)))
        if host
    ]
    # The laboratory's laws leave out the solid's own current.
    laboratory = [Comparison(law, partial(archie, law=law)) for law in ARCHIE_LAWS if not contrast]
    return (*bounds, *laboratory)


def takei(porosity: Floats, contiguity: Floats, kind: str, poisson_ratio: float) -> Floats:
    """The drained "bulk" or "shear" modulus over the solid's, from the grains' contiguity."""
    polynomials, power = _TAKEI[kind]
    a, b, c = (np.polyval(each[::-1], poisson_ratio) for each in polynomials)
    wetted = 1 - contiguity
    exponent = a * contiguity + b * wetted + c * contiguity * wetted**power
    return (1 - porosity) * (1 - wetted**exponent)


def of_modulus(kind: str, poisson_ratio: float) -> tuple[Comparison, ...]:
    softening = (1 + poisson_ratio) / (2 - 4 * poisson_ratio)
    bulk_bound = Comparison(
        BOUND.format("upper "),
        lambda porosity: (1 - porosity) / (1 + softening * porosity),
        is_bound=True,
    )
    law = partial(takei, kind=kind, poisson_ratio=poisson_ratio)
    return (
        bulk_bound if kind == "bulk" else shear_bound(poisson_ratio),
        Comparison("Takei (2002)", law, needs=("porosity", "contiguity")),
    )


def hollow_sphere(porosity: Floats, stress_exponent: float) -> Floats:
    """The dissipation of a power-law shell at a unit rate of compaction."""
    n = stress_exponent
    return 4 * n * (porosity ** (-1 / n) - 1) / 3 ** ((n + 1) / (2 * n))


def hollow_cylinder(porosity: Floats, stress_exponent: float) -> Floats:
    """The same for a tube whose length stays as it is."""
    n = stress_exponent
    return 4 * n * (porosity ** (-1 / n) - 1) / 2 ** ((n + 1) / n)


def michel_suquet(
    porosity: Floats, stress_exponent: float, compaction_rate: Floats, shear_rate: Floats
) -> Floats:
    """The dissipation by their (1992) ellipse.

    Its axes are the hollow sphere in compaction, and Ponte Castaneda's (1991) bound in shear.
    """
    power = (1 + 1 / stress_exponent) / 2
    in_shear = 4 * (1 - porosity) / (1 + 2 * porosity / 3) ** power
    of_compaction = hollow_sphere(porosity, stress_exponent) ** (1 / power) * compaction_rate**2
    return (of_compaction + in_shear ** (1 / power) * shear_rate**2) ** power


def of_power_law(stress_exponent: float) -> tuple[Comparison, ...]:
    return (
        Comparison("hollow sphere", partial(hollow_sphere, stress_exponent=stress_exponent)),
        Comparison("hollow cylinder", partial(hollow_cylinder, stress_exponent=stress_exponent)),
    )
