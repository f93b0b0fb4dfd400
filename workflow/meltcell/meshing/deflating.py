"""Flatten the pockets that were inflated for meshing, and carry the solid's elements along.

The displacement is harmonic. Around an ellipsoid, by the maximum principle, it then squeezes the
solid nowhere by more than it squeezes the pocket, so that no element folds.
"""

from dataclasses import replace

import gmsh
import numpy as np

from meltcell.geometry.family import Inflation
from meltcell.meshing import reference, untangling
from meltcell.meshing.mesh import Mesh, MeshError
from meltcell.meshing.reference import EDGES, FACETS
from meltcell.meshing.straight import StraightMesh
from meltcell.support.arrays import Floats, Integers

# Of a quadratic element's ten nodes, the six on each facet.
_FACET_NODES = np.array(
    [[*facet, *(4 + np.flatnonzero(np.isin(EDGES, facet).all(axis=1)))] for facet in FACETS]
)


def deflate(mesh: Mesh, flat: StraightMesh, inflations: list[Inflation]) -> tuple[Mesh, Floats]:
    """The new mesh and its Jacobian ratios. `mesh` is periodic, and was curved from `flat`."""
    element, facet = mesh.interface_facets()
    squeeze, origin = _squeezes(mesh.corners[element[:, None], FACETS[facet]], flat, inflations)
    edges = reference.number_rows(mesh.cells[:, EDGES])[1]
    numbers = np.hstack([mesh.cells, mesh.cells.max() + 1 + edges])
    quadratic = mesh.points(reference.nodes_of(2))

    on_wall = (element[:, None], _FACET_NODES[facet])
    moves = np.zeros((numbers.max() + 1, 3))
    moves[numbers[on_wall]] = (quadratic[on_wall] - origin[:, None]) @ squeeze

    # The walls are of higher degree than the displacement, and the rest of them is squeezed too.
    nodes = reference.nodes_of(mesh.order)
    at_vertices = np.zeros((mesh.cells.max() + 1, 3, 3))
    at_vertices[mesh.cells[element[:, None], FACETS[facet]]] = squeeze[:, None]
    rest = mesh.nodes - reference.basis(2, nodes) @ quadratic
    rest = np.einsum("nv,eni,evij->enj", reference.basis(1, nodes), rest, at_vertices[mesh.cells])

    moves = _harmonic(quadratic, numbers, moves, fixed := np.unique(numbers[on_wall]))
    moved = mesh.nodes + rest + reference.basis(2, nodes) @ moves[numbers]
    # Quadratic elements overshoot here and there.
    freedom = np.tile(np.eye(3), (len(moves), 1, 1))
    freedom[fixed] = 0
    handedness = reference.determinants(mesh.nodes, np.full((1, 3), 0.25))[:, 0]
    moved = untangling.bend(moved, numbers, freedom, handedness)

    shrinking = np.ones(len(mesh))
    shrinking[element] = 1 + np.trace(squeeze, axis1=1, axis2=2)
    misfit = mesh.misfit * shrinking * mesh.volumes() / reference.volumes(moved)
    return replace(mesh, nodes=moved, misfit=misfit), untangling.jacobian_ratios(moved, handedness)


def _squeezes(
    facets: Floats, flat: StraightMesh, inflations: list[Inflation]
) -> tuple[Floats, Floats]:
    """For each interface facet, M and c such that its points x are to move by M (x - c)."""
    from scipy.spatial import KDTree

    surfaces = list(flat.triangles)
    centroids = np.array([gmsh.model.occ.getCenterOfMass(2, surface) for surface in surfaces])
    squeeze, origin = np.zeros((len(surfaces), 3, 3)), np.zeros((len(surfaces), 3))
    for each in inflations:
        index = np.linalg.norm(centroids - each.face_centroid, axis=1).argmin()
        if squeeze[index].any():
            raise MeshError("the faces of two flat pockets cannot be told apart")
        squeeze[index] = (1 / each.factor - 1) * np.outer(each.normal, each.normal)
        origin[index] = each.origin
    middles = [flat.points[triangles].mean(axis=1) for triangles in flat.triangles.values()]
    owners = np.repeat(np.arange(len(surfaces)), list(map(len, middles)))
    owner = owners[KDTree(np.vstack(middles)).query(facets.mean(axis=1))[1]]
    return squeeze[owner], origin[owner]


def _harmonic(nodes: Floats, numbers: Integers, values: Floats, fixed: Integers) -> Floats:
    """Solve Laplace's equation on quadratic elements for the values that are not fixed."""
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.linalg import cg

    points, weights = reference.quadrature(3)
    cofactor, determinant = reference.cofactors(reference.gradients(nodes, points))
    slopes = np.einsum("ijeq,jqn->eniq", cofactor, reference.basis_gradients(2, points))
    weighted = slopes * (weights / np.abs(determinant))[:, None, None]
    blocks = weighted.reshape(len(nodes), 10, -1) @ slopes.reshape(len(nodes), 10, -1).mT
    rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None])
    matrix = coo_array((blocks.ravel(), (rows.ravel(), columns.ravel()))).tocsr()

    free = np.setdiff1d(np.arange(len(values)), fixed)
    inner, loads, solution = matrix[free][:, free], -matrix[free] @ values, values.copy()
    jacobi = diags_array(1 / inner.diagonal())
    for axis in range(3):
        solution[free, axis] = cg(inner, loads[:, axis], rtol=1e-6, M=jacobi)[0]
    return solution
