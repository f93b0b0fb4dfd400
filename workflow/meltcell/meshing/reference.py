"""The reference tetrahedron, in Basix's numbering, and polynomials on it."""

from functools import cache, lru_cache

import basix
import numpy as np

from meltcell.support.arrays import Flags as Flags
from meltcell.support.arrays import Floats, Integers

CELL = basix.CellType.tetrahedron
VARIANT = basix.LagrangeVariant.gll_warped
VERTICES = np.vstack([np.zeros(3), np.eye(3)])
EDGES = np.array(basix.topology(CELL)[1])
FACETS = np.array(basix.topology(CELL)[2])  # facet f lies opposite vertex f

# An even order gains one power of the element size in volume, and so in every average.
CURVED_ORDER = 4


@cache
def lagrange(degree: int) -> basix.finite_element.FiniteElement:
    return basix.create_element(basix.ElementFamily.P, CELL, degree, VARIANT)


@cache
def degree_of(node_count: int) -> int:
    return next(p for p in range(1, 12) if (p + 1) * (p + 2) * (p + 3) == 6 * node_count)


def basis(degree: int, points: Floats) -> Floats:
    """Values (point, function)."""
    return np.asarray(lagrange(degree).tabulate(0, np.ascontiguousarray(points, float)))[0, :, :, 0]


def basis_gradients(degree: int, points: Floats) -> Floats:
    """Derivatives (direction, point, function)."""
    table = lagrange(degree).tabulate(1, np.ascontiguousarray(points, float))
    return np.asarray(table)[1:, :, :, 0]


@cache
def nodes_of(degree: int) -> Floats:
    return np.asarray(lagrange(degree).points, float)


@cache
def quadrature(degree: int, cell: basix.CellType = CELL) -> tuple[Floats, Floats]:
    points, weights = basix.make_quadrature(cell, degree)
    return np.asarray(points, float), np.asarray(weights, float)


def positive_rule(degree: int) -> int:
    """The least degree from this one on whose rule has no negative weight."""
    return degree if quadrature(degree)[1].min() > 0 else positive_rule(degree + 1)


def gradients(nodal: Floats, points: Floats) -> Floats:
    """Reference gradient (component, direction, element, point) of (element, node, component)."""
    count, node_count, components = nodal.shape
    table = _gradient_table(degree_of(node_count), np.ascontiguousarray(points, float).tobytes())
    by_component = np.ascontiguousarray(nodal.transpose(2, 0, 1))
    return by_component.reshape(components, 1, count, node_count) @ table


@lru_cache(64)
def _gradient_table(degree: int, points: bytes) -> Floats:
    """Tabulating costs more than a batch's work, and most callers use the same points again."""
    at = np.frombuffer(points).reshape(-1, 3).copy()
    return np.ascontiguousarray(basis_gradients(degree, at).transpose(0, 2, 1))


def cofactors(jacobian: Floats) -> tuple[Floats, Floats]:
    """Cofactor matrix and determinant of (3, 3, ...); far quicker than LAPACK at this size."""
    cofactor = np.empty_like(jacobian)
    for i in range(3):
        below, further = jacobian[(i + 1) % 3], jacobian[(i + 2) % 3]
        for j in range(3):
            right, beyond = (j + 1) % 3, (j + 2) % 3
            cofactor[i, j] = below[right] * further[beyond] - below[beyond] * further[right]
    return cofactor, (cofactor[0] * jacobian[0]).sum(axis=0)


def determinants(nodes: Floats, points: Floats) -> Floats:
    """Jacobian determinants (element, point)."""
    return np.concatenate(
        [cofactors(gradients(nodes[part], points))[1] for part in chunks(len(nodes))]
    )


def volumes(nodes: Floats) -> Floats:
    points, weights = quadrature(max(3 * degree_of(nodes.shape[1]) - 3, 1))
    return np.abs(determinants(nodes, points) @ weights)


def chunks(count: int, size: int = 256) -> list[slice]:
    """Batches of elements whose intermediate arrays stay in the processor's cache."""
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


def number_rows(rows: Integers) -> tuple[Integers, Integers]:
    """Distinct vertex sets along the last axis, sorted, and the number of each row's set."""
    flat = np.sort(rows.reshape(-1, rows.shape[-1]), axis=1)
    base = int(flat.max(initial=0)) + 1
    if base ** flat.shape[1] < 2**63:  # one key sorts several times faster
        order = np.argsort(flat @ base ** np.arange(flat.shape[1])[::-1])
    else:
        order = np.lexsort(flat.T[::-1])
    is_new = np.ones(len(flat), bool)
    is_new[1:] = (flat[order[1:]] != flat[order[:-1]]).any(axis=1)
    numbers = np.empty(len(flat), np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return flat[order[is_new]], numbers.reshape(rows.shape[:-1])


def find_rows(table: Integers, rows: Integers) -> Integers:
    """Where each row stands in a table of sorted, distinct rows."""

    def keys(array: Integers) -> Integers:
        return array @ (int(table.max()) + 1) ** np.arange(array.shape[-1])[::-1]

    return np.searchsorted(keys(table), keys(rows))
