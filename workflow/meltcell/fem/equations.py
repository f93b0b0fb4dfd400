"""The one kind of problem that the solver knows, by its coefficients.

Find a field u, of one or three components, and if there is one a pressure p, such that

    -div(w C grad u - p I + prestress) = force,    div u + compliance p = divergence.

The weight w is that of an element's tag. Both u - mean_gradient y and p are periodic. On the
walls either u vanishes, or the whole flux does.

A scalar field may also have a source n . face_source . R on the mesh's tagged faces, where n is a
face's normal and R its separation. If the problem `is_on_faces`, the field lives on those alone,
and minus its Laplacian along them equals that source.

With a `flux_exponent` m, C grad u must be twice the strain e = sym grad u, and the weight is
s^(m - 1), where s^2 = e : e / 2. The flux then grows as the strain to the power m.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from meltcell.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class CellProblem:
    """The data of one problem. `forms.Load` explains the names and the symmetries."""

    name: str
    kind: str
    force: Floats
    prestress: Floats
    divergence: float
    mean_gradient: Floats
    odd_axes: tuple[int, ...]
    cubic_twin: str
    face_source: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    is_on_faces: bool = False
    start: dict[str, float] = field(default_factory=dict)
    probe: str = ""
    keeps_field: bool = True

    def parity(self, axis: int) -> int:
        """Sign of a scalar or a pressure in a cubic cell's mirror image across this axis.

        A vector's component along the axis has the opposite sign, and the other two the same.
        Whatever changes sign is held at zero on the octant's faces.
        """
        return -1 if axis in self.odd_axes else 1


@dataclass(frozen=True, eq=False)
class Equations:
    """`stiffness` is C, and `weights` holds w for each tag, of which the largest is 1."""

    field: str
    stiffness: Floats
    weights: Floats
    has_pressure: bool
    compliance: float
    is_fixed_on_walls: bool
    problems: list[CellProblem]
    flux_exponent: float | None = None

    @property
    def components(self) -> int:
        return len(self.stiffness)

    @property
    def has_contrast(self) -> bool:
        return bool(self.weights.min() < 1)

    @property
    def pressure_modulus(self) -> float:
        """The pressure that a unit of dilation raises, in a wave much shorter than the cell."""
        return 1 / (1 / self.stiffness[0, 0, 0, 0] + self.compliance)

    @property
    def absorbs_force(self) -> bool:
        """Whether the pressure can balance any force that is a periodic function's gradient."""
        return self.has_pressure and not self.compliance and self.is_fixed_on_walls

    def to_solve(self, directions: Floats, octant: bool) -> list[CellProblem]:
        """The problems whose energies do not follow from symmetry, and are not simply zero.

        Nothing is carried across the `directions` in which the mesh spans the medium.
        """

        def is_idle(problem: CellProblem) -> bool:
            force = directions @ problem.force if self.absorbs_force else problem.force
            spanned = np.eye(3) if self.is_fixed_on_walls else directions
            data = force, problem.mean_gradient @ spanned, problem.prestress, problem.divergence
            return not any(np.any(each) for each in (*data, problem.face_source))

        return [p for p in self.problems if not (is_idle(p) or (octant and p.cubic_twin))]

    def to_json(self) -> dict[str, Any]:
        return _as_lists(vars(self)) | {"problems": [_as_lists(vars(p)) for p in self.problems]}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        problems = [CellProblem(**_as_arrays(each)) for each in content["problems"]]
        problems = [replace(p, odd_axes=tuple(map(int, p.odd_axes))) for p in problems]
        return replace(cls(**_as_arrays(content)), problems=problems)


def _as_lists(content: dict[str, Any]) -> dict[str, Any]:
    return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in content.items()}


def _as_arrays(content: dict[str, Any]) -> dict[str, Any]:
    return {k: np.array(v) if isinstance(v, list) else v for k, v in content.items()}
