"""Check that the Python which runs this script has a DOLFINx, PETSc and MPI that meltcell can use.

If it has not, the script exits with the reason. It needs nothing from meltcell but the file that
finds the C compiler.
"""

import runpy
import signal
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

DOLFINX_SERIES = "0.11"
PROGRAMS = Path(__file__).resolve().parents[2] / "workflow/meltcell/support/programs.py"
# MPI can hang at its start, for example on a login node.
PATIENCE_SECONDS = 300


def fault() -> str | None:
    """The first reason why this environment cannot solve a cell, or None."""
    for name in ("dolfinx", "mpi4py", "petsc4py"):
        if not find_spec(name):
            wanted = f"DOLFINx {DOLFINX_SERIES}, mpi4py and petsc4py"
            return f"{sys.executable} has no {name}. Activate an environment with {wanted}."
    for name in ("mpi4py.MPI", "petsc4py.PETSc", "dolfinx"):
        try:
            import_module(name)
        except Exception as error:
            return f"{sys.executable} cannot load {name}: {' '.join(str(error).split())}"

    dolfinx, petsc = sys.modules["dolfinx"], sys.modules["petsc4py.PETSc"]
    place = dolfinx.__path__[0]
    if not dolfinx.__version__.startswith(f"{DOLFINX_SERIES}."):
        return f"{place} is DOLFINx {dolfinx.__version__}, and meltcell needs {DOLFINX_SERIES}."
    if (scalar := petsc.ScalarType.__name__) != "float64":
        return f"the PETSc of {place} computes in {scalar}, and meltcell needs real float64."
    if not runpy.run_path(str(PROGRAMS))["c_compiler"]():
        return "there is no C compiler. Install GCC or Clang, or name one in the variable CC."
    return None


if __name__ == "__main__":
    signal.alarm(PATIENCE_SECONDS)
    sys.exit(fault())
