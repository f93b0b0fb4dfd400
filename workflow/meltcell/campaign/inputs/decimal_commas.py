"""Find decimal commas inside YAML's brackets, where `[0,01]` is the two numbers 0 and 1.

A comma between digits is refused where a decimal is by far the likelier meaning. Where both
meanings are plausible, YAML's stands and a warning says so. Lists of whole numbers, such as
`seed: [1,2,3]`, and ordered lists, such as `[20,40,60]`, pass in silence.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Literal, NamedTuple

import yaml

from meltcell.campaign.inputs.errors import InputError, warn
from meltcell.geometry import FAMILIES, family_class
from meltcell.geometry.parameter import Parameter
from meltcell.physics import PHYSICS, physics_class

WHOLE_PART = re.compile(r"[-+]?\d+")
FRACTION = re.compile(r"(\d+)([eE][-+]?\d+)?")
# In the configuration of a user's own workflow, only what is below these keys is a campaign's.
CAMPAIGN_KEYS = {"geometries", "physics", "solver"}

Verdict = Literal["refuse", "warn", "accept"]


class _Clues(NamedTuple):
    """The meaning of a list's commas, as far as the whole list shows it."""

    length: int
    has_spaces: bool  # after some commas, which suggests that the others are of another kind
    has_decimal_points: bool
    is_ordered: bool
    has_repeats: bool


def check_decimal_commas(
    node: yaml.Node, place: Callable[[yaml.Node], str], keys: tuple[str, ...] = ()
) -> None:
    """Refuse or warn of each doubtful comma in the node, which is the value of the nested `keys`.

    `place` says where a node was written.
    """
    if isinstance(node, yaml.MappingNode):
        for (name, value), (following, nothing) in pairwise(node.value):
            # `{contrast: 0,01}` has a second key, 01, without a value.
            if nothing.value == "" and _is_split_number(value, following):
                text = f"{value.value},{following.value}"
                raise InputError(
                    f"{place(value)}: {name.value} is {text}, but inside braces YAML ends a value "
                    f"at a decimal comma; write {text.replace(',', '.')}, with a decimal point"
                )
        for name, value in node.value:
            check_decimal_commas(value, place, (*keys, str(name.value)))
    elif isinstance(node, yaml.SequenceNode):
        if CAMPAIGN_KEYS.intersection(keys):
            _check_list(node.value, keys[-1], place)
        for item in node.value:
            check_decimal_commas(item, place, keys)


def with_decimal_hints(message: str) -> str:
    """The message, with advice added to each line that refuses a value such as '0,01'."""
    refused = r"(?m) is '([-+]?\d*),(\d+(?:[eE][-+]?\d+)?)', but must be a number.*$"
    return re.sub(refused, r"\g<0>; if that is a decimal comma, write \1.\2", message)


def _check_list(items: list[yaml.Node], key: str, place: Callable[[yaml.Node], str]) -> None:
    pairs = [pair for pair in pairwise(items) if _is_split_number(*pair)]
    if not pairs or not (parameter := _real_parameters().get(key)):
        return
    clues = _clues(items)
    # The first pair with each verdict.
    found = {_verdict(a.value, b.value, clues, parameter): (a, b) for a, b in reversed(pairs)}
    if pair := found.get("refuse") or found.get("warn"):
        a, b = (node.value for node in pair)
        start = f"{place(pair[0])}: in {key}, {a},{b} is two numbers in YAML"
        advice = (
            f"If that is a decimal comma, write {a}.{b} with a decimal point; for two numbers, put "
            "a space after the comma"
        )
        if "refuse" in found:
            raise InputError(f"{start}. {advice}")
        warn(f"{start}, and is read so. {advice}")


def _is_split_number(first: yaml.Node, second: yaml.Node) -> bool:
    """Whether two values are digits with nothing but a comma between them."""
    if not all(isinstance(node, yaml.ScalarNode) and not node.style for node in (first, second)):
        return False
    is_number = WHOLE_PART.fullmatch(first.value) and FRACTION.fullmatch(second.value)
    return bool(is_number) and _are_adjacent(first, second)


def _are_adjacent(first: yaml.Node, second: yaml.Node) -> bool:
    return second.start_mark.index == first.end_mark.index + 1


def _clues(items: list[yaml.Node]) -> _Clues:
    numbers = list(_numbers(items))
    distinct = sorted(set(numbers))
    return _Clues(
        length=len(items),
        has_spaces=not all(_are_adjacent(*pair) for pair in pairwise(items)),
        has_decimal_points=any(isinstance(i, yaml.ScalarNode) and "." in i.value for i in items),
        is_ordered=distinct in (numbers, numbers[::-1]),
        has_repeats=len(distinct) < len(numbers),
    )


def _verdict(a: str, b: str, clues: _Clues, parameter: Parameter) -> Verdict:
    """The verdict on `a,b` in a list of values of that parameter."""
    if re.match(r"0\d", b) or (clues.has_spaces and a == "0" and b.isdigit()):
        return "refuse"
    if not parameter.low <= float(f"{a}.{b}") <= parameter.high:
        return "accept"
    if clues.length == 2 or not b.isdigit():
        return _verdict_on_pair(a, b, parameter)
    is_x_y_z = parameter.is_triple and clues.length == 3
    if not clues.has_spaces:
        if is_x_y_z or clues.has_decimal_points or clues.is_ordered:
            return "accept"
        return "refuse" if clues.has_repeats and clues.length % 2 == 0 else "warn"
    if b.endswith("0"):
        return "accept" if clues.is_ordered else "warn"
    return "warn" if is_x_y_z or clues.is_ordered else "refuse"


def _verdict_on_pair(a: str, b: str, parameter: Parameter) -> Verdict:
    first, second = float(a), float(b)
    if not all(parameter.low <= number <= parameter.high for number in (first, second)):
        return "refuse"
    if not b.isdigit():  # `0,1e-2` and `1,1e-2` are likely lists, and `2,5e-6` is not
        if first == 0:
            return "accept"
        return "refuse" if second < first and not b.lower().startswith("1e") else "warn"
    if b.endswith("0"):  # few people end a decimal with a zero
        return "accept" if 0 < first < second else "warn"
    if first == 0:
        return "warn" if b == "1" else "refuse"
    return "refuse" if len(b) < len(a.lstrip("+-")) else "warn"


def _numbers(items: list[yaml.Node]) -> Iterator[float]:
    for item in items:
        with suppress(TypeError, ValueError):
            yield float(item.value)


@cache
def _real_parameters() -> dict[str, Parameter]:
    """The keys that take real numbers, each with the widest range that any family allows it."""
    declared = [
        *(each for family in FAMILIES for each in family_class(family).parameters),
        *(each for physics in PHYSICS for each in physics_class(physics).parameters),
        *(
            Parameter(name, name, low=0, high=math.nextafter(1, 0))
            for name in ("porosity", "tolerance", "mesh_size")
        ),
    ]
    found: dict[str, Parameter] = {}
    for each in declared:
        if each.kind in ("number", "point", "edges"):
            other = found.get(each.name, each)
            low, high = min(each.low, other.low), max(each.high, other.high)
            found[each.name] = Parameter(each.name, each.meaning, each.kind, low, high)
    return found
