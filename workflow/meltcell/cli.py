"""The `meltcell` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from meltcell.campaign.inputs.errors import InputError
from meltcell.closures.commands import add_commands
from meltcell.support.installing import explaining_missing_modules


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    try:
        with explaining_missing_modules("this command needs", InputError):
            if list(argv[:1]) == ["run"]:  # its arguments are Snakemake's
                return _for_campaigns("command").run(argv[1:])
            arguments = _parser().parse_args(argv)
            return arguments.func(arguments) or 0
    except BrokenPipeError:  # `meltcell plan | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print(f"meltcell: {error}", file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="meltcell", description="Use the atlas or your own results, and run campaigns."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    campaign = argparse.ArgumentParser(add_help=False)
    campaign.add_argument(
        "--configfile",
        "--configfiles",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="as snakemake's",
    )
    campaign.add_argument(
        "--config",
        "-C",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="as snakemake's",
    )

    commands.add_parser("run", help="run what is stale; takes snakemake's arguments")

    command = commands.add_parser("init", help="make a campaign folder")
    command.add_argument("folder", type=Path, metavar="DIR")
    command.set_defaults(func=partial(_tend, "init"))

    command = commands.add_parser(
        "plan",
        parents=[campaign],
        help="list the cells, what is stale and why, and the estimated cost",
    )
    command.add_argument("--summary", action="store_true", help="print the totals only")
    command.set_defaults(func=partial(_tend, "plan"))

    command = commands.add_parser(
        "gather", parents=[campaign], help="write dataset, fits and report from the finished cells"
    )
    command.add_argument(
        "--partial",
        action="store_true",
        help="allow unfinished cells, and mark the dataset partial",
    )
    command.set_defaults(func=partial(_tend, "gather"))

    command = commands.add_parser(
        "drop-fields", parents=[campaign], help="delete averaged fields; nothing becomes stale"
    )
    command.add_argument(
        "--superseded", action="store_true", help="also delete files from earlier settings or code"
    )
    command.set_defaults(func=partial(_tend, "drop_fields"))

    add_commands(commands)
    return parser


def _tend(command: str, arguments: argparse.Namespace) -> int | None:
    return getattr(_for_campaigns("tending"), command)(arguments)


def _for_campaigns(module: str) -> ModuleType:
    """Loaded on demand, so that the commands of closures start quickly, and on any system."""
    if find_spec("fcntl") is None:
        raise InputError(
            "campaigns need Linux or macOS, so on Windows use WSL; `meltcell closure`, `invert` "
            "and `export` work here"
        )
    return import_module(f"meltcell.running.{module}")


if __name__ == "__main__":
    sys.exit(main())
