"""Bounds and published laws to draw beside our cells. No solve depends on this module."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from meltcell.physics.core.quantity import Comparison
from meltcell.support.arrays import Floats

BOUND = "Hashin-Shtrikman {}bound"


@dataclass(frozen=True)
class Validity:
    """The range in which a published law holds. The report uses the law nowhere else.

    Use it as a decorator of the law's function. Each pair is a least and a greatest value.
    """

    porosity: tuple[float, float] = (0.0, 1.0)
    contiguity: tuple[float, float] = (0.0, 1.0)
    poisson_ratio: tuple[float, float] = (-1.0, 0.5)
    grains: tuple[str, ...] = ()  # the values of a family's `dry_grain`; empty for any family
    needs_connected_melt: bool = False
    basis: str = ""  # where the range comes from, for the report's reader

    def __call__[Law: Callable[..., Any]](self, function: Law) -> Law:
        vars(function)["validity"] = self
        return function


def validity_of(comparison: Comparison) -> Validity:
    """The range of a comparison's function. A bound or an exact solution has no limits."""
    function = comparison.function
    if isinstance(function, partial) and not hasattr(function, "validity"):
        function = function.func
    return getattr(function, "validity", Validity())


# The laws of diffusion creep below are in the units of a cell that holds two of these grains.
_TETRAKAIDECAHEDRA = ("tetrakaidecahedron", "Kelvin cell")


@Validity(porosity=(0.016, 0.2), basis="the melt fractions of their scans of olivine and basalt")
def miller_permeability(porosity: Floats, grain_size: Floats) -> Floats:
    return grain_size**2 * porosity**2.7 / 58


@Validity(
    porosity=(0.1, 0.3),
    basis="the lower limit is his; the upper is meltcell's, where real grains start to repack",
)
def rudge_permeability(porosity: Floats, grain_size: Floats) -> Floats:
    return grain_size**2 * porosity**3 / 75


PERMEABILITY_LAWS = (
    Comparison("Miller and others (2014)", miller_permeability, ("porosity", "grain_size")),
    Comparison("Rudge (2018; for over 10% melt)", rudge_permeability, ("porosity", "grain_size")),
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
_ARCHIE_RANGES = {
    "ten Grotenhuis and others (2005)": Validity(
        porosity=(0.01, 0.1), basis="the melt fractions of their samples"
    ),
    "Roberts and Tyburczy (1999)": Validity(
        porosity=(0.01, 0.1), basis="meltcell's choice: that of the other experiments on olivine"
    ),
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


@Validity(
    porosity=(0.0, 0.12),
    grains=_TETRAKAIDECAHEDRA,
    basis="meltcell's choice, well short of where real grains repack; the law is scaled by the "
    "viscosity of these grains without melt",
)
def laboratory_viscosity(porosity: Floats, without_melt: float) -> Floats:
    return without_melt * np.exp(-LABORATORY_WEAKENING * porosity)


@Validity(
    porosity=(0.0, 0.1),
    grains=_TETRAKAIDECAHEDRA,
    needs_connected_melt=True,
    basis="the grains are his; the limit is meltcell's, since melt wets their boundaries from "
    "0.11 and the fit turns negative near 0.19",
)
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
    laboratory = [
        Comparison(law, _ARCHIE_RANGES[law](partial(archie, law=law)))
        for law in ARCHIE_LAWS
        if not contrast
    ]
    return (*bounds, *laboratory)


@Validity(
    contiguity=(0.1, 1.0),
    poisson_ratio=(0.05, 0.45),
    basis="meltcell's choice, since the polynomials in these two are fits",
)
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
