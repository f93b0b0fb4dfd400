"""Negative numbers and repeated options, which the closure commands read unlike argparse."""

import argparse
import re
from collections.abc import Iterator
from typing import Any

# A command serves one series of cells, and ASPECT's laws match at one porosity. Whoever repeats
# one of these options expects results for both values, so using the last would mislead.
_ONE_VALUE_ONLY = ("--family", "--dihedral-angle", "--porosity")


def accept_negative_numbers(parser: argparse.ArgumentParser) -> None:
    """Read -1e-15 as a value. Before Python 3.14, argparse takes it for an unknown option."""
    vars(parser)["_negative_number_matcher"] = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)


def record_repeats(parser: argparse.ArgumentParser) -> None:
    """Keep every value of the single-valued options that are added from now on."""
    parser.register("action", None, _StoreAndRecord)
    parser.set_defaults(all_values={})


class _StoreAndRecord(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, values)
        for flag in self.option_strings[:1]:  # a positional argument has none
            earlier = namespace.all_values.get(flag, [])
            namespace.all_values = namespace.all_values | {flag: [*earlier, values]}


def overridden(options: argparse.Namespace) -> Iterator[str]:
    """A warning for each option whose last value overrides a different one.

    Raises a ValueError instead for an option that chooses the cells or the porosity.
    """
    for flag, values in options.all_values.items():
        if len(set(map(_comparable, values))) > 1:
            given = f"{flag} is given more than once, as {' and '.join(map(str, values))}"
            if flag in _ONE_VALUE_ONLY:
                raise ValueError(f"{given}; run the command once for each")
            yield f"{given}; only the last is used"


def chosen_cells(options: argparse.Namespace) -> dict[str, str]:
    """The conditions of --where and --dihedral-angle. Raises a ValueError if two contradict."""
    chosen: dict[str, str] = {}
    for name, value in options.where:
        if _comparable(chosen.setdefault(name, value)) != _comparable(value):
            raise ValueError(
                f"--where gives {name} more than once, as {chosen[name]} and {value}; run the "
                "command once for each"
            )
    angle = options.dihedral_angle
    if angle and _comparable(chosen.setdefault("dihedral_angle", angle)) != _comparable(angle):
        raise ValueError("give the angle once, by --dihedral-angle or by --where")
    return chosen


def _comparable(value: str | float) -> str:
    """The value spelled so that 40, 40.0 and 4e1 are equal."""
    try:
        return repr(float(value))
    except ValueError:
        return str(value)
