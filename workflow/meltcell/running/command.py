"""`meltcell run`, and so `./run`: Snakemake, with our reader of configurations and our display."""

import io
import os
import re
import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path

from meltcell.campaign.inputs.command_line import config_options, overrides_of
from meltcell.campaign.inputs.documents import Document
from meltcell.campaign.inputs.entries import check_table_sizes
from meltcell.campaign.jobs.campaign import read_configuration
from meltcell.running.arguments import with_repeats_joined
from meltcell.support.caches import is_writable, user_cache

FULL_OUTPUT = "--full-output"
# Any of these asks for Snakemake's own output.
_OUTPUT_OPTIONS = ["dryrun", "touch", "verbose", "printshellcmds", "show_failed_logs", "debug_dag"]
_OUTPUT_OPTIONS += ["logger", "no_hooks", "report_after_run"]


def run(arguments: Sequence[str]) -> int:
    if not is_writable(user_cache() / "snakemake"):  # as on a cluster whose homes are read-only
        os.environ["XDG_CACHE_HOME"] = os.path.abspath(".snakemake/cache")
    files, document = _read_ahead(arguments)

    from snakemake import cli
    from snakemake.exceptions import print_exception

    from meltcell.running.hooks import INVOCATION

    argv = [argument for argument in with_repeats_joined(arguments) if argument != FULL_OUTPUT]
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
        given = [Path(file) for file in options.configfile or ()]
        if _is_a_campaign_folder() and not options.snakefile:
            INVOCATION.configfiles, options.configfile = [file.absolute() for file in given], []
            INVOCATION.document = document if given == list(map(Path, files)) else None
        if is_watched:
            from meltcell.running.screen import Screen

            INVOCATION.screen = Screen()
        return 0 if cli.args_to_api(options, parser) else 1
    except Exception as error:  # as Snakemake's own command does
        print_exception(error)
        return 1


def _read_ahead(arguments: Sequence[str]) -> tuple[list[str], Document | None]:
    """Snakemake takes seconds to start, so refuse first what is too large, or is not YAML."""
    parser = ArgumentParser(prog="meltcell run", add_help=False, allow_abbrev=False)
    parser.add_argument(
        "--directory",
        "-d",
        "--snakefile",
        "-s",
        "--help",
        "-h",
        "--version",
        dest="other",
        nargs="*",
    )
    options, _ = parser.parse_known_args(arguments)
    # Only a campaign's own Snakefile is known to read these files.
    if options.other is not None or not _is_a_campaign_folder():
        return [], None
    given = config_options(arguments)
    document = read_configuration(given.all_files)
    if "geometries" not in overrides_of(given.all_items):
        check_table_sizes(document.content.get("geometries"))
    return given.all_files, document


def _is_a_campaign_folder() -> bool:
    snakefile = Path("Snakefile")
    text = snakefile.read_text(errors="replace") if snakefile.is_file() else ""
    return bool(re.search(r"^include: (SNAKEFILE|.workflow/Snakefile)", text, re.MULTILINE))


def _wants_snakemakes_output(options: Namespace) -> bool:
    return options.quiet is not None or any(getattr(options, name) for name in _OUTPUT_OPTIONS)
