"""Run a job's script in a process that has loaded its libraries already.

Loading them takes longer than a small cell's work. So a run on one machine keeps a server, which
`running.warm_server` describes. The script stays the job: it lends the server its arguments,
environment and open files, and ends as its stand-in ends. Without a server it simply goes on.
"""

import _signal  # type: ignore[import-not-found]
import _socket
import marshal
import os
import sys

# The folder of the servers' sockets, each named after a script that it serves.
SOCKETS_VARIABLE = "MELTCELL_WARM"
ACCEPTED = b"+"


def hand_over() -> None:
    """Call this before any other import. The modules used here load at once."""
    if not (folder := os.environ.pop(SOCKETS_VARIABLE, None)):
        return
    files = [number for number in map(int, os.listdir("/dev/fd")) if _is_inherited(number)]
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    request = marshal.dumps((sys.argv, dict(os.environ), os.getcwd(), files, cores))
    numbers = b"".join(number.to_bytes(4, sys.byteorder) for number in files)
    connection = _socket.socket(_socket.AF_UNIX)
    try:
        connection.connect(os.path.join(folder, os.path.basename(sys.argv[0])))
        rights = (_socket.SOL_SOCKET, _socket.SCM_RIGHTS, numbers)
        connection.sendmsg([len(request).to_bytes(8)], [rights])
        connection.sendall(request)
        if connection.recv(1) != ACCEPTED:
            return
    except OSError:
        return
    # No answer means that the server was killed. A negative one is a signal.
    status = int(connection.recv(16) or -_signal.SIGKILL)
    if status < 0:
        if -status != _signal.SIGKILL:
            _signal.signal(-status, _signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    os._exit(status)


def _is_inherited(number: int) -> bool:
    try:
        return os.get_inheritable(number)
    except OSError:  # the listing's own, which is closed by now
        return False
