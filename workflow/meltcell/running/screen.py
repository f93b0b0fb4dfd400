"""Shows a run as a progress bar on a terminal, and as a line for each cell anywhere else."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from queue import SimpleQueue
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text
from snakemake.logging import logger

from meltcell.campaign.jobs.campaign import Campaign
from meltcell.running.tally import Event, Tally

TICK_SECONDS, MOST_RUNNING_SHOWN = 0.5, 8
# Off a terminal, a run that has been silent for so long says what it is doing. The wait doubles.
FIRST_SILENCE, LONGEST_SILENCE = 60.0, 1800.0
# What the summary says better, or what does not concern the user.
_NOISE = (
    "RuleException",
    "Exiting because a job execution failed",
    "WorkflowError:\nAt least one job did not complete",
    "No SLURM account given",
    "No account was given",
    "Unable to guess SLURM account",
    "Exception in run_job",
)


class Screen(logging.Handler):
    """Takes the place of Snakemake's output on the screen. Its log file stays whole."""

    def __init__(self) -> None:
        super().__init__()
        self._console = Console(stderr=True, soft_wrap=True, highlight=False)
        # The job's number, whether it has finished or only started, and when.
        self._changes: SimpleQueue[tuple[int, bool, float]] = SimpleQueue()
        self._said: set[str] = set()
        # The one line that Snakemake prints before it reads the Snakefile.
        logger.addFilter(lambda record: not str(record.msg).startswith("Assuming unrestricted"))

    def take_over(self) -> None:
        for handler in list(logger.handlers):
            if handler.name == "DefaultStreamHandler":
                logger.removeHandler(handler)
        logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        event, text = getattr(record, "event", None), record.getMessage().strip()
        if event == "job_info":
            self._changes.put((vars(record)["jobid"], False, time.monotonic()))
        elif event == "job_finished":
            self._changes.put((vars(record)["job_id"], True, time.monotonic()))
        elif record.levelno < logging.WARNING:
            if text.startswith(("Nothing to be done", "Terminating", "Will exit")):
                self._console.print(Text(text))
        elif event in ("job_error", "group_error") or text.startswith(_NOISE):
            return
        elif text not in self._said:  # the SLURM plugin repeats its warnings for every job
            self._said.add(text)
            self._console.print(Text(text, "red" if record.levelno >= logging.ERROR else "yellow"))

    @contextmanager
    def watch(self, workflow: Any, campaign: Campaign) -> Iterator[None]:
        tally, over = Tally(workflow, campaign), threading.Event()
        logs = ", ".join(workflow.logger_manager.get_logfile())
        cells = f"{tally.cells:,} of {len(campaign.cells):,} cells to run"
        self._console.print(Text(f"{cells}. Snakemake's full output is in {logs}"))
        follower = threading.Thread(target=self._follow, args=(tally, over), daemon=True)
        follower.start()
        try:
            yield
        finally:
            over.set()
            follower.join()

    def _follow(self, tally: Tally, over: threading.Event) -> None:
        animates = self._console.is_terminal and not self._console.is_dumb_terminal
        live = Live(console=self._console, auto_refresh=False) if animates else None
        spoke, silence, is_last = time.monotonic(), FIRST_SILENCE, False
        with live or nullcontext():
            while not is_last:
                is_last = over.wait(TICK_SECONDS)
                for event in self._news(tally):
                    if event.is_trouble or not live:
                        self._console.print(Text(event.text, "red" if event.is_trouble else ""))
                        spoke, silence = time.monotonic(), FIRST_SILENCE
                if live:
                    live.update(self._picture(tally, is_last), refresh=True)
                elif time.monotonic() - spoke > silence:
                    doing = "; ".join(_some(tally.running(), 2))
                    self._console.print(Text(f"{_status(tally, False)}. At work: {doing}"))
                    spoke, silence = time.monotonic(), min(2 * silence, LONGEST_SILENCE)

    def _news(self, tally: Tally) -> Iterator[Event]:
        while not self._changes.empty():
            number, is_finished, when = self._changes.get()
            if is_finished:
                yield from tally.finished(number, when)
            else:
                tally.started(number, when)
        yield from tally.new_failures()

    def _picture(self, tally: Tally, is_last: bool) -> Group:
        row = Table.grid(padding=(0, 1))
        bar = ProgressBar(tally.cells or 1, tally.counts.total() if tally.cells else 1, width=24)
        row.add_row(bar, Text(_status(tally, is_last)))
        jobs = Table.grid()
        jobs.add_column(no_wrap=True, overflow="ellipsis")
        for line in [] if is_last else _some(tally.running(), MOST_RUNNING_SHOWN):
            jobs.add_row(Text(f"  {line}", "dim"))
        return Group(row, jobs)


def _status(tally: Tally, is_last: bool) -> str:
    counts = (
        f"{tally.counts['done']:,}/{tally.cells:,} cells done, {tally.counts['failed']:,} failed"
    )
    return counts if is_last else f"{counts}, {timedelta(seconds=round(tally.seconds_left()))} left"


def _some(lines: Iterable[str], most: int) -> list[str]:
    lines = list(lines)
    return lines if len(lines) <= most else [*lines[:most], f"and {len(lines) - most:,} more"]
