"""A closure as one header, for C99 and C++, that needs only <math.h>."""

import math
import re
from typing import Any

from meltcell.closures.export_text import introduction
from meltcell.closures.formulas.cubic import Cubic
from meltcell.closures.formulas.graph import Node, Term, in_order
from meltcell.closures.property_formulas import UNITS, exported_formulas, slope_of
from meltcell.closures.rock import Rock

_SPELLING = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "power": "pow({}, {})",
    "where": "{} ? {} : {}",
    **{name: name + "({})" for name in ("sqrt", "log", "log1p", "exp", "tanh")},
}
_CONDITIONS = {
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    # Not ==, which some codes' compiler flags forbid between floating-point numbers.
    "equal": "{0} <= {1} && {0} >= {1}",
    "logical_and": "{} && {}",
    "logical_or": "{} || {}",
    "logical_not": "!{}",
}
_PIECEWISE = """\
/* A row holds the start of a piece, then its coefficients in x - start from the highest power. */
static inline double PREFIX_piecewise(const double *rows, int count, int width, double x)
{
    int low = 0, high = count, column;
    double value = 0.0;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (x < rows[middle * width]) high = middle; else low = middle;
    }
    for (column = 1; column < width; ++column)
        value = value * (x - rows[low * width]) + rows[low * width + column];
    return value;
}
"""


def c_header(rock: Rock, prefix: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", prefix):
        raise ValueError(f"prefix is {prefix!r}, but must be a letter, then letters, digits or _")
    source, functions = _Source(prefix, bool(rock.smoothing)), []
    for formula in exported_formulas(rock):
        name, arguments, value = formula
        units, slope = UNITS[name], slope_of(rock, formula)
        functions += [
            f"/* Unit: {units} */\n{source.function(name, arguments, value)}",
            f"/* By porosity. Unit: {units} */\n"
            + source.function(f"{name}_derivative", arguments, slope),
        ]
    low, high = rock.porosity_range
    return "\n".join(
        [
            "/*",
            *(f" * {line}".rstrip() for line in introduction(rock)),
            " */",
            f"#ifndef {prefix}_CLOSURE_H\n#define {prefix}_CLOSURE_H\n\n#include <math.h>\n",
            f"#define {prefix.upper()}_LEAST_POROSITY {low!r}",
            f"#define {prefix.upper()}_GREATEST_POROSITY {high!r}\n",
            _PIECEWISE.replace("PREFIX", prefix),
            *(_table(name, cubic) for cubic, name in source.tables.items()),
            *functions,
            "#endif\n",
        ]
    )


class _Source:
    """Spells out functions, and collects the tables that they share."""

    def __init__(self, prefix: str, takes_negative: bool) -> None:
        self._prefix, self.tables = prefix, dict[Cubic, str]()
        self._valid = "porosity < 1.0" if takes_negative else "porosity >= 0.0 && porosity < 1.0"

    def function(self, name: str, arguments: tuple[str, ...], term: Term) -> str:
        names: dict[Any, str] = {}
        lines = [f"if (!({self._valid})) return NAN;"]
        for node in in_order(term):
            if node.operation == "variable":
                names[node] = node.operands[0]
                continue
            names[node], kind = (
                f"t{len(lines)}",
                "int" if node.operation in _CONDITIONS else "double",
            )
            lines.append(f"const {kind} {names[node]} = {self._spelled(node, names)};")
        lines += [f"(void){each};" for each in arguments[1:] if each not in names.values()]
        lines.append(f"return {names.get(term) or _number(term)};")
        signature = ", ".join(f"double {each}" for each in arguments)
        body = "".join(f"    {line}\n" for line in lines)
        return f"static inline double {self._prefix}_{name}({signature})\n{{\n{body}}}\n"

    def _spelled(self, node: Node, names: dict[Any, str]) -> str:
        if node.operation != "cubic":
            operands = (names.get(each) or _number(each) for each in node.operands)
            return (_SPELLING | _CONDITIONS)[node.operation].format(*operands)
        cubic, x = node.operands
        table = self.tables.setdefault(cubic, f"{self._prefix}_table_{len(self.tables)}")
        count, width = cubic.rows.shape
        return f"{self._prefix}_piecewise({table}, {count}, {width}, {names[x]})"


def _table(name: str, cubic: Cubic) -> str:
    rows = "".join(f"    {', '.join(map(repr, row))},\n" for row in cubic.rows.tolist())
    return f"static const double {name}[] = {{\n{rows}}};\n"


def _number(value: Any) -> str:
    if not math.isfinite(value):
        return "NAN" if math.isnan(value) else "HUGE_VAL" if value > 0 else "-HUGE_VAL"
    return repr(float(value))
