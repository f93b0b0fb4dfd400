"""The options `--configfile` and `--config`, read in the same way by every command."""

from argparse import ArgumentParser
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import yaml

from meltcell.campaign.inputs.decimal_commas import check_decimal_commas
from meltcell.campaign.inputs.documents import COMMAND_LINE, merge
from meltcell.campaign.inputs.errors import InputError
from meltcell.campaign.inputs.yaml_size import check_size


class ConfigOptions(NamedTuple):
    """The words that follow each occurrence of the two options."""

    files: list[list[str]]
    items: list[list[str]]

    @property
    def all_files(self) -> list[str]:
        return [file for group in self.files for file in group]

    @property
    def all_items(self) -> list[str]:
        return [item for group in self.items for item in group]


def config_options(arguments: Sequence[str]) -> ConfigOptions:
    """Pick the two options out of Snakemake's arguments."""
    parser = ArgumentParser(prog="meltcell run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", action="append", default=[])
    parser.add_argument("--config", "-C", nargs="*", action="append", default=[])
    options, _ = parser.parse_known_args(arguments)
    return ConfigOptions(options.configfile, options.config)


def overrides_of(items: Iterable[str]) -> dict[str, Any]:
    """The values of `--config KEY=VALUE ...`, as Snakemake reads them, or an InputError."""
    overrides: dict[str, Any] = {}
    for item in items:
        key, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"{COMMAND_LINE} takes KEY=VALUE, not {item!r}")
        merge(overrides, {key: _value(key, text.strip("'\""))})
    return overrides


def check_commas_in(items: Iterable[str]) -> None:
    """Look for decimal commas in `--config KEY=VALUE ...`, and leave any other fault for later."""
    for key, _, text in (item.partition("=") for item in items):
        with suppress(yaml.YAMLError):
            check_size(text := text.strip("'\""), COMMAND_LINE)
            if node := yaml.compose(text, yaml.BaseLoader):
                check_decimal_commas(node, lambda _: COMMAND_LINE, (key,))


def _value(key: str, text: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    if text in ("", "True", "False"):
        return {"": None, "True": True, "False": False}[text]
    try:
        return yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        if text[0] in "[{":
            raise InputError(f"{COMMAND_LINE}: {key} is {text!r}, which is not YAML") from None
        return text
