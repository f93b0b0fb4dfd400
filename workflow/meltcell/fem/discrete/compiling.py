"""A cache of compiled forms that jobs can share and that survives a kill.

FFCx locks its own cache with a file, which a killed job leaves behind. Here each form is compiled
in a private folder that is then renamed into place: no job waits, and none sees half a module.
"""

import hashlib
import os
import platform
import shutil
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI  # isort: skip

import dolfinx
import ffcx
import ffcx.naming
import ufl
from ufl.core.expr import Expr

from meltcell.fem.errors import SolveError
from meltcell.support.arrays import Floats
from meltcell.support.caches import is_writable, private_cache, user_cache

Loader = Callable[[dict[str, Any]], Any]

# The last three let the compiler vectorise sums without changing how NaN or denormals behave.
FLAGS = ["-O3", "-g0", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
if platform.machine() == "x86_64":
    FLAGS.append("-march=native")


def compiled_form(form: ufl.Form, comm: MPI.Intracomm) -> Any:
    def load(options: dict[str, Any]) -> Any:
        return dolfinx.fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)

    return _compiled(form.signature(), load, comm)


def compiled_expression(expression: Expr, points: Floats, comm: MPI.Intracomm) -> Any:
    def load(options: dict[str, Any]) -> Any:
        return dolfinx.fem.Expression(expression, points, MPI.COMM_SELF, jit_options=options)

    # FFCx would tell points apart by printing them, which is slow and may abridge them.
    without_points: list[Any] = [(expression, points[:0])]
    signature = ffcx.naming.compute_signature(without_points, points.tobytes().hex())
    return _compiled(signature, load, comm)


def _compiled(signature: str, load: Loader, comm: MPI.Intracomm) -> Any:
    failure = None
    if comm.rank == 0:
        try:
            _compiled_into(load, signature)
        except Exception as error:  # whatever it is, the other ranks must hear of it
            failure = f"could not compile a form into {_shared_cache()}: {error}"
    if failure := comm.bcast(failure):
        raise SolveError(failure)
    # A rank on another kind of node, or with a cache of its own, may still lack the form.
    return load(_jit_options(_compiled_into(load, signature)))


def _compiled_into(load: Loader, signature: str) -> Path:
    """The form's folder: in the shared cache, unless that can neither give it nor take it."""
    folder = _shared_cache() / _toolchain() / signature[:32]
    if os.access(folder, os.R_OK | os.X_OK):
        return folder
    if os.path.exists(folder) or not is_writable(folder.parent):
        folder = private_cache() / _toolchain() / signature[:32]
    if not folder.exists():
        # Unlike a temporary folder this obeys the umask, so that a group can share the cache.
        private = folder.with_name(f"compiling-{os.urandom(6).hex()}")
        try:
            private.mkdir(parents=True)
            load(_jit_options(private))
            private.rename(folder)
        except OSError:
            if not folder.exists():  # otherwise another job was quicker
                raise
        finally:
            shutil.rmtree(private, ignore_errors=True)
    return folder


def _jit_options(folder: Path) -> dict[str, Any]:
    return {"cache_dir": folder, "cffi_extra_compile_args": FLAGS}


def _shared_cache() -> Path:
    return Path(os.environ.get("MELTCELL_CACHE") or user_cache() / "meltcell")


@cache
def _toolchain() -> str:
    """Names what a compiled module depends on, down to the processor's instruction set."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    features = next((line for line in lines if line.startswith("flags")), platform.processor())
    parts = [features, sys.version, sys.prefix, ffcx.__version__, dolfinx.__version__, *FLAGS]
    return "forms-" + hashlib.sha256("\n".join(parts).encode()).hexdigest()[:12]
