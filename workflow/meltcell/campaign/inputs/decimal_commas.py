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
from typing import Literal

import yaml

from meltcell.campaign.inputs.errors import InputError, warn
from meltcell.geometry import FAMILIES, family_class
from meltcell.geometry.parameter import Parameter
from meltcell.physics import PHYSICS, physics_class

WHOLE_PART = re.compile(r"[-+]?\d+")
FRACTION = re.compile(r"(\d+)([eE][-+]?\d+)?")
# In the configuration of a user's own workflow, only what is below these keys is a campaign's.
CAMPAIGN_KEYS = {"geometries", "physics", "solver"}
# Keys whose numbers name the labels of a scan.
LABEL_KEYS = ("melt", "outside")

Verdict = Literal["refuse", "warn", "accept"]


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
        if keys and CAMPAIGN_KEYS.intersection(keys):
            _check_list(node.value, keys[-1], place)
        for item in node.value:
            check_decimal_commas(item, place, keys)


def with_decimal_hints(message: str) -> str:
    """The message, with advice added to each line that refuses a value such as '0,01'."""
    refused = r"(?m) is '([-+]?\d*),(\d+(?:[eE][-+]?\d+)?)', but must be a number.*$"
    return re.sub(refused, r"\g<0>; if that is a decimal comma, write \1.\2", message)


def _check_list(items: list[yaml.Node], key: str, place: Callable[[yaml.Node], str]) -> None:
    doubtful = []
    for first, second in pairwise(items):
        if _is_split_number(first, second) and (parameter := _real_parameters().get(key)):
            a, b = first.value, second.value
            verdict = _verdict(a, b, items, parameter)
            start = f"{place(first)}: in {key}, {a},{b} is two numbers in YAML"
            advice = (
                f"If that is a decimal comma, write {a}.{b} with a decimal point; for two numbers, "
                "put a space after the comma"
            )
            if verdict == "refuse":
                raise InputError(f"{start}. {advice}")
            if verdict == "warn":
                doubtful.append(f"{start}, and is read so. {advice}")
    if doubtful:
        warn(doubtful[0])


def _is_split_number(first: yaml.Node, second: yaml.Node) -> bool:
    """Whether two values are digits with nothing but a comma between them."""
    if not all(isinstance(node, yaml.ScalarNode) and not node.style for node in (first, second)):
        return False
    is_number = WHOLE_PART.fullmatch(first.value) and FRACTION.fullmatch(second.value)
    return bool(is_number) and _are_adjacent(first, second)


def _are_adjacent(first: yaml.Node, second: yaml.Node) -> bool:
    return second.start_mark.index == first.end_mark.index + 1


def _verdict(a: str, b: str, items: list[yaml.Node], parameter: Parameter) -> Verdict:
    """The verdict on `a,b` in a list of values of that parameter."""
    # Spaces after the other commas suggest that this comma is of another kind.
    is_set_apart = not all(_are_adjacent(*pair) for pair in pairwise(items))
    if re.match(r"0\d", b) or (is_set_apart and a == "0" and b.isdigit()):
        return "refuse"
    if not parameter.low <= float(f"{a}.{b}") <= parameter.high:
        return "accept"
    is_x_y_z = parameter.is_triple and len(items) == 3
    if len(items) == 2 or not b.isdigit():
        return _verdict_on_pair(a, b, parameter)
    if not is_set_apart and (is_x_y_z or any("." in str(item.value) for item in items)):
        return "accept"
    numbers = list(_numbers(items))
    if sorted(set(numbers)) in (numbers, numbers[::-1]):
        return "warn" if is_set_apart and not b.endswith("0") else "accept"
    if is_set_apart:
        return "warn" if is_x_y_z or b.endswith("0") else "refuse"
    return "refuse" if len(set(numbers)) < len(numbers) and len(numbers) % 2 == 0 else "warn"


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
        if each.kind in ("number", "point", "edges") and each.name not in LABEL_KEYS:
            other = found.get(each.name, each)
            low, high = min(each.low, other.low), max(each.high, other.high)
            found[each.name] = Parameter(each.name, each.meaning, each.kind, low, high)
    return found
