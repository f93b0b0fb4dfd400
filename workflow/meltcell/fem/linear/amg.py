"""PETSc's algebraic multigrid, as a preconditioner for this rank's arrays."""

from collections.abc import Mapping

from mpi4py import MPI  # isort: skip # noqa: F401

import numpy as np
from petsc4py import PETSc

from meltcell.fem.linear.options import check_packages
from meltcell.support.arrays import Floats


def algebraic_multigrid(
    matrix: PETSc.Mat,
    package: str,
    prefix: str = "",
    has_contrast: bool = False,
    tuning: Mapping[str, float] | None = None,
) -> PETSc.PC:
    """One V-cycle. PETSc options with this prefix override these choices, and GAMG's `tuning`."""
    pc = PETSc.PC().create(matrix.comm)
    pc.setOptionsPrefix(prefix or None)
    pc.setOperators(matrix)
    if package == "boomeramg":
        check_packages(package, {})
        defaults = {"pc_type": "hypre", "pc_hypre_boomeramg_strong_threshold": 0.5}
    else:
        defaults = {
            "pc_type": "gamg",
            "pc_gamg_coarse_eq_limit": 1500,
            # Six rigid motions a coarse node make coarse matrices dense, and so slow to build.
            "pc_gamg_aggressive_coarsening": int(bool(matrix.getNearNullSpace())),
            "mg_coarse_sub_pc_factor_mat_ordering_type": "qmd",
        }
        if has_contrast:  # no aggregate may join strong elements across weak ones
            defaults["pc_gamg_threshold"] = 0.01
        defaults |= tuning or {}
    options = PETSc.Options(prefix or None)
    added = [name for name in defaults if name not in options]
    for name in added:
        options[name] = defaults[name]
    try:
        pc.setFromOptions()
        pc.setUp()
    finally:
        for name in added:
            del options[name]
    return pc


def inverted(inverse: PETSc.PC, residual: Floats) -> Floats:
    """What a PETSc preconditioner makes of this rank's part of a vector."""
    correction = np.empty_like(residual)
    vectors = [PETSc.Vec().createWithArray(a, comm=inverse.comm) for a in (residual, correction)]
    inverse.apply(*vectors)
    for vector in vectors:
        vector.destroy()
    return correction
