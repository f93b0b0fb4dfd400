"""A problem's solution, held element by element, and a load's rise and force on each element."""

from typing import NamedTuple

import numpy as np

from meltcell.fem.equations import CellProblem, Equations
from meltcell.fem.faces import source_shares
from meltcell.meshing import reference
from meltcell.meshing.mesh import Mesh
from meltcell.support.arrays import Floats, Integers


class Solution(NamedTuple):
    """Nodal values (element, node, component). Without a pressure, that array has no component.

    A scalar field includes its rise across the cell. A vector field is the periodic part alone.
    """

    field: Floats
    pressure: Floats

    @property
    def degree(self) -> int:
        return reference.degree_of(self.field.shape[1])


class Totals(NamedTuple):
    """What Newton's method found for one problem, and what that took."""

    energy: float  # the integral of flux : gradient
    work: float  # of the flux and the pressure, on the gradient of the problem's probe
    work_error: float  # what the iteration may have left in that
    steps: int
    seconds: float
    failure: str  # why the iteration gave up, if it did


def rise_at_far_faces(mesh: Mesh, elements: Integers | slice, gradient: Floats) -> Floats:
    """Values (element, vertex, component) that are gradient . y on the far faces and 0 elsewhere.

    This function differs from gradient . y by a periodic one, and so can stand in for it. That
    leaves a scalar field, or a pressure, free to be exactly flat in a large pocket. Curved elements
    cannot cancel a linear function, and what they left would outweigh a thin tube's whole flux.
    """
    return (mesh.extent * mesh.on_far_faces[elements]) @ gradient.T


def imposed_rise(mesh: Mesh, elements: Integers, loads: list[CellProblem]) -> Floats:
    """(element, vertex, load): the part of each scalar field that is not periodic."""
    return rise_at_far_faces(mesh, elements, np.array([load.mean_gradient[0] for load in loads]))


def force_shares(
    equations: Equations,
    mesh: Mesh,
    elements: Integers,
    loads: list[CellProblem],
    degree: int,
    quadrature_degree: int,
) -> tuple[Integers, Floats]:
    """Which of the elements bear a force, and its work (element, node, load, component) on a basis.

    If a pressure can absorb it, a uniform force acts as the pressure drop at the far faces. An
    element is listed once more for each tagged face that has a source.
    """
    forces, is_loaded = np.array([load.force for load in loads]), np.ones(len(elements), bool)
    if equations.absorbs_force:
        is_loaded = mesh.on_far_faces[elements][:, :, forces.any(axis=0)].any(axis=(1, 2))
    chosen = np.flatnonzero(is_loaded & forces.any())
    points, weights = reference.quadrature(quadrature_degree)
    table = weights[:, None] * reference.basis(degree, points)
    shares = np.empty((len(chosen), table.shape[1], *forces.shape))
    for part in reference.chunks(len(chosen)) if len(chosen) else []:
        own = elements[chosen[part]]
        cofactor, determinant = reference.cofactors(reference.gradients(mesh.nodes[own], points))
        if equations.absorbs_force:
            drop = rise_at_far_faces(mesh, own, forces)
            normals = cofactor * np.sign(determinant) @ table
            shares[part] = np.einsum("jken,ekf->enfj", normals, drop[:, 1:] - drop[:, :1])
        else:
            shares[part] = np.multiply.outer(np.abs(determinant) @ table, forces)
    if any(load.face_source.any() for load in loads):
        holders, of_faces = source_shares(mesh, elements, loads, degree)
        return np.append(chosen, holders), np.concatenate([shares, of_faces[..., None]])
    return chosen, shares
