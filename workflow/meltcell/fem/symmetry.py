"""How a cubic cell's problem is posed on the wedge alone.

The octant is six images of the wedge. The solution on an image is, turned back, the solution on
the wedge for the load turned likewise. A load's six images span one to three loads as a rule, so
those are solved together, and the wedge's mirror planes tie their fields to each other.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.solution import Solution
from meltcell.meshing.mesh import MIRROR_NORMALS, Mesh
from meltcell.meshing.tiling import IMAGE_AXES
from meltcell.support.arrays import Floats

# Image n of the wedge holds the points TURNS[n] @ y.
TURNS = np.eye(3)[IMAGE_AXES]
REFLECTIONS = np.array(
    [np.eye(3) - 2 * np.outer(normal, normal) / (normal @ normal) for normal in MIRROR_NORMALS]
)
# The first mirrors are the octant's faces, and the rest lie inside it.
FACES = 3


@dataclass(frozen=True, eq=False)
class Orbit:
    """The loads that are solved together for one problem. Off the wedge, it is the only one.

    Their energies on the wedge add up to a sixth of the problem's on the octant.
    """

    problem: CellProblem
    loads: list[CellProblem]
    # (mirror, load, load): each load's mirror image, in terms of the loads.
    mirrors: Floats
    # (image, load): the combination whose solution, turned, is the problem's on that image.
    images: Floats

    def __len__(self) -> int:
        return len(self.loads)

    @cached_property
    def key(self) -> bytes:
        """Equal for orbits whose fields obey the same conditions."""
        return (self.mirrors.round(9) + 0.0).tobytes()

    def reflections(self, components: int) -> Floats:
        """(mirror, value, value): what each mirror does to the values at a node on it."""
        if components == 1:
            return self.mirrors
        return kronecker_products(self.mirrors, REFLECTIONS)

    def solution(self, field: Floats, pressure: Floats) -> Solution:
        """The problem's own, on all images, from values (element, node, load, component)."""

        def on_images(values: Floats) -> Floats:
            count, nodes, loads, size = values.shape
            found = np.empty((len(self.images), count * nodes, size))
            for image, weights, turn in zip(found, self.images, TURNS, strict=False):
                mixing = np.kron(weights[:, None], turn.T if size == 3 else np.eye(size))
                np.matmul(values.reshape(count * nodes, loads * size), mixing, out=image)
            return found.reshape(len(self.images) * count, nodes, size)

        return Solution(on_images(field), on_images(pressure))


def has_cubic_symmetry(equations: Equations) -> bool:
    """Whether the equations stay the same when the axes are permuted."""
    stiffness, size = equations.stiffness, equations.components
    return all(
        np.allclose(stiffness[np.ix_(*[axes if size == 3 else [0], axes] * 2)], stiffness, 1e-13, 0)
        for axes in IMAGE_AXES
    )


def orbit_of(problem: CellProblem, mesh: Mesh) -> Orbit:
    if not mesh.is_wedge:
        signs = [problem.parity(axis) if mesh.octant else 1 for axis in range(len(REFLECTIONS))]
        return Orbit(problem, [problem], np.array(signs, float)[:, None, None], np.ones((1, 1)))

    turned = [_turned(problem, turn.T) for turn in TURNS]
    parities = np.array([[each.parity(axis) for axis in range(FACES)] for each in turned])
    data = np.array([np.hstack([np.ravel(part) for part in _data(each)]) for each in turned])
    # Loads of different parities obey different conditions, so they never count as one.
    overlaps = data @ data.T * (parities[:, None] == parities).all(axis=2)
    basis = _orthonormal(overlaps)
    weights = basis.T / len(TURNS) ** 0.5
    loads = [
        _with_data(
            problem, *(np.tensordot(row, part, 1) for part in zip(*map(_data, turned), strict=True))
        )
        for row in weights
    ]
    swaps = [
        np.array([[np.array_equal(one, other @ mirror) for other in TURNS] for one in TURNS], float)
        for mirror in REFLECTIONS[FACES:]
    ]
    mirrors = basis.T @ np.array([*map(np.diag, parities.T), *swaps]) @ basis
    return Orbit(problem, loads, mirrors, len(TURNS) ** 0.5 * basis)


def kronecker_products(outer: Floats, inner: Floats) -> Floats:
    size = outer.shape[1] * inner.shape[1]
    return (outer[:, :, None, :, None] * inner[:, None, :, None, :]).reshape(-1, size, size)


def invariants(reflections: Floats) -> Floats:
    """For each set of mirrors, as the bits of its number, the projector onto what they all keep."""
    count, size, _ = reflections.shape
    sets = np.arange(2**count)[:, None] >> np.arange(count) & 1
    changes, modes = np.linalg.eigh(np.tensordot(sets, np.eye(size) - reflections, 1))
    projectors = modes * (changes < 1e-9)[:, None] @ modes.swapaxes(1, 2)
    return np.where(np.abs(projectors) < 1e-12, 0, projectors)


def _orthonormal(columns: Floats) -> Floats:
    """A basis of the columns' span by Gram and Schmidt, which leaves orthogonal ones unmixed."""
    basis = np.empty((len(columns), 0))
    for column in columns.T:
        rest = column - basis @ (basis.T @ column)
        if np.linalg.norm(rest) > 1e-9 * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return basis


def _turned(problem: CellProblem, turn: Floats) -> CellProblem:
    own = turn if len(problem.force) == 3 else np.eye(1)
    force, prestress, divergence, gradient, source = _data(problem)
    odd_axes = tuple(int(turn[:, axis].argmax()) for axis in problem.odd_axes)
    data = own @ force, own @ prestress @ turn.T, divergence, own @ gradient @ turn.T
    return replace(_with_data(problem, *data, turn @ source @ turn.T), odd_axes=odd_axes)


def _data(problem: CellProblem) -> tuple[Floats, ...]:
    in_volume = problem.force, problem.prestress, np.array(problem.divergence)
    return *in_volume, problem.mean_gradient, problem.face_source


def _with_data(problem: CellProblem, *data: Floats) -> CellProblem:
    force, prestress, divergence, gradient, source = data
    return replace(
        problem,
        force=force,
        prestress=prestress,
        divergence=float(divergence),
        mean_gradient=gradient,
        face_source=source,
    )
