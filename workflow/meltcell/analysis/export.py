"""A closure as JSON, and as parameters for ASPECT."""

import json
import math
import textwrap
from typing import Any

import numpy as np

from meltcell.analysis.branches import PROPERTIES
from meltcell.analysis.closures import Closure
from meltcell.analysis.dataset import ResultsError
from meltcell.analysis.properties import Floats, compaction_length
from meltcell.analysis.regressions import Regression, explain_left_out, regressions_of
from meltcell.analysis.series import distinct_shapes, relative_error
from meltcell.analysis.variables import FORMAT_VERSION

SI_UNITS = {
    "permeability": "m^2",
    **dict.fromkeys(PROPERTIES[1:], "Pa s"),
    "compaction_length": "m",
}
TABLE_ROWS = 200
# In `melt simple`, the compaction viscosity takes its reference value at the first porosity and
# stops changing outside the other two.
ASPECT_REFERENCE_POROSITY = 0.05
ASPECT_POROSITY_LIMITS = (1e-4, 0.995)


def closure_json(closure: Closure) -> str:
    series, origin = closure._series, closure._origin
    cells = distinct_shapes(series.family, series.cells, PROPERTIES)
    porosity = _computed_porosities(closure)
    regressions = [each for each in regressions_of(series) if each.quantity in SI_UNITS]
    content = {
        "format_version": FORMAT_VERSION,
        "label": closure.label,
        "family": series.family,
        "parameters": series.fixed,
        "grain_size": closure.grain_size,
        "cell_edge": closure.cell_edge,
        "solid_viscosity": closure.solid_viscosity,
        "melt_viscosity": closure.melt_viscosity,
        "units": SI_UNITS
        | dict.fromkeys(("grain_size", "cell_edge"), "m")
        | dict.fromkeys(("solid_viscosity", "melt_viscosity"), "Pa s"),
        "porosity_range": closure.porosity_range,
        "power_laws": [_power_law(closure, each) for each in regressions if not each.obstacle],
        "power_laws_left_out": explain_left_out(regressions),
        "table": {
            "form": closure.form,
            "largest_misfit": {k: None if math.isnan(v) else v for k, v in closure.misfit.items()},
            "porosity": porosity.tolist(),
            **{name: getattr(closure, name)(porosity).tolist() for name in SI_UNITS},
        },
        "provenance": {
            "file": origin["file"],
            "cells": list(cells.index),
            "unconverged_cells": list(cells.index[~cells["converged"]]),
            "largest_cell_error": float(relative_error(cells, PROPERTIES).max()),
            "partial": bool(origin["partial"]),
            "configuration": json.loads(origin["configuration"]),
            "library_versions": json.loads(origin["library_versions"]),
        },
    }
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def _power_law(closure: Closure, regression: Regression) -> dict[str, Any]:
    from meltcell.analysis.fits import coefficients  # statsmodels takes a second to import

    first, *exponents = coefficients(regression)
    keys = ("estimate", "ci_low", "ci_high")
    unit = closure._unit(regression.quantity)
    # A limit that overflows says no more than the largest number does.
    prefactor = {key: math.exp(min(first[key] + math.log(unit), 700)) for key in keys}
    return {
        "quantity": regression.quantity,
        "model": regression.model,
        "melt": regression.series.melt,
        "prefactor": prefactor,
        "exponents": {row["term"]: {key: row[key] for key in keys} for row in exponents},
        "porosity_range": [first["porosity_min"], first["porosity_max"]],
        "largest_misfit": first["largest_misfit"],
        "caveat": first["caveat"],
    }


def _computed_porosities(closure: Closure, rows: int = TABLE_ROWS) -> Floats:
    """Spread over the branches, and so clear of the gaps between them."""
    return np.unique([np.geomspace(each.low, each.high, rows) for each in closure._branches])


def aspect_snippet(closure: Closure, porosity: float) -> str:
    if not 0 < porosity < 1:
        raise ValueError(f"porosity is {porosity:g}, but must be a fraction between 0 and 1")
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
        "Reference shear viscosity": closure.solid_viscosity,
        "Exponential melt weakening factor": max(
            math.log(closure.solid_viscosity / wanted["shear viscosity"]) / porosity, 0.0
        ),
        "Reference melt viscosity": closure.melt_viscosity,
    }
    introduction = (
        f"From meltcell's {closure.form.replace('_', ' ')} closure of {closure.label} for a grain "
        f"size of {closure.grain_size:g} m, matched at porosity {porosity:g}. `melt simple` fixes "
        "the forms k0 phi^3 (1 - phi)^2, xi0 * 0.05 / phi and eta0 exp(-alpha phi). Over the "
        "computed range, at the reference temperature, its values divided by the closure's are:"
    )
    comments = textwrap.wrap(" ".join(introduction.split()), 96)
    comments += ["", *_mismatch(closure, porosity, list(parameters.values())[:4])]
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


def _for_aspect(closure: Closure, porosity: Floats) -> dict[str, Floats]:
    # ASPECT's solid is isotropic: two of the five modes of shear are axial, and three are not.
    shear = (2 * closure.axial_viscosity(porosity) + 3 * closure.shear_viscosity(porosity)) / 5
    return {
        "permeability": closure.permeability(porosity),
        "bulk viscosity": closure.bulk_viscosity(porosity),
        "shear viscosity": shear,
        "compaction length": closure.compaction_length(porosity) * closure.melt_viscosity**0.5,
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


def _mismatch(closure: Closure, matched: float, parameters: list[Any]) -> list[str]:
    def ratios(at: Floats) -> Floats:
        theirs, ours = _melt_simple(at, *parameters), _for_aspect(closure, at)
        with np.errstate(divide="ignore"):
            return np.array([theirs[name] / ours[name] for name in ours]).T

    def line(label: str, numbers: Floats) -> str:
        return f"{label:>10}" + "".join(f"{number:>19.3g}" for number in numbers)

    shown = np.unique(np.r_[_computed_porosities(closure, 5), matched])
    dense = ratios(_computed_porosities(closure))
    names = _melt_simple(shown, *parameters)
    return [
        f"{'porosity':>10}" + "".join(f"{name:>19}" for name in names),
        *(line(f"{at:.4g}", row) for at, row in zip(shown, ratios(shown), strict=True)),
        line("least", dense.min(axis=0)),
        line("greatest", dense.max(axis=0)),
    ]
