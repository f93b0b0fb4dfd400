"""Check that the Python which runs this script has a DOLFINx, PETSc and MPI that meltcell can use.

If it has not, the script exits with the reason. With the argument `together`, it also checks that
netCDF4 loads in the same process as PETSc, which `compute_cell` needs. meltcell need not be
installed yet.
"""

import os
import runpy
import signal
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

DOLFINX_SERIES = "0.11"
SUPPORT = Path(__file__).resolve().parents[2] / "workflow/meltcell/support"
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
    if "together" in sys.argv:
        try:
            import_module("netCDF4")
        except Exception as error:
            return (
                f"netCDF4 cannot be loaded beside petsc4py: {error}. "
                "Install netCDF4 from the same source as DOLFINx."
            )
    return compiler_fault()


def compiler_fault() -> str | None:
    """Why no C can be compiled, or None. On macOS, a compiler can be there without its headers."""
    if not (compiler := runpy.run_path(str(SUPPORT / "programs.py"))["c_compiler"]()):
        return "there is no C compiler. Install GCC or Clang, or name one in the variable CC."
    command = [*compiler, "-fsyntax-only", "-x", "c", "-"]
    done = subprocess.run(command, input="#include <math.h>\n", capture_output=True, text=True)
    if done.returncode:
        cure = "xcode-select --install" if sys.platform == "darwin" else "apt-get install libc6-dev"
        return f"the C compiler {compiler[0]} cannot compile <math.h>. Try `{cure}`."
    return None


if __name__ == "__main__":
    signal.alarm(PATIENCE_SECONDS)
    # In a shell that srun started, MPI would wait for the other tasks.
    prefixes = runpy.run_path(str(SUPPORT / "job.py"))["LAUNCHER_PREFIXES"]
    for variable in [name for name in os.environ if name.startswith(prefixes)]:
        del os.environ[variable]
    sys.exit(fault())
