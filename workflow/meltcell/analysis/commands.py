"""`meltcell closure` and `meltcell export`. Heavy imports wait until a command runs."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from meltcell.analysis.closures import Closure


def add_commands(subparsers: Any) -> None:
    about = "print permeability, viscosities and compaction length in SI units, as CSV"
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
        help="choose among the family's cells, such as dihedral_angle=40; may be repeated",
    )
    parser.add_argument("--grain-size", type=float, required=True, metavar="M")
    parser.add_argument("--solid-viscosity", type=float, required=True, metavar="PA_S")
    parser.add_argument("--melt-viscosity", type=float, required=True, metavar="PA_S")
    parser.add_argument(
        "--form",
        choices=("smooth", "power_law"),
        help="default: smooth if porosity decides the cells' shape",
    )


def _condition(text: str) -> tuple[str, str]:
    name, equals, value = map(str.strip, text.partition("="))
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    if name in ("results", "family", "form", "grain_size", "solid_viscosity", "melt_viscosity"):
        raise argparse.ArgumentTypeError(f"{name} has an argument of its own")
    return name, value


def _run(render: Callable[[Closure, argparse.Namespace], str], options: argparse.Namespace) -> int:
    from meltcell.analysis.closures import ClosureWarning, load_closure

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClosureWarning)
        try:
            closure = load_closure(
                options.results,
                options.family,
                grain_size=options.grain_size,
                solid_viscosity=options.solid_viscosity,
                melt_viscosity=options.melt_viscosity,
                form=options.form,
                **dict(options.where),
            )
            text = render(closure, options)
        except ValueError as error:
            print(f"meltcell: {error}", file=sys.stderr)
            return 1
    sys.stdout.write(text)
    misfits = (f"{k} {v:.2%}" if v == v else f"{k} unknown" for k, v in closure.misfit.items())
    print(f"{repr(closure)[1:-1]}; largest misfit: {', '.join(misfits)}", file=sys.stderr)
    for message in dict.fromkeys(str(each.message) for each in caught):
        print(f"warning: {message}", file=sys.stderr)
    return 0


def _table(closure: Closure, options: argparse.Namespace) -> str:
    from meltcell.analysis.export import SI_UNITS

    header = ["porosity", *(f"{name} ({units})" for name, units in SI_UNITS.items())]
    columns = [options.porosity, *(getattr(closure, name)(options.porosity) for name in SI_UNITS)]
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
