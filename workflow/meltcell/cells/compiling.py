"""A cache of compiled forms that jobs can share and that survives a kill.

FFCx locks its own cache with a file, which a killed job leaves behind. Here each form is compiled
in a private folder that is then renamed into place: no job waits, and none sees half a module.
"""

import hashlib
import os
import platform
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI  # isort: skip

import dolfinx
import ffcx
import ufl

from meltcell.cells.errors import SolveError

# The last three let the compiler vectorise sums without changing how NaN or denormals behave.
FLAGS = ["-O3", "-g0", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
if platform.machine() == "x86_64":
    FLAGS.append("-march=native")


def compiled(form: ufl.Form, comm: MPI.Intracomm) -> Any:
    folder = _cache_folder() / form.signature()[:32]
    failure = None
    if comm.rank == 0:
        try:
            _ensure_compiled(form, folder)
        except Exception as error:  # whatever it is, the other ranks must hear of it
            failure = f"could not compile a form into {folder.parent}: {error}"
    if failure := comm.bcast(failure):
        raise SolveError(failure)
    # A rank on another kind of node, or with a cache of its own, may still lack the form.
    _ensure_compiled(form, folder)
    return _load(form, folder)


def _ensure_compiled(form: ufl.Form, folder: Path) -> None:
    if folder.exists():
        return
    folder.parent.mkdir(parents=True, exist_ok=True)
    private = Path(tempfile.mkdtemp(prefix="compiling-", dir=folder.parent))
    try:
        _load(form, private)
        private.rename(folder)
    except OSError:
        if not folder.exists():  # otherwise another job was quicker
            raise
    finally:
        shutil.rmtree(private, ignore_errors=True)


def _load(form: ufl.Form, folder: Path) -> Any:
    options = {"cache_dir": folder, "cffi_extra_compile_args": FLAGS}
    return dolfinx.fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)


def _cache_folder() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("MELTCELL_CACHE") or home / "meltcell") / _toolchain()


@cache
def _toolchain() -> str:
    """Names what a compiled module depends on, down to the processor's instruction set."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    features = next((line for line in lines if line.startswith("flags")), platform.processor())
    parts = [features, sys.version, sys.prefix, ffcx.__version__, dolfinx.__version__, *FLAGS]
    return "forms-" + hashlib.sha256("\n".join(parts).encode()).hexdigest()[:12]
