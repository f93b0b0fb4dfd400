"""Configuration files, merged as Snakemake merges them, with the line that each value came from."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from meltcell.campaign.errors import InputError

Key = tuple[str | int, ...]
COMMAND_LINE = "--config"
# Aliases can make a short file stand for any number of values.
MOST_VALUES = 2_000_000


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


class _Reader:
    def __init__(self, path: Path, origins: dict[Key, str]) -> None:
        self.path, self.origins = path, origins
        relative = os.path.relpath(path)
        self.label = str(path) if relative.startswith("..") else relative

    def read(self) -> dict[str, Any]:
        try:
            root = yaml.compose(
                self.path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)
            )
            self.origins[()] = self.label
            content = {} if root is None else self._value(root, ())
        except OSError as error:
            raise InputError(f"{self.label}: {error.strerror}") from None
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            tabs = "cannot start any token" in str(error.problem)
            problem = f"{error.problem}{' (indent with spaces, not tabs)' * tabs}"
            raise InputError(f"{self.label}, line {line}: not YAML: {problem}") from None
        except yaml.YAMLError:
            raise InputError(f"{self.label}: not UTF-8 text; save it as UTF-8") from None
        except RecursionError:
            raise InputError(f"{self.label}: an alias refers to itself") from None
        if not isinstance(content, dict):
            raise InputError(f"{self.label}: expected lines of `key: value`, such as `geometries:`")
        return content

    def _at(self, node: yaml.Node) -> str:
        return f"{self.label}, line {node.start_mark.line + 1}"

    def _value(self, node: yaml.Node, key: Key) -> Any:
        if len(self.origins) > MOST_VALUES:
            raise InputError(f"{self.label}: holds more than {MOST_VALUES:,} values")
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
