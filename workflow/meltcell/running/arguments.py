"""Check the command line and the files that Snakemake has read for us, for what it loses."""

from argparse import _StoreAction
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import yaml

from meltcell.campaign.inputs.command_line import check_commas_in, config_options
from meltcell.campaign.inputs.decimal_commas import check_decimal_commas
from meltcell.campaign.inputs.documents import line_of
from meltcell.campaign.inputs.errors import InputError, warn
from meltcell.campaign.inputs.yaml_size import LOADER


def with_repeats_joined(arguments: Sequence[str]) -> list[str]:
    """Snakemake keeps only the last `--configfile` or `--config`, so add one that has them all."""
    options, joined = config_options(arguments), []
    if len(options.files) > 1:
        joined += ["--configfile", *options.all_files]
    if len(options.items) > 1:
        joined += ["--config", *options.all_items]
    end = arguments.index("--") if "--" in arguments else len(arguments)
    return [*arguments[:end], *joined, *arguments[end:]]


def check_arguments(arguments: Sequence[str]) -> None:
    """Refuse a command line of which Snakemake drops or misreads a part of the configuration."""
    options = config_options(arguments)
    keys = [[item.partition("=")[0] for item in group] for group in options.items]
    for option, groups in (("--configfile", options.files), ("--config", keys)):
        if lost := [word for group in groups for word in group if word not in groups[-1]]:
            raise InputError(
                f"{option} is given more than once, and Snakemake would drop {lost[0]}. Give the "
                "option once, followed by all its values, or use `meltcell run`"
            )
    check_commas_in(options.items[-1] if options.items else ())
    _warn_of_other_repeats(arguments)


def check_files_of_module(files: Iterable[str | Path]) -> None:
    """Look for decimal commas in the configuration files of a workflow that uses our module."""
    for file in dict.fromkeys(map(Path, files)):
        with suppress(OSError, yaml.YAMLError):
            if root := yaml.compose(file.read_bytes(), LOADER):
                check_decimal_commas(root, partial(line_of, str(file)))


def _warn_of_other_repeats(arguments: Sequence[str]) -> None:
    names = [argument.partition("=")[0] for argument in arguments if argument.startswith("-")]
    if len(names) < 2:
        return
    from snakemake.cli import get_argument_parser

    actions = get_argument_parser()._option_string_actions
    for action, count in Counter(actions[name] for name in names if name in actions).items():
        takes_a_list = isinstance(action, _StoreAction) and action.nargs in ("*", "+")
        if count > 1 and takes_a_list and action.dest not in ("config", "configfile"):
            warn(
                f"{action.option_strings[0]} is given {count} times, and Snakemake uses only the "
                "last. Give it once, followed by all its values"
            )
