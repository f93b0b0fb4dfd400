"""An array that records what NumPy does to it, so that a property's code is its own formula."""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from meltcell.closures.arguments import as_array
from meltcell.closures.formulas.graph import Term, apply, variable

# What stands for infinity in a language that has none. It is a little under the largest double,
# because FFCx writes constants with 16 digits, which would round that one up and out of range.
LARGEST = 1e308
_RECORDED = (
    *("add", "subtract", "multiply", "divide", "power", "log", "log1p", "exp", "tanh"),
    *("less", "less_equal", "equal", "logical_and", "logical_or", "logical_not", "where"),
)


class Traced(NDArrayOperatorsMixin):
    """An array of formulas. It has only the operations that the closures' code uses."""

    def __init__(self, terms: Any) -> None:
        self.terms = np.asarray(terms, object)

    @classmethod
    def of_variable(cls, name: str) -> "Traced":
        return cls(variable(name))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> "Traced":
        return _call(ufunc.__name__, operands)

    def __array_function__(
        self, function: Callable[..., Any], types: Any, operands: Any, options: Any
    ) -> "Traced":
        if function is np.stack:
            return Traced(np.stack(list(map(_terms, operands[0])), **options))
        return _call(function.__name__, operands)

    def __bool__(self) -> bool:
        raise TypeError("a formula has no value to branch on; use numpy.where")

    def __getitem__(self, index: Any) -> "Traced":
        return Traced(self.terms[index])

    @property
    def ndim(self) -> int:
        return self.terms.ndim

    def sum(self, axis: int, keepdims: bool = False) -> "Traced":
        total = reduce(operator.add, map(Traced, np.moveaxis(self.terms, axis, 0)))
        return Traced(np.expand_dims(total.terms, axis)) if keepdims else total


def term_of(result: Any) -> Term:
    """The one formula in what a traced call returned, which may be a plain number."""
    return _terms(result).item()


def as_floats(values: Any, name: str = "porosity") -> Any:
    """The argument of that name as `as_array` reads it, or unchanged if it is a formula."""
    return values if isinstance(values, Traced) else as_array(name, values)


def record(operation: str, *operands: Any) -> Traced:
    each = np.frompyfunc(partial(apply, operation), len(operands), 1)
    return Traced(each(*map(_terms, operands)))


def _terms(operand: Any) -> np.ndarray:
    return operand.terms if isinstance(operand, Traced) else np.asarray(operand).astype(object)


def _call(name: str, operands: tuple[Any, ...]) -> Traced:
    return record(name, *operands) if name in _RECORDED else _SPELLED_OUT[name](*operands)


def _root(x: Any) -> Any:
    # The root's slope at 0 is infinite, which would spoil the zero slope of a zero permeability.
    return record("where", x <= 0, 0.0, record("sqrt", np.where(x <= 0, 1.0, x)))


_SPELLED_OUT: dict[str, Callable[..., Any]] = {
    "negative": lambda x: -1.0 * x,
    "absolute": lambda x: np.where(x < 0, -x, x),
    "sqrt": _root,
    "hypot": lambda x, y: _root(x * x + y * y),
    "logaddexp": lambda x, y: x + np.log1p(np.exp(y - x)),
    "maximum": lambda x, y: np.where(np.less(x, y), y, x),
    "minimum": lambda x, y: np.where(np.less(y, x), y, x),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "greater": lambda x, y: np.less(y, x),
    "greater_equal": lambda x, y: np.less_equal(y, x),
    "bitwise_and": np.logical_and,
    "bitwise_or": np.logical_or,
    "invert": np.logical_not,
    "isinf": lambda x: abs(x) >= LARGEST,
    "isnan": lambda x: Traced(np.zeros(x.terms.shape, bool).astype(object)),
}
