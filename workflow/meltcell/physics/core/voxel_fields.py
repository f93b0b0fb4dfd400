"""What a solve job stores for voxels: the energies, and the fields at the voxels' centres."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from os import PathLike

import numpy as np

from meltcell.fem.cost import Cost
from meltcell.fem.equations import CellProblem, Equations
from meltcell.meshing.info import MeshInfo
from meltcell.meshing.voxels.lattice import HEADER
from meltcell.physics import make_physics
from meltcell.physics.core.declaration import Physics


@dataclass(frozen=True)
class VoxelFields:
    """Lists are by the equations' problems, solved or not. `VoxelMesh` explains `is_exact`."""

    physics: Physics
    equations: Equations
    info: MeshInfo
    is_periodic: bool
    is_exact: bool
    solved: list[str]
    energies: list[list[float]]
    errors: list[float]
    wall_errors: list[float]
    converged: bool
    cost: Cost
    notes: list[str]
    versions: dict[str, str]
    petsc_options: str
    # Every so many voxels are sampled. They lie this far apart, in the cell's longest edge.
    step: int
    spacing: list[float]

    @property
    def problems(self) -> list[CellProblem]:
        return [problem for problem in self.equations.problems if problem.name in self.solved]

    def save(self, path: str | PathLike[str], arrays: Iterable[tuple[str, np.ndarray]]) -> None:
        """The arrays are written as they come, so that none of the ranks holds them all."""
        header = vars(self) | {
            "physics": [self.physics.name, self.physics.material],
            "equations": self.equations.to_json(),
            "info": asdict(self.info),
            "cost": asdict(self.cost),
        }
        with zipfile.ZipFile(path, "w") as archive:

            def write(name: str, array: np.ndarray) -> None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.save(file, array)

            write(HEADER, np.array(json.dumps(header)))
            for name, array in arrays:
                write(name, array)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> VoxelFields:
        with np.load(path) as arrays:
            header = json.loads(str(arrays[HEADER]))
        header["physics"] = make_physics(*header["physics"])
        header["equations"] = Equations.from_json(header["equations"])
        return cls(**header | {"info": MeshInfo(**header["info"]), "cost": Cost(**header["cost"])})

    def samples(self, path: str | PathLike[str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """From its file: the melt's heights, and each solved problem's field and any pressure.

        Arrays are (x, y, z, component), and NaN outside the region.
        """
        with np.load(path) as arrays:
            heights, size = arrays["melt"].astype(np.float32), self.equations.components
            shape = (*heights.shape, size + self.equations.has_pressure, len(self.solved))
            values = np.full(shape, np.nan, np.float32)
            for name in (name for name in arrays if name.startswith("places.")):
                values[*arrays[name].T] = arrays[name.replace("places", "values")]
        values[..., :size, :] *= min(self.spacing) / self.step
        found = {}
        points = (np.moveaxis(np.indices(heights.shape), 0, 3) + 0.5 / self.step) * self.spacing
        for index, problem in enumerate(self.problems):
            rise = points @ problem.mean_gradient.T if size == 1 else 0
            found[f"{problem.name}_{self.equations.field}"] = values[..., :size, index] + rise
            if self.equations.has_pressure:
                found[f"{problem.name}_pressure"] = values[..., size:, index]
        return heights, found
