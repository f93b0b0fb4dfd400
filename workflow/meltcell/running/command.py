"""`meltcell run`, and so `./run`: Snakemake, with our reader of configurations and our display."""

import io
import os
import shutil
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path

from meltcell.campaign.caches import is_writable, user_cache

FULL_OUTPUT = "--full-output"
# Any of these asks for Snakemake's own output.
_OUTPUT_OPTIONS = ["dryrun", "touch", "verbose", "printshellcmds", "show_failed_logs", "debug_dag"]
_OUTPUT_OPTIONS += ["logger", "no_hooks", "report_after_run"]


def run(arguments: Sequence[str]) -> int:
    if not is_writable(user_cache() / "snakemake"):  # as on a cluster whose homes are read-only
        os.environ["XDG_CACHE_HOME"] = os.path.abspath(".snakemake/cache")
    from snakemake import cli
    from snakemake.exceptions import print_exception

    from meltcell.running.hooks import INVOCATION

    argv = [argument for argument in arguments if argument != FULL_OUTPUT]
    sys.argv = [shutil.which("snakemake") or "snakemake", *argv]
    greeting, is_watched = io.StringIO(), False
    try:
        try:
            with redirect_stderr(greeting):
                parser, options = cli.parse_args(argv)
            is_watched = FULL_OUTPUT not in arguments and not _wants_snakemakes_output(options)
        finally:
            sys.stderr.write("" if is_watched else greeting.getvalue())
        # Snakemake reads UTF-8 alone, of any size, and names no line.
        INVOCATION.configfiles = [Path(file).absolute() for file in options.configfile or ()]
        options.configfile = []
        if is_watched:
            from meltcell.running.screen import Screen

            INVOCATION.screen = Screen()
        return 0 if cli.args_to_api(options, parser) else 1
    except Exception as error:  # as Snakemake's own command does
        print_exception(error)
        return 1


def _wants_snakemakes_output(options: Namespace) -> bool:
    return options.quiet is not None or any(getattr(options, name) for name in _OUTPUT_OPTIONS)
