"""A quadrature rule on curved elements, and the integrals of a weak form that it gives."""

from copy import copy
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from meltcell.fem.equations import CellProblem
from meltcell.fem.kernels.library import Structure, call, doubles, ints, members, singles
from meltcell.fem.kernels.tangents import Tangents, lane_count
from meltcell.meshing import reference
from meltcell.support.arrays import Floats

# As in elements.h, for double precision.
LANES, SPARE_ROWS = 4, 8


class Nodal(NamedTuple):
    """Functions by their values (node, field, component), and each element's nodes among those."""

    cell_nodes: np.ndarray
    values: Floats

    @classmethod
    def by_element(cls, values: Floats) -> "Nodal":
        """From values (element, node, ...) that no two elements share."""
        count, size = values.shape[:2]
        numbers = np.arange(count * size, dtype=np.int32).reshape(count, size)
        return cls(numbers, np.ascontiguousarray(values, float))

    def in_c(self, table: Floats) -> Structure:
        size = self.cell_nodes.shape[1]
        return _Nodal(size, ints(self.cell_nodes), _reals(table), doubles(self.values))


class Coefficients(NamedTuple):
    """The stiffness C, the weight w of each element, and the compliance: see `Equations`.

    `tangents` take the place of the first two, but only where a form is applied.
    """

    stiffness: Floats | None
    strengths: Floats
    compliance: float = 0.0
    tangents: Tangents | None = None


class Form(Structure):
    """Coefficients as the kernels take them, for so many fields side by side."""

    _fields_ = members(
        components=int,
        fields=int,
        stiffness=np.ndarray,
        isotropic=np.ndarray,
        strengths=np.ndarray,
        compliance=float,
        loads=np.ndarray,
        rises=np.ndarray,
        tangents=np.ndarray,
    )

    def __init__(
        self,
        coefficients: Coefficients,
        fields: int = 1,
        loads: list[CellProblem] | None = None,
        rises: Floats | None = None,
        real: type = np.float64,
    ) -> None:
        """`rises` (element, vertex, field) are linear functions that are added to scalar fields."""
        stiffness, strengths, compliance, tangents = coefficients
        size = 1 if stiffness is None else len(stiffness)
        data = np.zeros((fields, 19))
        for row, load in zip(data, loads or [], strict=False):
            row[: 3 * size] = load.mean_gradient.ravel()
            row[9 : 9 + 3 * size], row[18] = load.prestress.ravel(), load.divergence
        slopes = None if rises is None else (rises[:, 1:] - rises[:, :1]).swapaxes(1, 2)
        self.real = real

        def pointer(array: Floats | None) -> Any:
            return None if array is None else _reals(np.ascontiguousarray(array, real))

        super().__init__(
            size,
            fields,
            pointer(stiffness),
            pointer(None if stiffness is None else _isotropic_moduli(stiffness)),
            pointer(_in_lanes(strengths, real)),
            compliance,
            pointer(data if loads else None),
            pointer(None if slopes is None else _in_lanes(slopes, real)),
            pointer(None if tangents is None else tangents.in_lanes(real)),
        )


class Integrator:
    """The rule of some degree on the elements that have these nodes. Any function may be None."""

    def __init__(self, nodes: Floats, degree: int) -> None:
        self.count, self.degree = len(nodes), degree
        self.real: type = np.float64
        weights = reference.quadrature(degree)[1]
        self._geometry = np.empty((-(-self.count // LANES), len(weights), 10, LANES))
        self.rule = _Rule(self.count, len(weights), doubles(self._geometry))
        call("measure", self.rule, self.gradients(Nodal.by_element(nodes)), doubles(weights))

    def rounded(self) -> "Integrator":
        """A copy in single precision, which can only `apply`, but does so twice as fast."""
        twin, (blocks, points, factors, _) = copy(self), self._geometry.shape
        pairs = np.zeros((-(-blocks // 2), points, factors, 2, LANES), np.float32)
        pairs[..., 0, :], pairs[: blocks // 2, ..., 1, :] = (
            self._geometry[::2],
            self._geometry[1::2],
        )
        twin.real, twin.rule = np.float32, _Rule(self.count, points, singles(pairs))
        del twin._geometry
        return twin

    def apply(
        self,
        form: Form,
        trial: tuple[Nodal | None, Nodal | None],
        test: tuple[Nodal | None, Nodal | None],
        sign: float = 1.0,
    ) -> None:
        """Add the form at a field and a pressure, less any loads, to the tests' values.

        A load's force is left out.
        """
        if form.real != self.real:
            raise TypeError("the form has another precision than the rule")
        functions = self.gradients(trial[0]), self.values(trial[1])
        tests = self.gradients(test[0], True), self.values(test[1], True)
        call("apply", self.rule, form, *functions, *tests, sign, is_single=self.real == np.float32)

    def squares(self, form: Form, field: Nodal | None, pressure: Nodal | None) -> Floats:
        """(4, element): flux : gradient, p^2, p div u, and the pressure's equation squared."""
        found = np.zeros((len(self._geometry), 4, LANES))
        call(
            "squares", self.rule, form, self.gradients(field), self.values(pressure), doubles(found)
        )
        return found.swapaxes(0, 1).reshape(4, -1)[:, : self.count]

    def pairs(self, form: Form, field: Nodal, pressure: Nodal | None) -> Floats:
        """(field, field): half the form less the first one's load, but for its force."""
        found = np.zeros((form.fields, form.fields, LANES))
        call("pairs", self.rule, form, self.gradients(field), self.values(pressure), doubles(found))
        return found.sum(axis=2)

    def samples(self, form: Form, field: Nodal, pressure: Nodal) -> Floats:
        """(7, element, field, point): the strain in Mandel's notation, and then the pressure."""
        found = np.empty((7, self.count, form.fields, self._geometry.shape[1]))
        functions = self.gradients(field), self.values(pressure)
        call("sample", self.rule, form, *functions, doubles(found))
        return found

    @cached_property
    def weights(self) -> Floats:
        """The volume (element, point) that each point stands for."""
        by_lane = self._geometry[:, :, 9].swapaxes(1, 2)
        return by_lane.reshape(-1, by_lane.shape[2])[: self.count]

    def basis_energies(self, degree: int) -> Floats:
        """(element, node): the integral of each basis function's squared gradient."""
        table = reference.basis_gradients(degree, reference.quadrature(self.degree)[0])
        products = (table[:, None] * table).transpose(2, 0, 1, 3).reshape(-1, table.shape[-1])
        found = np.empty((len(self._geometry), LANES, table.shape[-1]))
        for part in reference.chunks(len(found), 32) if self.count else []:
            geometry = np.ascontiguousarray(self._geometry[part].transpose(2, 1, 0, 3))
            inverse = geometry[:9].reshape(3, 3, len(table[0]), -1)
            weighted = inverse * geometry[9].reshape(inverse.shape[2:])
            metric = np.einsum("kjqe,ljqe->qkle", weighted, inverse).reshape(len(products), -1)
            found[part] = (metric.T @ products).reshape(-1, *found.shape[1:])
        return found.reshape(-1, table.shape[-1])[: self.count]

    def gradients(self, function: Nodal | None, is_test: bool = False) -> Structure | None:
        return function and function.in_c(_table(*self._sizes(function), 1, is_test, self.real))

    def values(self, function: Nodal | None, is_test: bool = False) -> Structure | None:
        return function and function.in_c(_table(*self._sizes(function), 0, is_test, self.real))

    def _sizes(self, function: Nodal) -> tuple[int, int]:
        if len(function.cell_nodes) != self.count:
            raise ValueError("the function lives on other elements than the rule")
        return function.cell_nodes.shape[1], self.degree


class _Rule(Structure):
    _fields_ = members(count=int, points=int, geometry=np.ndarray)


class _Nodal(Structure):
    _fields_ = members(nodes=int, cell_nodes=np.ndarray, table=np.ndarray, values=np.ndarray)


@cache
def _table(
    node_count: int, quadrature_degree: int, derivative: int, is_test: bool, real: type
) -> Floats:
    """A basis or its gradient at a rule's points, with a row for each result of the kernel."""
    degree, points = reference.degree_of(node_count), reference.quadrature(quadrature_degree)[0]
    table = reference.basis(degree, points)
    if derivative:
        table = reference.basis_gradients(degree, points).swapaxes(0, 1).reshape(-1, node_count)
    table = table.T if is_test else table
    return np.ascontiguousarray(np.vstack([table, np.zeros((SPARE_ROWS, table.shape[1]))]), real)


def _reals(array: np.ndarray) -> Any:
    return singles(array) if array.dtype == np.float32 else doubles(array)


def _in_lanes(by_element: Floats, real: type) -> Floats:
    """(element, ...) as (block, ..., lane), filled up with zeros."""
    lanes = lane_count(real)
    blocks, shape = -(-len(by_element) // lanes), by_element.shape[1:]
    filled = np.zeros((blocks * lanes, *shape))
    filled[: len(by_element)] = by_element
    return np.ascontiguousarray(np.moveaxis(filled.reshape(blocks, lanes, *shape), 1, -1))


def _isotropic_moduli(stiffness: Floats) -> Floats | None:
    """The factors of the gradient, its transpose and its trace in the flux, if that is all."""
    if len(stiffness) == 1:
        return None
    moduli = np.array([stiffness[0, 1, 0, 1], stiffness[0, 1, 1, 0], stiffness[0, 0, 1, 1]])
    unit = np.eye(9).reshape(3, 3, 3, 3)
    rest = stiffness - np.tensordot(moduli, [unit, unit.swapaxes(2, 3), unit.swapaxes(1, 2)], 1)
    return moduli if np.abs(rest).max() <= 1e-14 * np.abs(stiffness).max() else None
