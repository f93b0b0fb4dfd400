"""A script that hands itself over behaves as if it had run by itself."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time

import psutil
import pytest

from meltcell.support.warm import SOCKETS_VARIABLE
from solving import WORKFLOW

SCRIPT = """
from meltcell.support.warm import hand_over
hand_over()
import os, sys, time
print("fractions" in sys.modules, sys.argv[1:], os.environ["WORD"], os.getcwd(), end=" ")
print(os.getpid(), flush=True)
exec(sys.stdin.read())
"""


@pytest.fixture
def start(tmp_path):
    """Starts the script, beside a server that has loaded one module and failed to load another."""
    (tmp_path / "job.py").write_text(SCRIPT)
    environment = {**os.environ, "PYTHONPATH": str(WORKFLOW)}
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"{folder}/job.py")
        listener.listen()
        modules = [str(listener.fileno()), "fractions", "meltcell.fem.discrete.space"]
        command = [sys.executable, "-m", "meltcell.running.warm_server", *modules]
        server = subprocess.Popen(
            command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()], env=environment
        )
        listener.close()

        def started(code, sockets=folder):
            own = environment | {SOCKETS_VARIABLE: sockets, "WORD": "it's; $HOME"}
            pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
            job = subprocess.Popen(
                [sys.executable, "job.py", "a b"], cwd=tmp_path, env=own, text=True, **pipes
            )
            job.stdin.write(code)
            job.stdin.close()
            return job

        with server:
            yield started
    assert server.returncode == 0


@pytest.mark.parametrize(
    ("code", "status"),
    [
        ("from mpi4py import MPI; assert MPI.COMM_WORLD.size == 1", 0),
        ("sys.exit(3)", 3),
        ("1 / 0", 1),
        ("os.kill(os.getpid(), 9)", -9),
    ],
)
def test_the_stand_in_has_the_scripts_surroundings_and_gives_it_its_end(
    start, tmp_path, code, status
):
    with start(code) as job:
        assert job.stdout.read().startswith(f"True ['a b'] it's; $HOME {tmp_path} ")
    assert job.returncode == status


def test_killing_the_script_kills_its_stand_in(start):
    with start("time.sleep(600)") as job:
        stand_in = int(job.stdout.readline().split()[-1])
        assert stand_in != job.pid
        job.send_signal(signal.SIGKILL)
    deadline = time.monotonic() + 60
    while psutil.pid_exists(stand_in) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not psutil.pid_exists(stand_in)


def test_without_a_server_the_script_runs_by_itself(start, tmp_path):
    with start("", sockets=str(tmp_path / "gone")) as job:
        assert job.stdout.read().startswith("False ")
    assert job.returncode == 0
