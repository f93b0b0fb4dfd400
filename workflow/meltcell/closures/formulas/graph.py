"""A formula as a graph of NumPy's operations, whose leaves are variables and plain numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from meltcell.support.arrays import Floats

# So many points at a time keep every intermediate array in the processor's cache.
_BATCH = 8192


@dataclass(frozen=True, eq=False)
class Node:
    """`operation` names a function of NumPy, or is "variable", or "cubic" of (cubic, x)."""

    operation: str
    operands: tuple[Any, ...]


Term = Node | float | bool
# Equal nodes are one object, so what two parts of a formula share is computed once.
_NODES: WeakValueDictionary[tuple[str, tuple[Any, ...]], Node] = WeakValueDictionary()


def variable(name: str) -> Node:
    return _NODES.setdefault(("variable", (name,)), Node("variable", (name,)))


def apply(operation: str, *operands: Any) -> Term:
    """The operation's node, or something simpler that equals it."""
    if not any(isinstance(each, Node) for each in operands):
        with np.errstate(all="ignore"):
            return np.asarray(_compute(operation, *operands)).item()
    match operation, *operands:
        case ("multiply", 0, _) | ("multiply", _, 0) | ("divide", 0, _):
            return 0.0
        case ("add", 0, same) | ("add" | "subtract", same, 0) | ("multiply", 1, same):
            return same
        case "multiply" | "divide" | "power", same, 1:
            return same
        case "power", _, 0:
            return 1.0
        case "where", bool(condition), chosen, other:
            return chosen if condition else other
        case "where", _, chosen, other if chosen == other:
            return chosen
        case ("logical_and", bool(known), other) | ("logical_and", other, bool(known)):
            return known and other
        case ("logical_or", bool(known), other) | ("logical_or", other, bool(known)):
            return known or other
    return _NODES.setdefault((operation, operands), Node(operation, operands))


def in_order(term: Term) -> list[Node]:
    """The nodes that a term needs, each after its operands."""
    found: dict[Node, None] = {}
    waiting = _nodes([term])
    while waiting:
        if lacking := [each for each in _nodes(waiting[-1].operands) if each not in found]:
            waiting += lacking
        else:
            found[waiting.pop()] = None
    return list(found)


def evaluate(term: Term, variables: Mapping[str, Floats]) -> Floats:
    """The term at arrays that broadcast together. Both sides of each choice are computed."""
    arrays = np.broadcast_arrays(*variables.values())
    flat = {name: each.ravel() for name, each in zip(variables, arrays, strict=True)}
    nodes, result = in_order(term), np.empty(arrays[0].size)
    for start in range(0, len(result), _BATCH):
        batch = slice(start, start + _BATCH)
        values: dict[Any, Any] = {}
        for node in nodes:
            if node.operation == "variable":
                values[node] = flat[node.operands[0]][batch]
                continue
            with np.errstate(all="ignore"):
                values[node] = _compute(node.operation, *(values.get(x, x) for x in node.operands))
        result[batch] = values.get(term, term)
    return result.reshape(arrays[0].shape)


def _nodes(operands: Iterable[Any]) -> list[Node]:
    return [each for each in operands if isinstance(each, Node)]


def _compute(operation: str, *operands: Any) -> Any:
    return operands[0](operands[1]) if operation == "cubic" else getattr(np, operation)(*operands)
