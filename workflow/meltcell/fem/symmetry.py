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

    Their energies on the wedge add up to a sixth of the problem's on the octant. If the equations
    are nonlinear it is their mean that does: see `images_of`.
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

    @property
    def uniform(self) -> Floats:
        """The values that a pressure which is the same on all images has in the fields."""
        return self.images.mean(axis=0)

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


class Images(Orbit):
    """An orbit whose loads are the problem's own mirror images, which the mirrors only permute."""

    @property
    def uniform(self) -> Floats:
        return np.ones(len(self))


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


def images_of(problem: CellProblem, mesh: Mesh) -> Orbit:
    """The orbit of a mean gradient whose solutions do not superpose: each image is a field.

    The images of problems with the same symmetry come in the same order.
    """
    usable = len(REFLECTIONS) if mesh.is_wedge else FACES if mesh.octant else 0
    gradients = [problem.mean_gradient]

    def number_of(gradient: Floats) -> int:
        for n, known in enumerate(gradients):
            if np.allclose(gradient, known, 0, 1e-12):
                return n
        gradients.append(gradient)
        return len(gradients) - 1

    mirrors = [*REFLECTIONS[:usable], *[np.eye(3)] * (len(REFLECTIONS) - usable)]
    # The list grows while it is read, until no mirror gives a new image.
    moves = [[number_of(mirror @ each @ mirror) for mirror in mirrors] for each in gradients]
    turns = TURNS if mesh.is_wedge else TURNS[:1]
    images = [number_of(turn.T @ problem.mean_gradient @ turn) for turn in turns]
    loads, unit = [replace(problem, mean_gradient=each) for each in gradients], np.eye(len(moves))
    return Images(problem, loads, unit[np.transpose(moves)], unit[images])


def orbits_of(equations: Equations, problems: list[CellProblem], mesh: Mesh) -> list[Orbit]:
    of_one = orbit_of if equations.flux_exponent is None else images_of
    return [of_one(problem, mesh) for problem in problems]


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
