"""`meltcell closure`, `invert` and `export`. Heavy imports wait until a command runs."""

from __future__ import annotations

import argparse
import re
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from meltcell.closures.command_options import (
    accept_negative_numbers,
    chosen_cells,
    overridden,
    record_repeats,
)
from meltcell.closures.constituents import OF_POWER_LAW, UNITS
from meltcell.closures.printed import inference_table, property_table

if TYPE_CHECKING:
    from meltcell.closures.uses import Closure


def add_commands(subparsers: Any) -> None:
    about = "print each property whose constituents are given, in SI units, as CSV"
    closure = _add_command(subparsers, "closure", about)
    _add_choice_of_closure(closure)
    closure.add_argument(
        "--porosity",
        type=float,
        nargs="+",
        action="extend",
        required=True,
        help="one or more fractions; may be repeated",
    )
    closure.add_argument(
        "--errors", action="store_true", help="add each property's error bar, as --atlas does"
    )
    closure.add_argument(
        "--derivatives", action="store_true", help="add each property's derivative in porosity"
    )
    _add_smoothing(closure)
    closure.set_defaults(func=partial(_run, property_table))

    about = "print the melt fraction that explains an observation, and the properties there, as CSV"
    invert = _add_command(subparsers, "invert", about)
    _add_choice_of_closure(invert)
    observation = invert.add_mutually_exclusive_group(required=True)
    for flag, meaning in {
        "--vs-drop": "as a fraction of Vs without melt",
        "--vp-drop": "as a fraction of Vp without melt",
        "--conductivity": "of the rock, in S/m",
    }.items():
        observation.add_argument(
            flag, type=float, nargs="+", action="extend", metavar="VALUE", help=meaning
        )
    invert.add_argument(
        "--uncertainty", type=float, default=0.0, help="of the observation, in its own unit"
    )
    invert.set_defaults(func=partial(_run, inference_table), solver=False)

    about = "print a closure as JSON, a C header, a module of UFL, or parameters of ASPECT"
    export = _add_command(subparsers, "export", about)
    export.add_argument("format", choices=("json", "aspect", "c", "ufl"))
    _add_choice_of_closure(export)
    export.add_argument("--porosity", type=float, help="where ASPECT's laws are to match")
    export.add_argument("--c-prefix", help="starts each name in the header; default: meltcell")
    _add_smoothing(export)
    export.set_defaults(func=partial(_run, _export))


def _add_command(subparsers: Any, name: str, about: str) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(name, help=about, description=about)
    accept_negative_numbers(parser)
    record_repeats(parser)
    return parser


def _add_smoothing(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver",
        action="store_true",
        help="smooth any jump, stay finite without melt, and take slightly negative porosities",
    )
    parser.add_argument("--jump-width", type=float, help="for --solver; default: 0.1")
    parser.add_argument("--floor", type=float, help="for --solver; default: 1e-4")


def _add_choice_of_closure(parser: argparse.ArgumentParser) -> None:
    results = parser.add_argument("results", help="a cells.nc, or its folder; not with --atlas")

    class InPlaceOfResults(argparse.Action):
        """Were `results` optional from the start, argparse would miss it after a flag."""

        def __call__(
            self, parser: Any, namespace: Any, values: Any, option_string: Any = None
        ) -> None:
            namespace.atlas, results.required = True, False

    parser.add_argument(
        "--atlas",
        action=InPlaceOfResults,
        nargs=0,
        help="use the shipped cells of equilibrium melt, at any --dihedral-angle from 20 to 120",
    )
    parser.add_argument("--dihedral-angle", metavar="DEGREES", help="as --where dihedral_angle=")
    parser.add_argument("--family", help="needed if the results hold several")
    parser.add_argument(
        "--where",
        type=_condition,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="choose among the cells, such as dihedral_angle=40 or contrast=0; once for each name",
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
    from meltcell.closures.branches import ClosureWarning, warn

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClosureWarning)
        try:
            for message in overridden(options):
                warn(message)
            closure = _closure(options)
            text, misfit = render(closure, options), closure.misfit
        except ValueError as error:
            _print_warnings(caught)  # a slip in units may be what caused the error
            print(f"meltcell: {error}", file=sys.stderr)
            return 1
    sys.stdout.write(text)
    misfits = (f"{k} {v:.2%}" if v == v else f"{k} unknown" for k, v in misfit.items())
    print(f"{repr(closure)[1:-1]}; largest misfit: {', '.join(misfits)}", file=sys.stderr)
    if closure.mechanism.is_diffusion:
        print(closure.mechanism.first_melt(), file=sys.stderr)
    _print_warnings(caught)
    return 0


def _print_warnings(caught: list[warnings.WarningMessage]) -> None:
    """Print each warning once. One that starts with a constituent's name also gets its flag."""
    for message in dict.fromkeys(str(each.message) for each in caught):
        name, _, rest = message.partition(" ")
        if name in UNITS and "_" in name:
            message = f"{name} (--{name.replace('_', '-')}) {rest}"
        print(f"warning: {message}", file=sys.stderr)


def _closure(options: argparse.Namespace) -> Closure:
    from meltcell.closures.atlas.shipped import atlas
    from meltcell.closures.closure import load_closure

    if options.atlas and options.results:
        raise ValueError(f"give either --atlas or {options.results}, not both")
    where = chosen_cells(options)
    closure = load_closure(
        atlas() if options.atlas else options.results,
        options.family,
        **{name: getattr(options, name) for name in UNITS},
        form=options.form,
        creep=options.creep,
        orientation=options.orientation,
        stress_exponent=options.stress_exponent,
        **where,
    )
    given = {"width": vars(options).get("jump_width"), "floor": vars(options).get("floor")}
    smoothing = {name: value for name, value in given.items() if value is not None}
    if smoothing and not options.solver:
        raise ValueError("--jump-width and --floor need --solver")
    return closure.for_solver(**smoothing) if options.solver else closure


def _export(closure: Closure, options: argparse.Namespace) -> str:
    if options.c_prefix is not None and options.format != "c":
        raise ValueError("--c-prefix is for the C header only")
    if options.format == "aspect":
        if options.porosity is None:
            raise ValueError("ASPECT's laws match at one porosity only; choose it with --porosity")
        return closure.to_aspect(options.porosity)
    if options.porosity is not None:
        raise ValueError("--porosity is for ASPECT only; the others cover the computed range")
    if options.format == "c":
        return closure.to_c("meltcell" if options.c_prefix is None else options.c_prefix)
    return closure.to_json() if options.format == "json" else closure.to_ufl_module()
