"""Element matrices from moments, and products with them. No matrix of a whole level is stored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meltcell.fem.kernels.library import Structure, members
from meltcell.fem.voxels import bernstein
from meltcell.fem.voxels.kernels import pointer, products
from meltcell.fem.voxels.nodes import Nodes
from meltcell.meshing.reference import chunks
from meltcell.support.arrays import Flags, Floats, Integers

# Moments (kind, 125), and the coefficients of `bernstein.table` that are integrated with them.
Term = tuple[np.ndarray, Floats]
Groups = Sequence[tuple[slice, Floats]]
# The kernels read whole registers, and so this many numbers past the last matrix.
PADDING = 16


def of_values(components: int = 1) -> Floats:
    """The coefficients of u . v."""
    return np.einsum("ij,k,l->ikjl", np.eye(components), *np.eye(4)[[0, 0]])


def of_gradients(stiffness: Floats) -> Floats:
    """The coefficients of grad v : C : grad u."""
    return np.pad(stiffness, [(0, 0), (1, 0), (0, 0), (1, 0)])


def padded(shape: tuple[int, ...], precision: np.dtype) -> np.ndarray:
    return np.zeros(np.prod(shape) + PADDING, precision)[:-PADDING].reshape(shape)


def integrated(
    groups: Groups, terms: Sequence[Term], degrees: tuple[int, int], precision: np.dtype
) -> np.ndarray:
    """Matrices (kind, trial function and component, test function and component)."""
    rows, columns = (terms[0][1].shape[2 * n] * (degrees[n] + 1) ** 3 for n in (0, 1))
    matrices = padded((len(terms[0][0]), rows * columns), precision)
    for kinds, widths in groups:
        tables = [bernstein.table(coefficients, degrees, widths) for _, coefficients in terms]
        table, own = np.concatenate(tables, dtype=precision), matrices[kinds]
        for part in chunks(len(own), 2048):
            moments = np.hstack([each[kinds][part] for each, _ in terms], dtype=precision)
            np.matmul(moments, table, out=own[part])
    return matrices.reshape(-1, columns, rows)


def basis_integrals(space: Nodes, derivatives: Integers, strengths: Floats) -> Floats:
    """This rank's share (node, derivative) of integrals over the leaves, weighted by kind."""
    grid, coefficients = space.grid, np.zeros((len(derivatives), 4, 1, 4))
    coefficients[np.arange(len(derivatives)), derivatives, 0, 0] = 1
    vectors = integrated(
        grid.groups, [(grid.moments, coefficients)], (space.degree, 0), np.dtype(float)
    )
    vectors = vectors.reshape(len(vectors), (space.degree + 1) ** 3, len(derivatives))
    vectors *= strengths[:, None, None]
    return space.summed(vectors, grid.kinds[grid.is_leaf], space.of_elements[grid.is_leaf])


class _Product(Structure):
    _fields_ = members(
        count=int,
        elements=np.ndarray,
        kinds=np.ndarray,
        matrices=np.ndarray,
        nodes=np.ndarray,
        others=np.ndarray,
        node_count=int,
        components=int,
    )


@dataclass(frozen=True)
class KindMatrices:
    """One matrix for each kind. With `others`, it acts on the jump from those nodes to `nodes`.

    `owners` are the elements whose matrices these are, if they are not the grid's own in order.
    """

    space: Nodes
    matrices: np.ndarray
    kinds: np.ndarray
    nodes: np.ndarray
    others: np.ndarray | None = None
    owners: np.ndarray | None = None

    @property
    def components(self) -> int:
        return self.matrices.shape[2] // self.nodes.shape[1]

    def on(self, is_chosen: Flags | None = None) -> "Product":
        """The product with some elements' matrices, or with all."""
        chosen = np.arange(len(self.kinds), dtype=np.int32)
        if is_chosen is not None:
            chosen = chosen[is_chosen if self.owners is None else is_chosen[self.owners]]
        arrays = map(pointer, (chosen, self.kinds, self.matrices, self.nodes, self.others))
        return Product(self, _Product(len(chosen), *arrays, self.nodes.shape[1], self.components))

    def bounding_diagonal(self) -> Floats:
        """This rank's share (node, component) of a diagonal matrix that is nowhere less."""
        bounds = np.empty(self.matrices.shape[:2])
        products("bound", self.matrices.dtype, *bounds.shape, self.matrices, bounds)
        bounds = bounds.reshape(-1, self.nodes.shape[1], self.components)
        sides = [self.nodes] if self.others is None else [self.nodes, self.others]
        return len(sides) * np.sum([self.space.summed(bounds, self.kinds, n) for n in sides], 0)


@dataclass(frozen=True)
class Product:
    """Vectors are (node, component, load)."""

    source: KindMatrices
    in_c: _Product

    def add(self, x: np.ndarray, y: np.ndarray, factor: float = 1.0) -> None:
        """y += factor A x"""
        products("multiply", x.dtype, self.in_c, self._lanes(x), x, float(factor), y, None)

    def energies(self, x: np.ndarray) -> Floats:
        """x . A x in each of the grid's elements: (element, load)."""
        source, loads = self.source, x.shape[2]
        found = np.zeros((len(source.kinds), self._lanes(x) // loads, loads), np.float32)
        products("multiply", x.dtype, self.in_c, self._lanes(x), x, 1.0, None, found)
        energies = np.zeros((len(source.space.grid), loads))
        if source.owners is None:
            return energies + found.sum(axis=1)
        np.add.at(energies, source.owners, found.sum(axis=1))
        return energies

    def add_both_ways(
        self, field: np.ndarray, pressure: np.ndarray, on_field: np.ndarray, on_pressure: np.ndarray
    ) -> None:
        """For matrices between a vector field on `nodes` and a pressure on `others`."""
        arrays = field, pressure, on_field, on_pressure
        products("couple", field.dtype, self.in_c, field.shape[2], *arrays)

    def _lanes(self, x: np.ndarray) -> int:
        return x.shape[1] * x.shape[2] // self.source.components
