"""`meltcell closure` and `meltcell export`. Heavy imports wait until a command runs."""

from __future__ import annotations

import argparse
import re
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from meltcell.closures.constituents import OF_POWER_LAW, UNITS

if TYPE_CHECKING:
    from meltcell.closures.closure import Closure


def add_commands(subparsers: Any) -> None:
    about = "print each property whose constituents are given, in SI units, as CSV"
    closure = subparsers.add_parser("closure", help=about, description=about)
    _add_choice_of_closure(closure)
    closure.add_argument(
        "--porosity", type=float, nargs="+", required=True, help="one or more fractions"
    )
    closure.set_defaults(func=partial(_run, _table))

    about = "print a closure as JSON, or as parameters of ASPECT's `melt simple` model"
    export = subparsers.add_parser("export", help=about, description=about)
    export.add_argument("format", choices=("json", "aspect"))
    _add_choice_of_closure(export)
    export.add_argument("--porosity", type=float, help="where ASPECT's laws are to match")
    export.set_defaults(func=partial(_run, _export))


def _add_choice_of_closure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", help="a cells.nc, or its folder")
    parser.add_argument("--family", help="needed if the results hold several")
    parser.add_argument(
        "--where",
        type=_condition,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="choose among the cells, such as dihedral_angle=40 or contrast=0; may be repeated",
    )
    power_law = parser.add_argument_group(
        "with --creep power_law",
        "axial strain rate = prefactor * stress^n * exp(-(energy + pressure * volume) / (R T)); "
        "the viscosities are those at the two rates",
    )
    for name, units in UNITS.items():
        metavar = re.sub(r"\W+", "_", units).upper()
        group = power_law if name in OF_POWER_LAW else parser
        group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar=metavar)
    parser.add_argument(
        "--form",
        choices=("smooth", "power_law"),
        help="default: smooth if porosity decides the cells' shape",
    )
    parser.add_argument(
        "--creep",
        choices=("newtonian", "coble", "herring", "power_law"),
        default="newtonian",
        help="how the solid creeps; --solid-viscosity is that of the rock without melt, and "
        "power_law takes a flow law in its place",
    )
    power_law.add_argument("--stress-exponent", type=float, metavar="N")
    power_law.add_argument(
        "--orientation",
        choices=("shear", "axial", "mean"),
        help="of the shear that softens compaction; default: shear along the cell's axes",
    )


def _condition(text: str) -> tuple[str, str]:
    name, equals, value = map(str.strip, text.partition("="))
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    if name in ("results", "family", "form", "creep", "stress_exponent", "orientation", *UNITS):
        raise argparse.ArgumentTypeError(f"{name} has an argument of its own")
    return name, value


def _run(render: Callable[[Closure, argparse.Namespace], str], options: argparse.Namespace) -> int:
    from meltcell.closures.branches import ClosureWarning
    from meltcell.closures.closure import load_closure

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClosureWarning)
        try:
            closure = load_closure(
                options.results,
                options.family,
                **{name: getattr(options, name) for name in UNITS},
                form=options.form,
                creep=options.creep,
                orientation=options.orientation,
                stress_exponent=options.stress_exponent,
                **dict(options.where),
            )
            text, misfit = render(closure, options), closure.misfit
        except ValueError as error:
            print(f"meltcell: {error}", file=sys.stderr)
            return 1
    sys.stdout.write(text)
    misfits = (f"{k} {v:.2%}" if v == v else f"{k} unknown" for k, v in misfit.items())
    print(f"{repr(closure)[1:-1]}; largest misfit: {', '.join(misfits)}", file=sys.stderr)
    if closure.mechanism.is_diffusion:
        print(closure.mechanism.first_melt(), file=sys.stderr)
    for message in dict.fromkeys(str(each.message) for each in caught):
        print(f"warning: {message}", file=sys.stderr)
    return 0


def _table(closure: Closure, options: argparse.Namespace) -> str:
    if closure.constituents.flow_law_prefactor and "bulk_viscosity" not in closure.units:
        raise ValueError(
            "power-law viscosities need --compaction-rate and --shear-rate; one may be 0"
        )
    if not (properties := closure.units):
        raise ValueError("give the constituents of some property, such as --grain-size")
    header = ["porosity", *(f"{name} ({units})" for name, units in properties.items())]
    columns = [options.porosity, *(getattr(closure, name)(options.porosity) for name in properties)]
    rows = [[f"{value:.6g}" for value in row] for row in zip(*columns, strict=True)]
    return "".join(",".join(row) + "\n" for row in [header, *rows])


def _export(closure: Closure, options: argparse.Namespace) -> str:
    if options.format == "json":
        if options.porosity is not None:
            raise ValueError("--porosity is for ASPECT only; the JSON covers the computed range")
        return closure.to_json()
    if options.porosity is None:
        raise ValueError("ASPECT's laws match at one porosity only; choose it with --porosity")
    return closure.to_aspect(options.porosity)
