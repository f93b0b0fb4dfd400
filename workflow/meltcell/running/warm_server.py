"""python -m meltcell.running.warm_server SOCKET_NUMBER MODULE...

Imports the modules once, and forks a stand-in for each script that calls `support.warm.hand_over`.
A stand-in shares nothing with another, and is killed if its script is. MPI does not survive a
fork, so each stand-in starts its own, with the launcher's connection that the script lent it.
The server ends when its standard input closes and the last stand-in has ended.
"""

import atexit
import ctypes
import fcntl
import gc
import marshal
import os
import runpy
import select
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

from meltcell.support.warm import ACCEPTED

STARTING_MPI = ("mpi4py.MPI", "petsc4py.PETSc", "dolfinx")
MOST_FILES = 250  # that one message can carry


class JobStart(NamedTuple):
    arguments: list[str]
    environment: dict[str, str]
    folder: str
    numbers: list[int]  # by which the script knows its open files
    cores: set[int] | None
    files: list[int]


def preload(modules: list[str]) -> None:
    """A module that fails here is imported again by the job that needs it, which says why."""
    blocked: dict[str, Any] = dict.fromkeys(STARTING_MPI)
    sys.modules.update(blocked)
    for name in modules:
        with suppress(Exception):
            import_module(name)
    for name in blocked:
        del sys.modules[name]
    gc.freeze()  # or each stand-in's collector would copy all this memory


def serve(listener: socket.socket) -> JobStart | None:
    """Returns in each stand-in with its request, and in the end in the server with None."""
    ended, waking = os.pipe()
    os.set_blocking(waking, False)
    signal.set_wakeup_fd(waking)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it must outlast the jobs that Ctrl-C stops
    scripts: dict[int, socket.socket] = {}
    sources: list[Any] = [listener, sys.stdin]
    while sources or scripts:
        ready = select.select([ended, *sources, *scripts.values()], [], [])[0]
        if ended in ready:
            os.read(ended, 4096)
        for process, script in list(scripts.items()):
            if script in ready:  # it has gone, for it sends nothing more
                os.kill(process, signal.SIGKILL)
            found, status = os.waitpid(process, 0 if script in ready else os.WNOHANG)
            if found:
                with suppress(OSError), scripts.pop(process):
                    script.sendall(b"%d" % os.waitstatus_to_exitcode(status))
        if sys.stdin in ready:
            sources.clear()
            listener.close()
        elif listener in ready and (request := _received(script := listener.accept()[0])):
            if not (process := os.fork()):
                signal.set_wakeup_fd(-1)
                for each in (listener, script, *scripts.values()):
                    each.close()
                os.close(ended)
                os.close(waking)
                return request
            scripts[process] = script
            for file in request.files:
                os.close(file)
    return None


def stand_in(request: JobStart) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Out of the way first, since a file may have arrived under another's number.
    moved = [fcntl.fcntl(file, fcntl.F_DUPFD, max(request.numbers) + 1) for file in request.files]
    for file in request.files:
        os.close(file)
    for file, number in zip(moved, request.numbers, strict=True):
        os.dup2(file, number)
        os.close(file)
    os.environ.clear()
    os.environ.update(request.environment)
    os.chdir(request.folder)
    if request.cores:
        os.sched_setaffinity(0, request.cores)
    sys.argv = request.arguments
    runpy.run_path(request.arguments[0], run_name="__main__")


def end_at_once() -> None:
    """Do what a successful end needs. Unloading every library would take longer than some jobs."""
    atexit._run_exitfuncs()
    if petsc := sys.modules.get("petsc4py.PETSc"):
        petsc._finalize()  # which prints what options such as log_view ask for
    if (mpi := sys.modules.get("mpi4py.MPI")) and not mpi.Is_finalized():
        mpi.Finalize()
    sys.stdout.flush()
    sys.stderr.flush()
    ctypes.CDLL(None).fflush(None)
    os._exit(0)


def _received(script: socket.socket) -> JobStart | None:
    """None if the script has gone meanwhile."""
    files: list[int] = []
    try:
        size, files, _, _ = socket.recv_fds(script, 8, MOST_FILES)
        content = script.recv(int.from_bytes(size), socket.MSG_WAITALL)
        request = JobStart._make((*marshal.loads(content), files))
        script.sendall(ACCEPTED)
    except (OSError, EOFError, ValueError):
        for file in files:
            os.close(file)
        script.close()
        return None
    return request


if __name__ == "__main__":
    preload(sys.argv[2:])
    if found := serve(socket.socket(fileno=int(sys.argv[1]))):
        stand_in(found)
    end_at_once()
