"""A cache of compiled code that jobs can share and that survives a kill.

A lock file would outlive a killed job. Here code is compiled in a private folder that is then
renamed into place: no job waits, and none sees half a library.
"""

import hashlib
import os
import platform
import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path

from meltcell.support.caches import is_writable, private_cache, user_cache

# The last three let the compiler vectorise sums without changing how NaN or denormals behave.
FLAGS = ["-O3", "-g0", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
if platform.machine() == "x86_64":
    FLAGS.append("-march=native")


def compiled_into(compile_in: Callable[[Path], object], signature: str) -> Path:
    """The code's folder: in the shared cache, unless that can neither give it nor take it."""
    folder = shared_cache() / _processor() / signature[:32]
    if os.access(folder, os.R_OK | os.X_OK):
        return folder
    if os.path.exists(folder) or not is_writable(folder.parent):
        folder = private_cache() / _processor() / signature[:32]
    if not folder.exists():
        # Unlike a temporary folder this obeys the umask, so that a group can share the cache.
        private = folder.with_name(f"compiling-{os.urandom(6).hex()}")
        try:
            private.mkdir(parents=True)
            compile_in(private)
            private.rename(folder)
        except OSError:
            if not folder.exists():  # otherwise another job was quicker
                raise
        finally:
            shutil.rmtree(private, ignore_errors=True)
    return folder


def shared_cache() -> Path:
    return Path(os.environ.get("MELTCELL_CACHE") or user_cache() / "meltcell")


@cache
def _processor() -> str:
    """Names what compiled code depends on, down to the processor's instruction set."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    features = next((line for line in lines if line.startswith("flags")), "")
    parts = [features, platform.system(), platform.machine(), *platform.libc_ver(), *FLAGS]
    return "forms-" + hashlib.sha256("\n".join(parts).encode()).hexdigest()[:12]
