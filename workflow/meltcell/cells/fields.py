"""What a solve job stores: the mesh it ended on, every problem's flow, and their error bars."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from meltcell.cells.integration import Flow
from meltcell.cells.problems import CellProblem, driving_pressure, problems_of
from meltcell.meshing import reference
from meltcell.meshing.mesh import Mesh
from meltcell.meshing.reference import Floats

NO_COST = {
    **dict.fromkeys(("unknowns", "elements", "degree", "iterations", "ranks"), 0),
    **dict.fromkeys(("mesh_seconds", "assemble_seconds", "solve_seconds", "seconds"), 0.0),
    "peak_memory_mb": 0.0,
}


@dataclass(frozen=True)
class Fields:
    """`errors` bounds each problem's own average, for the whole cell."""

    mesh: Mesh
    flows: dict[str, Flow]
    errors: dict[str, float]
    converged: bool
    cost: dict[str, Any]
    notes: list[str]
    # Of the mesh and solve jobs' libraries, and the PETSc options that were in force.
    versions: dict[str, str] = field(default_factory=dict)
    petsc_options: str = ""

    @property
    def degree(self) -> int:
        return self.cost["degree"]

    @property
    def problems(self) -> list[CellProblem]:
        return [p for p in problems_of(self.mesh.phase, self.mesh.octant) if p.name in self.flows]

    def sample(self, name: str, reference_points: Floats) -> tuple[Floats, Floats]:
        """Velocity (element, point, 3) and pressure (element, point), as the paper defines them."""
        flow = self.flows[name]
        velocity = reference.basis(flow.degree, reference_points) @ flow.velocity
        pressure = reference.basis(flow.degree - 1, reference_points) @ flow.pressure
        problem = next(p for p in self.problems if p.name == name)
        drop = driving_pressure(problem, self.mesh.corners, self.mesh.octant)
        absorbed = self.mesh.points(reference_points) @ problem.force
        absorbed -= drop @ reference.basis(1, reference_points).T
        return velocity, pressure[:, :, 0] + absorbed

    def save(self, path: str | PathLike[str]) -> None:
        names = ("errors", "converged", "cost", "notes", "versions", "petsc_options")
        header = {name: getattr(self, name) for name in names}
        # The averages are stationary, so single precision moves them by about 1e-12.
        arrays: dict[str, Any] = {
            f"{name}.{part}": values.astype(np.float32)
            for name, flow in self.flows.items()
            for part, values in flow._asdict().items()
        }
        with open(path, "wb") as file:
            np.savez(file, fields=json.dumps(header), **self.mesh.to_arrays(), **arrays)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Fields:
        with np.load(path) as arrays:
            mesh, header = Mesh.from_arrays(arrays), json.loads(str(arrays["fields"]))
            flows = {
                name: Flow(arrays[f"{name}.velocity"], arrays[f"{name}.pressure"])
                for name in header["errors"]
            }
        return cls(mesh, flows, **header)
