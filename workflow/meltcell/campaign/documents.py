"""Configuration files, merged as Snakemake merges them, with the line that each value came from."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from meltcell.campaign import limits
from meltcell.campaign.errors import InputError
from meltcell.campaign.text import decode, read_at_most

Key = tuple[str | int, ...]
COMMAND_LINE = "--config"
LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
NESTING = f"{limits.CONFIGURATION_DEPTH} levels of nesting"


@dataclass
class Document:
    """Scalars stay text: YAML's own guesses make 1e-3 a string and 010 the number eight."""

    content: dict[str, Any] = field(default_factory=dict)
    origins: dict[Key, str] = field(default_factory=dict)

    def place(self, *key: str | int) -> str:
        """Where the value at `key` was written, or else the nearest value around it."""
        while key and key not in self.origins:
            key = key[:-1]
        return self.origins.get(key, "configuration")


def read_documents(paths: Iterable[Path], overrides: Mapping[str, Any] | None = None) -> Document:
    """Later files extend the mappings of earlier ones, and replace their lists and scalars."""
    document = Document()
    for path in paths:
        _merge(document.content, _Reader(path, document.origins).read())
    for key in overrides or {}:
        replaced = not isinstance((overrides or {})[key], Mapping)
        for known in [k for k in document.origins if replaced and k[:1] == (key,)]:
            del document.origins[known]
        document.origins[key,] = COMMAND_LINE
    _merge(document.content, overrides or {})
    return document


def _merge(base: dict[str, Any], update: Mapping[str, Any]) -> None:
    for key, value in update.items():
        if isinstance(value, Mapping) and isinstance(base.get(key), dict):
            _merge(base[key], value)
        else:
            base[key] = value


@dataclass(slots=True)
class _Collection:
    """A list or mapping whose end the parser has not reached."""

    anchor: str | None
    values_before: int
    is_mapping: bool
    items: int = 0
    depth: int = 0


class _Reader:
    def __init__(self, path: Path, origins: dict[Key, str]) -> None:
        self.path, self.origins = path, origins
        relative = os.path.relpath(path)
        self.label = str(path) if relative.startswith("..") else relative

    def read(self) -> dict[str, Any]:
        megabytes = limits.CONFIGURATION_MEGABYTES
        text = decode(read_at_most(self.path, megabytes, self.label, "configuration"))
        if odd := yaml.reader.Reader.NON_PRINTABLE.search(text):
            line = text.count("\n", 0, odd.start()) + 1
            raise InputError(
                f"{self.label}, line {line}: not YAML: it has the character {odd[0]!r}"
            )
        try:
            self._check_size(text)
            root = yaml.compose(text, LOADER)
        except yaml.MarkedYAMLError as error:
            raise InputError(self._explain(error, text)) from None
        self.origins[()] = self.label
        content = {} if root is None else self._value(root, ())
        if not isinstance(content, dict):
            raise InputError(f"{self.label}: expected lines of `key: value`, such as `geometries:`")
        return content

    def _explain(self, error: yaml.MarkedYAMLError, text: str) -> str:
        line = error.problem_mark.line if error.problem_mark else 0
        problem = str(error.problem)
        if "nesting depth" in problem:  # the parser's own limit, which it may meet first
            return f"{self.label}, line {line + 1}: a configuration may have at most {NESTING}"
        if re.match(r" *\t", "".join(text.split("\n", line + 1)[line : line + 1])):
            problem += " (indent with spaces, not tabs)"
        elif error.context_mark and error.context_mark.line != line:
            problem += f" ({error.context} that starts on line {error.context_mark.line + 1})"
        return f"{self.label}, line {line + 1}: not YAML: {problem}"

    def _check_size(self, text: str) -> None:
        """From the parser's events, before anything is built, and with aliases counted in full."""
        total, opened = 0, [_Collection(None, 0, False)]
        anchors: dict[str, tuple[int, int] | None] = {}  # values and depth; None until it is closed
        for event in yaml.parse(text, LOADER):
            values, depth = 1, 0
            if isinstance(event, yaml.CollectionEndEvent):
                closed = opened.pop()
                anchors[closed.anchor or ""] = total - closed.values_before, closed.depth + 1
                opened[-1].depth = max(opened[-1].depth, closed.depth + 1)
                continue
            if isinstance(event, yaml.AliasEvent):
                if (known := anchors.get(event.anchor or "", (1, 0))) is None:
                    raise InputError(f"{self._at(event)}: an alias refers to itself")
                values, depth = known
            elif not isinstance(event, yaml.NodeEvent):
                continue
            around = opened[-1]
            around.items, around.depth = around.items + 1, max(around.depth, depth)
            is_key = around.is_mapping and around.items % 2 and values == 1
            if isinstance(event, yaml.CollectionStartEvent):
                anchors[event.anchor or ""] = None
                opened.append(
                    _Collection(event.anchor, total, type(event) is yaml.MappingStartEvent)
                )
            total += 0 if is_key else values
            if total > limits.CONFIGURATION_VALUES:
                raise self._too_much(event, f"{limits.CONFIGURATION_VALUES:,} values")
            if around.items > limits.MAX_CELLS:
                raise self._too_much(event, f"{limits.MAX_CELLS:,} entries in a list")
            if len(opened) - 1 + depth > limits.CONFIGURATION_DEPTH:
                raise self._too_much(event, NESTING)

    def _too_much(self, event: yaml.Event, limit: str) -> InputError:
        return InputError(f"{self._at(event)}: a configuration may have at most {limit}")

    def _at(self, node: Any) -> str:
        return f"{self.label}, line {node.start_mark.line + 1}"

    def _value(self, node: yaml.Node, key: Key) -> Any:
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        if isinstance(node, yaml.SequenceNode):
            self._refuse_decimal_commas(node)
            self.origins.update({(*key, i): self._at(item) for i, item in enumerate(node.value)})
            return [self._value(item, (*key, i)) for i, item in enumerate(node.value)]
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name, value in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise InputError(f"{self._at(name)}: a key must be a name")
            if name.tag.endswith(":merge"):
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(source, yaml.MappingNode):
                        raise InputError(f"{self._at(name)}: `<<` takes mappings")
                    inherited = self._mapping(source, key) | inherited
            elif name.value in own:
                raise InputError(f"{self._at(name)}: {name.value} is given twice")
            else:
                self.origins[*key, name.value] = self._at(name)
                own[name.value] = self._value(value, (*key, name.value))
        return inherited | own

    def _refuse_decimal_commas(self, node: yaml.SequenceNode) -> None:
        """YAML reads `[0,1, 0,2]` as four whole numbers."""
        pairs = list(zip(node.value, node.value[1:], strict=False))
        tight = [(a, b) for a, b in pairs if b.start_mark.index == a.end_mark.index + 1]
        for a, b in tight if len(tight) < len(pairs) else []:
            if re.fullmatch(r"0,\d+", text := f"{a.value},{b.value}"):
                raise InputError(
                    f"{self._at(a)}: {text} is two numbers in YAML; "
                    "write a decimal point, or a space after the comma"
                )
