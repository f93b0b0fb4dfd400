"""Configuration files, merged as Snakemake merges them, with the line that each value came from."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from meltcell.campaign.inputs import limits
from meltcell.campaign.inputs.decimal_commas import check_decimal_commas
from meltcell.campaign.inputs.errors import InputError, warn
from meltcell.campaign.inputs.text import decode, read_at_most
from meltcell.campaign.inputs.typography import as_meant, misnamed_copies, with_plain_spaces
from meltcell.campaign.inputs.yaml_size import LOADER, check_size

Key = tuple[str | int, ...]
COMMAND_LINE = "--config"
MOST_VALUES = limits.CONFIGURATION_VALUES


@dataclass
class Document:
    """Scalars stay text: YAML's own guesses make 1e-3 a string and 010 the number eight."""

    content: dict[str, Any] = field(default_factory=dict)
    origins: dict[Key, str] = field(default_factory=dict)
    empty_files: list[Path] = field(default_factory=list)

    def place(self, *key: str | int) -> str:
        """Where the value at `key` was written, or else the nearest value around it."""
        while key and key not in self.origins:
            key = key[:-1]
        return self.origins.get(key, "configuration")


def read_documents(paths: Iterable[Path], overrides: Mapping[str, Any] | None = None) -> Document:
    """Later files extend the mappings of earlier ones, and replace their lists and scalars."""
    document = Document()
    for path in paths:
        if not (content := _Reader(path, document.origins).read()):
            document.empty_files.append(path)
        merge(document.content, content)
    return overridden(document, overrides or {})


def overridden(document: Document, overrides: Mapping[str, Any]) -> Document:
    for key in overrides:
        replaced = not isinstance(overrides[key], Mapping)
        for known in [k for k in document.origins if replaced and k[:1] == (key,)]:
            del document.origins[known]
        document.origins[key,] = COMMAND_LINE
    merge(document.content, overrides)
    return document


def merge(base: dict[str, Any], update: Mapping[str, Any]) -> None:
    """Extend the mappings in `base` by those in `update`, and replace its other values."""
    for key, value in update.items():
        if isinstance(value, Mapping) and isinstance(base.get(key), dict):
            merge(base[key], value)
        else:
            base[key] = value


def line_of(label: str, node: yaml.Node) -> str:
    return f"{label}, line {node.start_mark.line + 1}"


class _Reader:
    def __init__(self, path: Path, origins: dict[Key, str]) -> None:
        self.path, self.origins = path, origins
        relative = os.path.relpath(path)
        self.label = str(path) if relative.startswith("..") else relative

    def read(self) -> dict[str, Any]:
        self._look_for_misnamed_copies()
        data = read_at_most(self.path, limits.CONFIGURATION_MEGABYTES, self.label, "configuration")
        if data.startswith((b"{\\rtf", b"PK\x03\x04")):
            raise InputError(f"{self.label}: is rich text or an office file; save it as plain text")
        text = with_plain_spaces(decode(data))
        if odd := yaml.reader.Reader.NON_PRINTABLE.search(text):
            line = text.count("\n", 0, odd.start()) + 1
            raise InputError(
                f"{self.label}, line {line}: not YAML: it has the character {odd[0]!r}"
            )
        try:
            check_size(text, self.label)
            root = yaml.compose(text, LOADER)
        except yaml.MarkedYAMLError as error:
            raise InputError(self._explain(error, text)) from None
        self.origins[()] = self.label
        if root is not None:
            check_decimal_commas(root, self._at)
        content = {} if root is None or root.tag.endswith(":null") else self._value(root, ())
        if not isinstance(content, dict):
            raise InputError(f"{self.label}: expected lines of `key: value`, such as `geometries:`")
        return content

    def _look_for_misnamed_copies(self) -> None:
        for copy in misnamed_copies(self.path):
            if not self.path.exists():
                raise InputError(
                    f"{self.label}: No such file, but there is {copy.name} beside it; rename that"
                )
            is_notepads = copy.name == f"{self.path.name}.txt"
            if is_notepads and copy.stat().st_mtime > self.path.stat().st_mtime:
                warn(
                    f"{copy.name} is newer than {self.label}, but is not read; rename it to use it"
                )

    def _explain(self, error: yaml.MarkedYAMLError, text: str) -> str:
        line = error.problem_mark.line if error.problem_mark else 0
        problem = str(error.problem)
        written = "".join(text.split("\n", line + 1)[line : line + 1])
        if re.match(r" *\t", written):
            problem += " (indent with spaces, not tabs)"
        elif written.lstrip().startswith("```"):
            problem += " (delete the lines of backticks, which are Markdown's code fence)"
        elif "escape" in problem or "hexdecimal" in problem or "hexadecimal" in problem:
            problem += " (a backslash between double quotes; write / between folders)"
        elif error.context_mark and error.context_mark.line != line:
            problem += f" ({error.context} that starts on line {error.context_mark.line + 1})"
        return f"{self.label}, line {line + 1}: not YAML: {problem}"

    def _at(self, node: yaml.Node) -> str:
        return line_of(self.label, node)

    def _value(self, node: yaml.Node, key: Key) -> Any:
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        if isinstance(node, yaml.SequenceNode):
            self.origins.update({(*key, i): self._at(item) for i, item in enumerate(node.value)})
            return [self._value(item, (*key, i)) for i, item in enumerate(node.value)]
        if node.tag.endswith(":null"):
            return None
        name = next((each for each in reversed(key) if isinstance(each, str)), "")
        return as_meant(node.value, name, self._at(node))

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
