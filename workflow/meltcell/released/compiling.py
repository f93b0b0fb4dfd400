"""UFL forms and expressions, compiled by FFCx into the cache that jobs share."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI  # isort: skip

import dolfinx
import ffcx
import ffcx.naming
import ufl
from ufl.core.expr import Expr

from meltcell.fem.errors import SolveError
from meltcell.fem.kernels.cache import FLAGS, compiled_into, shared_cache
from meltcell.support.arrays import Floats

Loader = Callable[[dict[str, Any]], Any]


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
            failure = f"could not compile a form into {shared_cache()}: {error}"
    if failure := comm.bcast(failure):
        raise SolveError(failure)
    # A rank on another kind of node, or with a cache of its own, may still lack the form.
    return load(_jit_options(_compiled_into(load, signature)))


def _compiled_into(load: Loader, signature: str) -> Path:
    parts = [signature, sys.version, sys.prefix, ffcx.__version__, dolfinx.__version__]
    name = hashlib.sha256("\n".join(parts).encode()).hexdigest()
    return compiled_into(lambda folder: load(_jit_options(folder)), name)


def _jit_options(folder: Path) -> dict[str, Any]:
    return {"cache_dir": folder, "cffi_extra_compile_args": FLAGS}
