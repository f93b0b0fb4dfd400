"""The tables that `meltcell closure` and `meltcell invert` print, as CSV."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from meltcell.closures.uses import Closure


def property_table(closure: Closure, options: Namespace) -> str:
    if not (properties := _properties(closure)):
        raise ValueError("give the constituents of some property, such as --grain-size")
    at = options.porosity
    columns = {"porosity": at}
    for name, units in properties.items():
        columns[f"{name} ({units})"] = getattr(closure, name)(at)
        if options.errors or options.atlas:
            columns[f"{name}_error ({units})"] = closure.error(name, at)
        if options.derivatives:
            columns[f"{name}_derivative ({units})"] = closure.derivative(name, at)
    return _csv([columns, *zip(*columns.values(), strict=True)])


def inference_table(closure: Closure, options: Namespace) -> str:
    kind = next(each for each in ("vs_drop", "vp_drop", "conductivity") if vars(options)[each])
    observed = vars(options)[kind]
    found = closure.invert(**{kind: observed}, uncertainty=options.uncertainty)
    properties = {"porosity": "1"} | _properties(closure)
    estimates = {f"{name} ({units})": found[name] for name, units in properties.items()}
    rows = [
        (value, label, *(part[index] for part in (each.value, each.error, each.low, each.high)))
        for index, value in enumerate(observed)
        for label, each in estimates.items()
    ]
    return _csv([(kind, "property", "value", "error", "low", "high"), *rows])


def _properties(closure: Closure) -> dict[str, str]:
    if closure.constituents.flow_law_prefactor and "bulk_viscosity" not in closure.units:
        raise ValueError(
            "power-law viscosities need --compaction-rate and --shear-rate; one may be 0"
        )
    return closure.units


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    lines = (",".join(each if isinstance(each, str) else f"{each:.6g}" for each in r) for r in rows)
    return "".join(line + "\n" for line in lines)
