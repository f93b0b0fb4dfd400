"""Refuse a YAML text that is too large or too deep, before anything is built from it."""

import re
from itertools import islice

import yaml

from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.inputs.limits import CONFIGURATION_DEPTH, CONFIGURATION_VALUES, MAX_CELLS

LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_VALUES, _ENTRIES = f"{CONFIGURATION_VALUES:,} values", f"{MAX_CELLS:,} entries in its lists"
_LEVELS = f"{CONFIGURATION_DEPTH} levels of nesting"


def check_size(text: str, label: str) -> None:
    """Raises YAML's own error if the text is not YAML."""
    # Lists that are written a line an entry can be counted ten times quicker than they are parsed.
    if entry := next(islice(re.finditer(r"(?m)^ *- ", text), MAX_CELLS, None), None):
        excess: tuple[int, str] | None = text.count("\n", 0, entry.start()), _ENTRIES
    else:
        try:
            excess = _first_excess(text)
        except yaml.MarkedYAMLError as error:
            # The parser has a limit of its own, and looks ahead.
            if not (error.problem_mark and "nesting depth" in str(error.problem)):
                raise
            excess = error.problem_mark.line, _LEVELS
    if excess:
        line, limit = excess
        raise InputError(f"{label}, line {line + 1}: a configuration may have at most {limit}")


def _first_excess(text: str) -> tuple[int, str] | None:
    """The line where a limit is passed, and the limit. An alias counts as all it stands for."""
    anchors: dict[str, tuple[int, int] | None] = {}  # values and depth; None until it has ended
    outer = []
    # Of the list or mapping that is being read.
    is_mapping, items, depth, values = False, 0, 0, 0
    for event in iter(LOADER(text).get_event, None):
        kind = type(event)
        if kind is yaml.ScalarEvent:
            items += 1
            values += not (is_mapping and items % 2)
        elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
            outer.append((event.anchor, values, is_mapping, items + 1, depth))
            anchors[event.anchor] = None
            is_mapping, items, depth, values = kind is yaml.MappingStartEvent, 0, 0, values + 1
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            anchor, before, is_mapping, items, outer_depth = outer.pop()
            anchors[anchor] = values - before, depth + 1
            depth = max(outer_depth, depth + 1)
        elif kind is yaml.AliasEvent:
            if (known := anchors.get(event.anchor, (1, 0))) is None:
                problem = "an alias refers to itself"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)
            items, values, depth = items + 1, values + known[0], max(depth, known[1])
        if values > CONFIGURATION_VALUES:
            return event.start_mark.line, _VALUES
        if items > MAX_CELLS and not is_mapping:
            return event.start_mark.line, _ENTRIES
        if len(outer) + depth > CONFIGURATION_DEPTH:
            return event.start_mark.line, _LEVELS
    return None
