"""A `cad` cell of three unequal, off-centre tubes at the default tolerance.

A second copy, shifted so that other parts of it are cut, shares no element with the first.

python benchmarks/cad_tubes.py
"""

import sys
import tempfile
from pathlib import Path

import gmsh
import numpy as np
from harness import cell, compute, truth

# Axis, a point on it, and radius.
TUBES = ((0, (0, 0.45, 0.52), 0.16), (1, (0.55, 0, 0.47), 0.12), (2, (0.48, 0.5, 0), 0.09))


def write_tubes(path: Path, shift: tuple[float, float, float]) -> Path:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    for axis, point, radius in TUBES:
        along = np.eye(3)[axis]
        gmsh.model.occ.addCylinder(*(np.add(point, shift) * (1 - along)), *along, radius)
    gmsh.model.occ.synchronize()
    gmsh.write(str(path))
    gmsh.finalize()
    return path


def main() -> int:
    agreed = True
    with tempfile.TemporaryDirectory() as folder:
        given = cell("cad", file=write_tubes(Path(folder) / "given.step", (0, 0, 0)))
        moved = cell("cad", file=write_tubes(Path(folder) / "moved.brep", (0.41, -0.2, 0.1)))
        for phase, name in zip(
            given.phases, ("permeability_tensor", "viscosity_tensor"), strict=True
        ):
            first, second = truth(given, phase, 1e-3), compute(moved, phase, 1e-2)
            gap = np.abs(np.subtract(first["values"][name], second["values"][name]))
            share = (gap / np.add(first["errors"][name], second["errors"][name])).max()
            agreed &= second["converged"] and share <= 1
            print(np.array2string(np.array(first["values"][name]), precision=5))
            print(
                f"{phase}: {first['cost']['unknowns']} unknowns, "
                f"{first['seconds']:.0f} s; the shifted copy differs by {share:.2f} of the bars",
                flush=True,
            )
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
