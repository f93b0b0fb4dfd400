"""Load libraries once for many commands, since loading them is most of a small campaign's time.

One server imports Snakemake and reads the code of an unedited checkout, then forks for each
command. A second keeps the workflow's own warm servers for jobs running between commands.

Edits still take effect. If anything under a workspace's workflow/ differs from the checkout, its
commands load their own meltcell. If the package differs, its runs start their own warm servers.
"""

import gc
import json
import os
import runpy
import select
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

# These variables may differ between the servers and a command.
OWN_VARIABLES = ("PYTHONPATH", "PYTEST_CURRENT_TEST")
TIMEOUT = 900  # seconds, for any one command


def _common(environment):
    return {name: value for name, value in environment.items() if name not in OWN_VARIABLES}


def _files_in(top):
    """The size and time of each source file. Copying keeps both, and editing does not."""
    found = {}
    for folder, subfolders, names in os.walk(top):
        subfolders[:] = set(subfolders) - {"__pycache__"}
        for name in names:
            status = os.stat(f"{folder}/{name}")
            found[folder.removeprefix(str(top)), name] = status.st_size, status.st_mtime_ns
    return found


class Preloaded:
    """Runs one command at a time."""

    def __init__(self, checkout):
        self.checkout, self.servers = checkout, {}

    def suits(self, workspace):
        """False if the test has changed how commands start, since imports could depend on that."""
        return (
            workspace.python == self.checkout.python
            and not workspace.enter
            and _common(workspace.environment) == _common(self.checkout.environment)
        )

    def run(self, workspace, arguments):
        """Runs `python -m MODULE ...` or `python SCRIPT ...`. Returns its status and its output."""
        environment = workspace.environment | self.variables_for_jobs(workspace)
        if not (is_edited := self._is_edited(workspace, "workflow")):
            environment["PYTHONPATH"] = self.checkout.environment["PYTHONPATH"]
        with tempfile.NamedTemporaryFile("r") as output:
            request = [arguments, workspace.folder, environment, is_edited, output.name]
            return self._ask("commands", request), output.read()

    def variables_for_jobs(self, workspace):
        """The variables that send a run's jobs to the shared warm servers, if they may go there."""
        if self._is_edited(workspace, "workflow/meltcell"):
            return {}
        return self._ask("jobs", None)

    def close(self):
        while self.servers:
            self.servers.popitem()[1].communicate()

    def _is_edited(self, workspace, part):
        return _files_in(workspace.folder / part) != _files_in(self.checkout.folder / part)

    def _ask(self, name, request):
        if name not in self.servers:
            self.servers[name] = subprocess.Popen(
                [self.checkout.python, "-P", __file__, name],
                cwd=self.checkout.folder,
                env=self.checkout.environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                start_new_session=True,
            )
        server = self.servers[name]
        try:
            server.stdin.write(f"{json.dumps(request, default=str)}\n".encode())
            if not select.select([server.stdout], [], [], TIMEOUT)[0]:
                raise subprocess.TimeoutExpired(request, TIMEOUT)
            return json.loads(server.stdout.readline())
        except BaseException:  # a command is in its server's process group
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)
            self.close()
            raise


def serve_jobs():
    """Answers each request with the variables that make a run's jobs use these warm servers."""
    from meltcell.campaign.jobs.campaign import read_campaign
    from meltcell.running.hooks import COLD_VARIABLE
    from meltcell.running.warming import FEWEST_JOBS, warm_servers
    from meltcell.support.warm import SOCKETS_VARIABLE

    stages = Counter(mesh=FEWEST_JOBS, gather=FEWEST_JOBS)
    with warm_servers(read_campaign(is_dry_run=True), stages):
        # A run that is told to stay cold starts no servers, and leaves the sockets' variable alone.
        variables = {SOCKETS_VARIABLE: os.environ[SOCKETS_VARIABLE], COLD_VARIABLE: "1"}
        for _ in sys.stdin:
            print(json.dumps(variables), flush=True)


def serve_commands():
    """Runs each request in a fork, and answers with its exit status."""
    from snakemake import cli

    from meltcell.campaign.jobs.campaign import read_campaign

    cli.get_argument_parser()  # which imports the plugins
    read_campaign(is_dry_run=True)  # which parses the code of every stage
    for folder in os.environ["PYTHONPATH"].split(os.pathsep):
        sys.path.remove(folder)
    gc.freeze()  # or each fork's garbage collector would copy all this memory
    for request in sys.stdin:
        if not (process := os.fork()):
            return run_as_python_would(*json.loads(request))
        print(os.waitstatus_to_exitcode(os.waitpid(process, 0)[1]), flush=True)


def run_as_python_would(arguments, folder, environment, is_edited, output):
    with open(os.devnull) as nothing, open(output, "a") as file:
        for number, stream in enumerate((nothing, file, file)):
            os.dup2(stream.fileno(), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    if is_edited:
        for name in [name for name in sys.modules if name.partition(".")[0] == "meltcell"]:
            del sys.modules[name]
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        sys.path.insert(0, folder)
        runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
    else:
        sys.argv = arguments
        sys.path.insert(0, str(Path(arguments[0]).parent))
        runpy.run_path(arguments[0], run_name="__main__")


if __name__ == "__main__":
    {"jobs": serve_jobs, "commands": serve_commands}[sys.argv[1]]()
