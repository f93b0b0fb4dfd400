"""Load a closure from a campaign's results."""

import math
from os import PathLike
from typing import Any

import xarray as xr

from meltcell.closures.aspect import aspect_snippet
from meltcell.closures.branches import Form, warn
from meltcell.closures.constituents import Constituents
from meltcell.closures.creep import CREEPS, Creep, Mechanism
from meltcell.closures.json_export import closure_json
from meltcell.closures.rock import Rock
from meltcell.closures.selection import is_one_curve, select_physics, select_series
from meltcell.dataset.columns import material_names, scalars
from meltcell.dataset.errors import ResultsError
from meltcell.dataset.files import open_results
from meltcell.dataset.series import Series, describe
from meltcell.geometry import FAMILIES, without_grains


class Closure(Rock):
    """A rock from `load_closure`, with its exports. Properties take a porosity or an array."""

    def to_json(self) -> str:
        """The power laws with their intervals, a table of this closure, and their provenance."""
        return closure_json(self)

    def to_aspect(self, porosity: float) -> str:
        """Parameters of ASPECT's `melt simple` model that match this closure at one porosity."""
        return aspect_snippet(self, porosity)


def load_closure(
    results: str | PathLike[str] | xr.Dataset,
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
    **parameters: Any,
) -> Closure:
    """The closure of one family in a cells.nc, for the constituents given in SI units.

    `parameters` choose among the family's cells, such as `dihedral_angle=40`, and among the
    materials, such as `contrast=0.01`. `form` is "smooth" if porosity decides the chosen cells'
    shape and "power_law" if not, unless it is given.

    `creep` chooses whose viscosities the closure gives: those of a "newtonian" solid, or of "coble"
    or "herring" diffusion creep. In each, `solid_viscosity` is that of the rock without melt.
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
    )
    solid_modulus = solid_bulk_modulus or solid_shear_modulus
    if melt_bulk_modulus and solid_modulus and not 1e-7 < melt_bulk_modulus / solid_modulus < 1e7:
        warn("the moduli of melt and solid differ by over seven decades; are both in Pa?")
    if form not in (None, "smooth", "power_law"):
        raise ValueError(f"form is {form!r}, but must be 'smooth' or 'power_law'")
    if creep not in CREEPS:
        raise ValueError(f"creep is {creep!r}, but must be one of {', '.join(CREEPS)}")
    chosen = {name: parameters.pop(name) for name in material_names() if name in parameters}
    material = _material(chosen, constituents)
    dataset = results if isinstance(results, xr.Dataset) else open_results(results)
    if "cell" not in dataset.dims:
        raise ResultsError("a closure needs a campaign's cells, not a single one")
    series = select_series(scalars(dataset), family, parameters)
    if series.are_crops and grain_size:
        warn("a scan has its size from voxel_size, so grain_size plays no part")
    mechanism = _mechanism(creep, series)
    chosen |= {"creep": creep} if mechanism.is_diffusion else {}
    closure = Closure(
        describe(series.family, series.fixed | parameters | chosen),
        form or ("smooth" if is_one_curve(series) else "power_law"),
        constituents,
        series,
        material,
        origin={"file": dataset.encoding.get("source"), **dataset.attrs},
        mechanism=mechanism,
    )
    closure.in_use()  # so that what is wrong with the curves is said now
    return closure


def _mechanism(creep: Creep, series: Series) -> Mechanism:
    if not (mechanism := Mechanism(creep)).is_diffusion:
        return mechanism
    if series.family in FAMILIES and not series.geometry.dry_grain:
        raise ResultsError(f"there is no {creep} creep: {without_grains(series.family)}")
    select_physics(series, mechanism.physics, {})  # it was asked for, so its absence is said now
    return Mechanism.of_grains(creep, series.geometry)


def _material(chosen: dict[str, Any], constituents: Constituents) -> dict[str, float]:
    material = constituents.material()
    for name, value in chosen.items():
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise ValueError(f"{name} is {value!r}, but must be a number") from None
        if not math.isclose(material.setdefault(name, number), number, rel_tol=1e-3):
            raise ValueError(
                f"{name} is {value}, but the constituents make it {material[name]:.4g}; "
                "leave one of them out"
            )
    return material
