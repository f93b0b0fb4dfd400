"""A closure as JSON."""

import json
import math
from typing import Any

from meltcell.closures.constituents import UNITS
from meltcell.closures.power_law.export import potential_content
from meltcell.closures.power_law.rock import PowerLawRock
from meltcell.closures.rock import Rock
from meltcell.dataset.regressions import Regression, explain_left_out, regressions_of
from meltcell.dataset.series import distinct_shapes, relative_error
from meltcell.dataset.variables import FORMAT_VERSION


def closure_json(closure: Rock) -> str:
    series, origin, units, given = (
        closure.series,
        closure.origin,
        closure.units,
        closure.constituents.given(),
    )
    if not units and not closure.constituents.flow_law_prefactor:
        raise ValueError("the closure has no property in SI units: give some of its constituents")
    porosity, in_use = closure.computed_porosities(), closure.in_use()
    table = {name: list(map(_finite, getattr(closure, name)(porosity))) for name in units}
    columns = [name for each in in_use.values() for name in each.columns.values()]
    cells = distinct_shapes(series.family, series.cells, columns)
    # The dataset's compaction length is that of the Newtonian solid.
    fitted = (*in_use, *[None] * (closure.creep == "newtonian"))
    variables = {closure.variable(name.removeprefix("drained_")) for name in units}
    potential = {}
    if isinstance(closure, PowerLawRock) and closure.constituents.flow_law_prefactor:
        potential = {"potential": potential_content(closure, porosity)}
        # Their fits are of pure loadings at unit rate, so they keep their own names and unit.
        pure = [f"power_law_{kind}_viscosity" for kind in ("bulk", "shear", "axial")]
        units = units | dict.fromkeys([*pure, "consistency"], "Pa s^(1/n)")
        variables |= {*pure}
    regressions = [
        each
        for each in regressions_of(closure.section.sampled(in_use) if closure.section else series)
        if each.column.physics in fitted and each.column.variable in variables
    ]
    lengths = {"cell_edge": closure.cell_edge} if closure.grain_size or series.are_crops else {}
    content = {
        "format_version": FORMAT_VERSION,
        "label": closure.label,
        "family": series.family,
        "parameters": series.fixed,
        "material": {k: v for physics in in_use for k, v in physics.material.items()},
        "creep": closure.creep,
        "step_at_first_melt": closure.step_at_first_melt,
        **({"smoothing": vars(closure.smoothing)} if closure.smoothing else {}),
        **given,
        **lengths,
        "units": units | {name: UNITS[name] for name in given} | dict.fromkeys(lengths, "m"),
        "porosity_range": closure.porosity_range,
        "power_laws": [_power_law(closure, each) for each in regressions if not each.obstacle],
        "power_laws_left_out": explain_left_out(regressions),
        "table": {
            "form": closure.form,
            "largest_misfit": {k: _finite(v) for k, v in closure.misfit.items()},
            "porosity": porosity.tolist(),
            **table,
        },
        **potential,
        "provenance": {
            "file": origin["file"],
            "cells": list(cells.index),
            "unconverged_cells": list(cells.index[~cells["converged"]]),
            "largest_cell_error": float(relative_error(cells, columns).max()),
            "partial": bool(origin["partial"]),
            "configuration": json.loads(origin["configuration"]),
            "library_versions": json.loads(origin["library_versions"]),
        },
    }
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def _finite(value: float) -> float | None:
    """JSON has neither infinity nor NaN."""
    return float(value) if math.isfinite(value) else None


def _power_law(closure: Rock, regression: Regression) -> dict[str, Any]:
    from meltcell.dataset.fits import coefficients  # statsmodels takes a second to import

    first, *exponents = coefficients(regression)
    keys = ("estimate", "ci_low", "ci_high")
    unit = closure.unit_of(regression.column.variable)
    # A limit that overflows says no more than the largest number does.
    prefactor = {key: math.exp(min(first[key] + math.log(unit), 700)) for key in keys}
    prefix = closure.mechanism.prefix if closure.mechanism.is_diffusion else ""
    return {
        "quantity": regression.column.variable.removeprefix(prefix),
        "model": regression.model,
        "melt": regression.series.melt,
        "prefactor": prefactor,
        "exponents": {row["term"]: {key: row[key] for key in keys} for row in exponents},
        "porosity_range": [first["porosity_min"], first["porosity_max"]],
        "largest_misfit": first["largest_misfit"],
        "caveat": first["caveat"],
    }
