"""A closure as UFL, for FEniCSx and Firedrake: a module of Python that needs only `ufl`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from meltcell.closures.export_text import introduction
from meltcell.closures.formulas.cubic import Cubic
from meltcell.closures.formulas.graph import in_order
from meltcell.closures.formulas.tracing import LARGEST
from meltcell.closures.property_formulas import UNITS, PropertyFormula, exported_formulas
from meltcell.closures.rock import Rock

_SPELLING = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "power": "{} ** {}",
    "log": "ufl.ln({})",
    "log1p": "ufl.ln(1 + {})",
    "where": "ufl.conditional({}, {}, {})",
    "less": "ufl.lt({}, {})",
    "less_equal": "ufl.le({}, {})",
    "equal": "ufl.eq({}, {})",
    "logical_and": "ufl.And({}, {})",
    "logical_or": "ufl.Or({}, {})",
    "logical_not": "ufl.Not({})",
    "cubic": "_piecewise({}, {})",
    **{name: f"ufl.{name}({{}})" for name in ("sqrt", "exp", "tanh")},
}
_PIECEWISE = '''\
def _piecewise(rows, x):
    """A row holds a piece's start, then its coefficients in x - start from the highest power."""

    def entry(rows, column):
        if len(rows) == 1:
            return rows[0][column]
        below, above = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        return ufl.conditional(ufl.lt(x, above[0][0]), entry(below, column), entry(above, column))

    distance, value = x - entry(rows, 0), 0
    for column in range(1, len(rows[0])):
        value = value * distance + entry(rows, column)
    return value
'''


def ufl_module(rock: Rock) -> str:
    comments = "".join(f"# {line}".rstrip() + "\n" for line in introduction(rock))
    return comments + "\n" + _source(exported_formulas(rock))


def ufl_function(formula: PropertyFormula) -> Callable[..., Any]:
    """The function that the module would hold. Its source has only numbers and fixed names."""
    namespace: dict[str, Any] = {}
    exec(_source([formula]), namespace)
    return namespace[formula.name]


def _source(formulas: Sequence[PropertyFormula]) -> str:
    tables: dict[Cubic, str] = {}
    functions = [_function(each, tables) for each in formulas]
    rows = {name: "".join(f"    {r},\n" for r in c.rows.tolist()) for c, name in tables.items()}
    listed = [f"{name} = [\n{text}]\n" for name, text in rows.items()]
    return "\n\n".join(["import ufl\n", *functions, _PIECEWISE, *listed])


def _function(formula: PropertyFormula, tables: dict[Cubic, str]) -> str:
    names: dict[Any, str] = {}

    def spelled(operand: Any) -> str:
        if isinstance(operand, Cubic):
            return tables.setdefault(operand, f"_TABLE_{len(tables)}")
        # The form compilers cannot spell infinity.
        return names.get(operand) or repr(
            math.copysign(LARGEST, operand) if math.isinf(operand) else float(operand)
        )

    lines = [f'"""Unit: {UNITS[formula.name]}"""']
    for node in in_order(formula.value):
        if node.operation == "variable":
            names[node] = node.operands[0]
            continue
        names[node] = f"t{len(lines)}"
        operands = map(spelled, node.operands)
        lines.append(f"{names[node]} = {_SPELLING[node.operation].format(*operands)}")
    lines.append(f"return ufl.as_ufl({spelled(formula.value)})")
    body = "".join(f"    {line}\n" for line in lines)
    return f"def {formula.name}({', '.join(formula.arguments)}):\n{body}"
