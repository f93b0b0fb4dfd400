"""The exact derivative of a formula, as another formula."""

from typing import Any

from meltcell.closures.formulas.graph import Node, Term, in_order
from meltcell.closures.formulas.tracing import Traced, record, term_of


def differentiate(term: Term, name: str) -> Term:
    """By the variable of that name. At a jump or a kink it is that of the side that is chosen."""
    slopes: dict[Any, Term] = {}
    for node in in_order(term):
        if node.operation == "variable":
            slopes[node] = float(node.operands[0] == name)
        else:
            changes = [Traced(slopes.get(each, 0.0)) for each in node.operands]
            slopes[node] = term_of(_chain_rule(node, changes))
    return slopes.get(term, 0.0)


def _chain_rule(node: Node, changes: list[Traced]) -> Any:
    value, x, y = Traced(node), Traced(node.operands[0]), Traced(node.operands[-1])
    dx, dy = changes[0], changes[-1]
    match node.operation:
        case "add":
            return dx + dy
        case "subtract":
            return dx - dy
        case "multiply":
            return dx * y + x * dy
        case "divide":
            return (dx - value * dy) / y
        case "power":  # its exponent is a number
            return y * x ** (y - 1) * dx
        case "sqrt":
            return dx / (2 * value)
        case "log":
            return dx / x
        case "log1p":
            return dx / (1 + x)
        case "exp":
            return value * dx
        case "tanh":
            return (1 - value * value) * dx
        case "cubic":
            return record("cubic", node.operands[0].slope, y) * dy
        case "where":
            return record("where", x, *changes[1:])
    return 0.0  # a condition
