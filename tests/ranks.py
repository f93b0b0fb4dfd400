"""MPI ranks that stay up from one test to the next. As a program, this file is one such rank.

A rank takes longer to load its libraries than to solve a small cell. So each pytest process starts
one group of ranks of each size, and has it run script after script. A test that patches the solver
or sets an environment variable needs fresh ranks, which `solving.launch` starts.
"""

import io
import json
import os
import runpy
import select
import subprocess
import sys
import traceback
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

TIMEOUT_SECONDS = 300


class StandingRanks:
    """Runs scripts under mpiexec. The fixture `standing_ranks` holds the one instance."""

    def __init__(self):
        self._groups = {}

    def run(self, ranks, script, *arguments):
        """Run a Python script on so many ranks, and return what it prints on rank 0."""
        if ranks not in self._groups:
            self._groups[ranks] = _Group(ranks)
        try:
            return self._groups[ranks].run([str(word) for word in (script, *arguments)])
        except BaseException:  # the next test gets new ranks
            self._groups.pop(ranks).close(at_once=True)
            raise

    def solved(self, mesh, ranks, folder, physics=None):
        """The averages of the real solve job, at tolerance 1e-2."""
        from solving import solve_job

        return solve_job(self.run, mesh, ranks, folder, physics)

    def close(self):
        while self._groups:
            self._groups.popitem()[1].close()


class _Group:
    """Each rank waits on a named pipe of its own, since waiting in MPI keeps a core busy."""

    def __init__(self, ranks):
        from solving import mpi_command

        self._opened = ExitStack()
        folder = Path(self._opened.enter_context(TemporaryDirectory()))
        self._pipes = []
        for rank in range(ranks):
            os.mkfifo(folder / str(rank))
            self._pipes.append(os.open(folder / str(rank), os.O_RDWR))
            self._opened.callback(os.close, self._pipes[-1])
        command, environment = mpi_command(ranks, __file__, folder)
        self._log = folder / "errors"
        with open(self._log, "wb") as log:
            self._process = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
            )

    def run(self, words):
        for pipe in self._pipes:
            os.write(pipe, json.dumps(words).encode() + b"\n")
        has_answered = select.select([self._process.stdout], [], [], TIMEOUT_SECONDS)[0]
        line = self._process.stdout.readline() if has_answered else b""
        if not line.startswith(b'"'):
            raise RuntimeError(f"{words} failed or hung: {line}\n{self._log.read_text()[-4000:]}")
        return json.loads(line)

    def close(self, at_once=False):
        self._opened.close()  # the ranks end with their pipes
        if at_once:
            self._process.terminate()
        self._process.communicate(timeout=TIMEOUT_SECONDS)
        assert at_once or self._process.returncode == 0


def serve(folder):
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    with open(Path(folder, str(comm.rank))) as pipe:
        for line in pipe:
            sys.argv = json.loads(line)
            try:
                with redirect_stdout(io.StringIO()) as printed:
                    runpy.run_path(sys.argv[0], run_name="__main__")
            except BaseException:
                traceback.print_exc()
                comm.Abort(1)
            comm.barrier()
            if comm.rank == 0:
                print(json.dumps(printed.getvalue()), flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
