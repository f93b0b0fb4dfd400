"""Start the servers that spare a local run's jobs the loading of their libraries."""

import os
import shlex
import socket
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from meltcell.campaign.inputs.configuration import Jobs
from meltcell.campaign.jobs.campaign import Campaign
from meltcell.campaign.jobs.shell import shell_prefix
from meltcell.campaign.jobs.sources import closure, family_file
from meltcell.campaign.layout import PACKAGE, SCRIPTS
from meltcell.support.warm import SOCKETS_VARIABLE

# The stages that one server serves, and the libraries that they load on demand.
SERVERS = {
    ("mesh", "solve", "average"): ("ffcx.codegeneration.jit", "numpy.ma", "scipy"),
    ("gather", "fit", "report"): (
        "netCDF4",
        "matplotlib.backends.backend_agg",
        "matplotlib.backends.backend_pdf",
    ),
}
# A server costs one more start, which fewer jobs than this would not earn back.
FEWEST_JOBS = 3


@contextmanager
def warm_servers(campaign: Campaign, stages: Counter[str]) -> Iterator[None]:
    """For so many jobs of each stage. Where no server can be had, jobs load their own libraries."""
    with ExitStack() as stack:
        with suppress(OSError):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="meltcell-")))
            for served, libraries in SERVERS.items():
                if sum(stages[stage] for stage in served) >= FEWEST_JOBS:
                    modules = [*_modules(campaign, served), *libraries]
                    stack.enter_context(_server(campaign, folder, served, modules))
            os.environ[SOCKETS_VARIABLE] = str(folder)
            stack.callback(os.environ.pop, SOCKETS_VARIABLE, None)
        yield


def _modules(campaign: Campaign, stages: tuple[str, ...]) -> list[str]:
    starts = [SCRIPTS / f"{stage}.py" for stage in stages]
    if "mesh" in stages:
        starts += {family_file(cell.family) for cell in campaign.cells.values()}
    files = {file for start in starts for file in closure(start) if file.is_relative_to(PACKAGE)}
    paths = (file.relative_to(PACKAGE.parent) for file in files if file.suffix == ".py")
    return sorted(".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths)


@contextmanager
def _server(
    campaign: Campaign, folder: Path, stages: tuple[str, ...], modules: list[str]
) -> Iterator[None]:
    # Jobs can queue on the socket while the server still loads.
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(folder / stages[0]))
        listener.listen(socket.SOMAXCONN)
        for stage in stages:
            # A stand-in would escape whatever a launcher of the user's does to its rank.
            if stage != "solve" or campaign.configuration.jobs.launcher == Jobs().launcher:
                (folder / f"{stage}.py").symlink_to(stages[0])
        arguments = ["-P", "-m", "meltcell.running.warm_server", str(listener.fileno()), *modules]
        prefix = shell_prefix(campaign, conda=False)
        server = subprocess.Popen(
            ["bash", "-c", f'{prefix} meltcell_job; exec "$python" {shlex.join(arguments)}'],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
        )
    with server:  # leaving closes its input, and waits for it
        yield
