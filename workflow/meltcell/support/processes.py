"""How processes differ between Linux and macOS."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

# On macOS a forked child may crash if its parent has loaded the system's frameworks, as gmsh and
# matplotlib do. So nothing forks there without starting a new program.
CAN_FORK = sys.platform != "darwin"


def parent_name() -> str:
    """The name of the program that started this process, or "" if the system does not tell."""
    with suppress(OSError):
        return Path(f"/proc/{os.getppid()}/comm").read_text().strip()
    with suppress(OSError):  # macOS has no /proc
        command = ["ps", "-o", "comm=", "-p", str(os.getppid())]
        return os.path.basename(
            subprocess.run(command, capture_output=True, text=True).stdout.strip()
        )
    return ""
