"""The solid's flow law as laboratories state it, but in SI units.

    axial strain rate = A stress^n exp(-(Q + P V) / (R T)),

where the stress is the differential one of a uniaxial test.
"""

import math
from collections.abc import Iterator

import scipy  # which loads its parts when they are first used

from meltcell.closures.constituents import Constituents

# Rocks and ice take 1 to 1000 MPa to creep at a laboratory's rate. A prefactor for stresses in MPa
# makes that a million times less, and so less than this, in Pa.
_LABORATORY_RATE, _LEAST_STRESS = 1e-5, 1e5
# Activation volumes are near 1e-5 m^3/mol, or 10 cm^3/mol.
_GREATEST_VOLUME = 1e-3
# No rock bears this stress, in Pa, so none can need more to creep at a geological rate.
_GEOLOGICAL_RATE, _GREATEST_STRESS = 1e-15, 1e10
# Silicates, whose Q is above this, melt where Q / (R T) is 30 to 45.
_SILICATE_ENERGY, _COLDEST_SILICATE = 2e5, 50.0


def consistency(given: Constituents, exponent: float) -> float:
    """The solid's viscosity is this times s^(1/n - 1), where s^2 = e : e / 2. In Pa s^(1/n)."""
    # In a uniaxial test, s = sqrt(3) / 2 of the axial rate, and stress = 2 sqrt(3) viscosity s.
    return _stress(given, exponent, axial_rate=2 / math.sqrt(3)) / (2 * math.sqrt(3))


def check_flow_law(given: Constituents, exponent: float | None) -> None:
    """Refuse a flow law that is incomplete, or that cannot be in SI units."""
    if given.solid_viscosity is not None:
        raise ValueError(
            "a power-law solid has no one solid_viscosity; give its flow law instead: "
            "flow_law_prefactor and stress_exponent, and any activation_energy and temperature"
        )
    if given.flow_law_prefactor and exponent is None:
        raise ValueError("flow_law_prefactor needs stress_exponent beside it, which sets its unit")
    if abs(given.activation_volume or 0) > _GREATEST_VOLUME:
        raise ValueError(
            f"activation_volume is {given.activation_volume:g}, but must be in m^3/mol; "
            "1 cm^3/mol is 1e-6 m^3/mol"
        )
    needs = (
        ("activation_energy", "temperature"),
        ("activation_volume", "temperature"),
        ("activation_volume", "pressure"),
    )
    for name, other in needs:
        if getattr(given, name) and getattr(given, other) is None:
            raise ValueError(f"{name} needs {other} beside it")


def doubts_of_flow_law(given: Constituents, exponent: float) -> Iterator[str]:
    """Warnings about arguments that do not fit together as a flow law, or that play no part."""
    energy, temperature = given.activation_energy or 0, given.temperature
    if temperature:
        is_cold = energy > max(
            _SILICATE_ENERGY, _COLDEST_SILICATE * scipy.constants.gas_constant * temperature
        )
        if is_cold:
            yield f"temperature is {temperature:g} K, which is cold for melt; was it in Celsius?"
        if given.activation_energy is None and given.activation_volume is None:
            yield "temperature plays no part without activation_energy"
    if given.pressure and given.activation_volume is None:
        yield "pressure plays no part without activation_volume"
    if given.flow_law_prefactor:
        stress = _stress(given, exponent, _LABORATORY_RATE)
        if stress < _LEAST_STRESS:
            yield (
                f"this solid creeps at {_LABORATORY_RATE:g} / s under only {stress:.2g} Pa; if "
                f"flow_law_prefactor is for stresses in MPa, multiply it by {1e-6**exponent:.3g}"
            )
        if (stress := _stress(given, exponent, _GEOLOGICAL_RATE)) > _GREATEST_STRESS:
            yield (
                f"this solid needs {stress:.2g} Pa to creep at {_GEOLOGICAL_RATE:g} / s, which no "
                "rock bears; check flow_law_prefactor, activation_energy and temperature"
            )


def _stress(given: Constituents, exponent: float, axial_rate: float) -> float:
    enthalpy = (given.activation_energy or 0) + (given.pressure or 0) * (
        given.activation_volume or 0
    )
    activation = (
        enthalpy / (scipy.constants.gas_constant * given.needed("temperature")) if enthalpy else 0.0
    )
    logarithm = math.log(axial_rate) - math.log(given.needed("flow_law_prefactor")) + activation
    try:
        return math.exp(logarithm / exponent)
    except OverflowError:
        raise ValueError(
            "this flow law gives no creep at all; is temperature in K, and the rest in SI units?"
        ) from None
