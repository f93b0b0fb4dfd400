"""A cache of compiled code that jobs can share and that survives a kill.

A lock file would outlive a killed job. Here code is compiled in a private folder that is then
renamed into place: no job waits, and none sees half a library. Each folder lists the checksums of
its files, because loading a damaged library could crash the job or give wrong numbers.
"""

import hashlib
import json
import os
import platform
import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path

from meltcell.support.caches import is_writable, private_cache, user_cache
from meltcell.support.job import file_digest

CHECKSUMS = "checksums.json"
# The last three let the compiler vectorise sums without changing how NaN or denormals behave.
FLAGS = ["-O3", "-g0", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
if platform.machine() == "x86_64":
    FLAGS.append("-march=native")


def compiled_into(compile_in: Callable[[Path], object], signature: str) -> Path:
    """The folder of the compiled code, which is compiled first if it is missing or damaged.

    It is in the shared cache, unless that can neither give it nor take it.
    """
    folder = shared_cache() / _processor() / signature[:32]
    if _is_intact(folder):
        return folder
    if not is_writable(folder.parent) or (os.path.exists(folder) and not is_writable(folder)):
        folder = private_cache() / _processor() / signature[:32]
    if not _is_intact(folder):
        # Unlike a temporary folder this obeys the umask, so that a group can share the cache.
        private = folder.with_name(f"compiling-{os.urandom(6).hex()}")
        try:
            private.mkdir(parents=True)
            compile_in(private)
            _move_into_place(private, folder)
        except OSError:
            if not _is_intact(folder):  # otherwise another job was quicker
                raise
        finally:
            shutil.rmtree(private, ignore_errors=True)
    return folder


def _is_intact(folder: Path) -> bool:
    try:
        checksums = json.loads((folder / CHECKSUMS).read_bytes())
        return all(file_digest(folder / name) == checksums[name] for name in checksums)
    except (OSError, ValueError):
        return False


def _move_into_place(compiled: Path, folder: Path) -> None:
    checksums = {path.name: file_digest(path) for path in compiled.iterdir() if path.is_file()}
    (compiled / CHECKSUMS).write_text(json.dumps(checksums))
    if not folder.exists():
        compiled.rename(folder)
    elif not _is_intact(folder):
        # File by file, since another job may have mended the folder and be about to load from it.
        for name in (*checksums, CHECKSUMS):
            (compiled / name).replace(folder / name)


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
