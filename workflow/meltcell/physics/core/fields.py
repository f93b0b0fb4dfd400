"""What a solve job stores: the mesh it ended on, every problem's solution, and their error bars."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from os import PathLike
from types import SimpleNamespace
from typing import Any

import numpy as np

from meltcell.fem.cost import Cost
from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.solution import Solution, Totals, rise_at_far_faces
from meltcell.geometry.family import PHASES, phases_in
from meltcell.meshing import reference
from meltcell.meshing.mesh import TAGS, Mesh
from meltcell.physics import make_physics
from meltcell.physics.core import format_1
from meltcell.physics.core.declaration import Physics
from meltcell.support.arrays import Floats


@dataclass(frozen=True)
class Fields:
    """`errors` bounds each problem's own energy, in a unit volume of the cell."""

    mesh: Mesh
    physics: Physics
    # They are stored too, so that no later job has to load UFL.
    equations: Equations
    solutions: dict[str, Solution]
    errors: dict[str, float]
    converged: bool
    cost: Cost
    notes: list[str]
    # Of the mesh and solve jobs' libraries, and the PETSc options that were in force.
    versions: dict[str, str] = field(default_factory=dict)
    petsc_options: str = ""
    # Of nonlinear problems, whose energies do not follow from the solutions that are kept.
    totals: dict[str, Totals] = field(default_factory=dict)

    @property
    def degree(self) -> int:
        return self.cost.degree

    @property
    def problems(self) -> list[CellProblem]:
        """The problems that were solved, and whose solutions were kept."""
        return [problem for problem in self.equations.problems if problem.name in self.solutions]

    @property
    def flows(self) -> dict[str, SimpleNamespace]:
        """The solutions as released programs read them: each has a velocity and a pressure."""
        return {k: SimpleNamespace(velocity=u, pressure=p) for k, (u, p) in self.solutions.items()}

    def sample(self, name: str, reference_points: Floats) -> tuple[Floats, Floats | None]:
        """The field (element, point, component), and the pressure (element, point) if any."""
        solution, mesh = self.solutions[name], self.mesh
        values = reference.basis(solution.degree, reference_points) @ solution.field
        if not self.equations.has_pressure:
            return values, None
        pressure = reference.basis(solution.degree - 1, reference_points) @ solution.pressure
        if self.equations.absorbs_force:  # give back what the solver's pressure drop took
            force = next(p for p in self.problems if p.name == name).force[None]
            drop = rise_at_far_faces(mesh, slice(None), force)
            pressure += mesh.points(reference_points) @ force.T
            pressure -= reference.basis(1, reference_points) @ drop
        return values, pressure[:, :, 0]

    def save(self, path: str | PathLike[str]) -> None:
        names = ("errors", "converged", "notes", "versions", "petsc_options", "totals")
        header = {name: getattr(self, name) for name in names} | {
            "physics": [self.physics.name, self.physics.material],
            "equations": self.equations.to_json(),
            "cost": asdict(self.cost),
        }
        # The averages are stationary, so single precision moves them by about 1e-12. A contrast
        # between the phases would multiply that.
        precision = np.float64 if self.equations.has_contrast else np.float32
        arrays: dict[str, Any] = {}
        for name, solution in self.solutions.items():
            arrays[f"{name}.{self.equations.field}"] = solution.field.astype(precision)
            arrays[f"{name}.pressure"] = solution.pressure.astype(precision)
        with open(path, "wb") as file:
            np.savez(file, fields=json.dumps(header), **self.mesh.to_arrays(), **arrays)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Fields:
        with np.load(path) as arrays:
            mesh, header = Mesh.from_arrays(arrays), json.loads(str(arrays["fields"]))
            if "physics" in header:
                physics = make_physics(*header["physics"])
                equations = Equations.from_json(header["equations"])
            else:
                equations = equations_of(physics := format_1.physics_of(mesh.phase))
            solutions = {
                name: Solution(arrays[f"{name}.{equations.field}"], arrays[f"{name}.pressure"])
                for name in header["errors"]
                if f"{name}.pressure" in arrays
            }
        header["totals"] = {name: Totals(*each) for name, each in header.get("totals", {}).items()}
        header |= {"physics": physics, "equations": equations, "cost": Cost(**header["cost"])}
        return cls(mesh, solutions=solutions, **header)


def equations_of(physics: Physics) -> Equations:
    from meltcell.fem import forms  # loads UFL

    tags = [tag for tag in TAGS if PHASES[tag] in phases_in(physics.region)]
    return forms.equations_of(physics.weak_form(), tags)
