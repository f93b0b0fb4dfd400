"""Load a closure from a campaign's results."""

import math
from os import PathLike
from typing import Any, Literal, overload

import xarray as xr

from meltcell.closures.arguments import as_number
from meltcell.closures.atlas.section import AtlasSection, is_atlas
from meltcell.closures.branches import Form, warn
from meltcell.closures.constituents import OF_POWER_LAW, Constituents
from meltcell.closures.creep import CREEPS, Creep, Mechanism
from meltcell.closures.plausibility import implausible
from meltcell.closures.power_law.flow_law import check_flow_law, doubts_of_flow_law
from meltcell.closures.power_law.rock import SHARES, Orientation
from meltcell.closures.selection import is_one_curve, select_physics, select_series
from meltcell.closures.uses import Closure, PowerLawClosure
from meltcell.dataset.columns import material_names, physics_in, scalars
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.files import open_results
from meltcell.dataset.series import Series, describe
from meltcell.geometry import FAMILIES, without_grains

Results = str | PathLike[str] | xr.Dataset


@overload
def load_closure(
    results: Results, family: str | None = None, *, creep: Literal["power_law"], **options: Any
) -> PowerLawClosure: ...
@overload
def load_closure(results: Results, family: str | None = None, **options: Any) -> Closure: ...
def load_closure(
    results: Results,
    family: str | None = None,
    *,
    grain_size: float | None = None,
    solid_viscosity: float | None = None,
    melt_viscosity: float | None = None,
    melt_conductivity: float | None = None,
    solid_conductivity: float | None = None,
    solid_bulk_modulus: float | None = None,
    solid_shear_modulus: float | None = None,
    melt_bulk_modulus: float | None = None,
    solid_density: float | None = None,
    melt_density: float | None = None,
    form: Form | None = None,
    creep: Creep = "newtonian",
    flow_law_prefactor: float | None = None,
    stress_exponent: float | None = None,
    activation_energy: float | None = None,
    activation_volume: float | None = None,
    temperature: float | None = None,
    pressure: float | None = None,
    compaction_rate: float | None = None,
    shear_rate: float | None = None,
    orientation: Orientation | None = None,
    **parameters: Any,
) -> Closure:
    """The closure of one family in a cells.nc, for the constituents given in SI units.

    Any number may be given as text. A constituent far outside the range of real rocks, as after a
    slip in units, gets a `ClosureWarning`.

    `parameters` choose among the family's cells, such as `dihedral_angle=40`, and among the
    materials, such as `contrast=0.01`. Of `meltcell.atlas()`, any angle in its range may be chosen.
    `form` is "smooth" if porosity decides the chosen cells'
    shape and "power_law" if not, unless it is given.

    `creep` chooses whose viscosities the closure gives: those of a "newtonian" solid, or of "coble"
    or "herring" diffusion creep. In each, `solid_viscosity` is that of the rock without melt.

    With "power_law" creep it is a `PowerLawClosure`. The solid's axial strain rate is then
    `flow_law_prefactor` stress^`stress_exponent` exp(-(`activation_energy` + `pressure`
    `activation_volume`) / (R `temperature`)). `compaction_rate` and `shear_rate` are the defaults
    of its properties, and `orientation` is that of the shear: "shear", "axial" or their "mean".
    """
    constituents = Constituents(
        grain_size=grain_size,
        solid_viscosity=solid_viscosity,
        melt_viscosity=melt_viscosity,
        melt_conductivity=melt_conductivity,
        solid_conductivity=solid_conductivity,
        solid_bulk_modulus=solid_bulk_modulus,
        solid_shear_modulus=solid_shear_modulus,
        melt_bulk_modulus=melt_bulk_modulus,
        solid_density=solid_density,
        melt_density=melt_density,
        flow_law_prefactor=flow_law_prefactor,
        activation_energy=activation_energy,
        activation_volume=activation_volume,
        temperature=temperature,
        pressure=pressure,
        compaction_rate=compaction_rate,
        shear_rate=shear_rate,
    )
    if form not in (None, "smooth", "power_law"):
        raise ValueError(f"form is {form!r}, but must be 'smooth' or 'power_law'")
    if creep not in CREEPS:
        raise ValueError(f"creep is {creep!r}, but must be one of {', '.join(CREEPS)}")
    chosen = {name: parameters.pop(name) for name in material_names() if name in parameters}
    chosen |= {} if stress_exponent is None else {"stress_exponent": stress_exponent}
    material = _material(chosen, constituents)
    _check_creep(creep, constituents, material.get("stress_exponent"), orientation)
    dataset = results if isinstance(results, xr.Dataset) else open_results(results)
    if "cell" not in dataset.dims:
        raise ResultsError("a closure needs a campaign's cells, not a single one")
    section = AtlasSection(scalars(dataset), family, parameters) if is_atlas(dataset) else None
    series = section.series if section else select_series(scalars(dataset), family, parameters)
    for message in implausible(constituents, physics_in(series.cells)):
        warn(message)
    if series.are_crops and constituents.grain_size:
        warn("a scan has its size from voxel_size, so grain_size plays no part")
    mechanism = _mechanism(creep, series, material)
    chosen |= {} if creep == "newtonian" else {"creep": creep}
    oriented: dict[str, Any] = {"orientation": orientation} if orientation else {}
    closure = (PowerLawClosure if creep == "power_law" else Closure)(
        describe(series.family, series.fixed | parameters | chosen | oriented),
        form or ("smooth" if section or is_one_curve(series) else "power_law"),
        constituents,
        series,
        material,
        origin={"file": dataset.encoding.get("source"), **dataset.attrs},
        mechanism=mechanism,
        section=section,
        **oriented,
    )
    if isinstance(closure, PowerLawClosure):
        for doubt in doubts_of_flow_law(constituents, closure.stress_exponent):
            warn(doubt)
    # So that what is wrong with the curves is said now. The atlas's are known to be sound.
    if not section or creep == "power_law":
        closure.in_use()
    return closure


def _check_creep(
    creep: Creep, constituents: Constituents, exponent: float | None, orientation: str | None
) -> None:
    """Refuse what the creep would otherwise ignore."""
    if creep == "power_law":
        if orientation not in (None, *SHARES):
            raise ValueError(
                f"orientation is {orientation!r}, but must be one of {', '.join(SHARES)}"
            )
        check_flow_law(constituents, exponent)
        return
    unused = [name for name in constituents.given() if name in OF_POWER_LAW]
    if unused := unused + ["orientation"] * bool(orientation):
        raise ValueError(
            f"only power_law creep takes {', '.join(unused)}, and the creep is {creep}"
        )
    if exponent is not None and constituents.solid_viscosity:
        warn(f"stress_exponent plays no part in the viscosities of {creep} creep")


def _mechanism(creep: Creep, series: Series, material: dict[str, float]) -> Mechanism:
    if creep == "power_law":  # it was asked for, so its absence is said now
        select_physics(series, creep, {k: v for k, v in material.items() if k == "stress_exponent"})
    if not (mechanism := Mechanism(creep)).is_diffusion:
        return mechanism
    if series.family in FAMILIES and not series.geometry.dry_grain:
        raise ResultsError(f"there is no {creep} creep: {without_grains(series.family)}")
    select_physics(series, mechanism.physics, {})  # it was asked for, so its absence is said now
    return Mechanism.of_grains(creep, series.geometry)


def _material(chosen: dict[str, Any], constituents: Constituents) -> dict[str, float]:
    material = constituents.material()
    for name, value in chosen.items():
        number = as_number(name, value)
        if not math.isclose(material.setdefault(name, number), number, rel_tol=1e-3):
            raise ValueError(
                f"{name} is {value}, but the constituents make it {material[name]:.4g}; "
                "leave one of them out"
            )
    return material
