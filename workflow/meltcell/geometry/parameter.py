"""One input of a family or a physics: what it may be, and the error that says why not."""

import math
import re
from dataclasses import dataclass
from typing import Any, Literal

# Other spellings of the choices true and false.
_FLAGS = dict.fromkeys(("yes", "on", "1", "1.0"), "true") | dict.fromkeys(
    ("no", "off", "0", "0.0"), "false"
)


class GeometryError(ValueError):
    """A cell that cannot exist or cannot be built. `parameter` names the cause where one does."""

    def __init__(self, message: str, parameter: str | None = None) -> None:
        super().__init__(message)
        self.parameter = parameter


@dataclass(frozen=True)
class Parameter:
    """One input of a family. Bounds are inclusive; without a default it is required.

    A point is three numbers, and counts are three whole ones. Edges are three lengths, which are
    held as one number if they are equal. A scan is a file or a folder, and a word is any text.
    Labels are a set of whole numbers, such as those that mark a phase in an image.

    A label describes a cell without changing its shape, so it is no part of the cell's name, and
    editing it makes no mesh or solve stale.
    """

    name: str
    meaning: str
    kind: Literal[
        "number",
        "integer",
        "choice",
        "file",
        "scan",
        "point",
        "counts",
        "edges",
        "word",
        "label",
        "labels",
    ] = "number"
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    default: Any = None
    units: str = "1"
    is_optional: bool = False  # then its value is None unless it is given

    @property
    def is_path(self) -> bool:
        return self.kind in ("file", "scan")

    @property
    def is_triple(self) -> bool:
        return self.kind in ("point", "counts", "edges")

    @property
    def valid_range(self) -> str:
        if self.kind == "choice":
            return "one of " + ", ".join(self.choices)
        if self.is_path:
            return "the path of a file" + " or of a folder of slices" * (self.kind == "scan")
        if self.kind == "word":
            return self.meaning
        if self.kind == "label":
            return "a name without control characters"
        if self.kind == "labels":
            return "a list of whole numbers, such as [1, 3]"
        if self.kind == "point":
            return "one number, or three as x y z"
        noun = "a whole number" if self.kind in ("integer", "counts") else "a number"
        return f"{noun} from {self.low:.10g} to {self.high:.10g}" + ", or three" * self.is_triple

    def checked(self, value: Any) -> Any:
        """The value in its one canonical spelling, or a GeometryError."""
        try:
            return self._canonical(value)
        except (TypeError, ValueError, OverflowError):
            hint = ""
            if self.name == "porosity" and isinstance(value, int | float) and 1 <= value <= 100:
                hint = f"; porosity is a fraction, so {value:g}% is {value / 100:g}"
            message = f"{self.name} is {value!r}, but must be {self.valid_range}{hint}"
            raise GeometryError(message, self.name) from None

    def _canonical(self, value: Any) -> Any:
        if self.is_path:
            return str(value)
        if self.kind in ("label", "word"):
            text = " ".join((f"{value:.12g}" if isinstance(value, float) else str(value)).split())
            if not isinstance(value, str | int | float) or min(text, default=" ") < " ":
                raise ValueError
            return text
        if self.kind == "choice":
            word = str(value).strip().lower()
            return self.choices[
                self.choices.index(word if word in self.choices else _FLAGS.get(word, word))
            ]
        if self.kind == "labels":
            parts = re.findall(r"[^\s,;\[\]()]+", value) if isinstance(value, str) else value
            labels = set(map(self._number, parts if hasattr(parts, "__iter__") else [parts]))
            if not labels:
                raise ValueError
            return tuple(sorted(labels))
        if self.is_triple:
            parts = value.split() if isinstance(value, str) else value
            numbers = list(parts) if hasattr(parts, "__iter__") else [parts]
            x, y, z = map(self._number, numbers * 3 if len(numbers) == 1 else numbers)
            return x if self.kind == "edges" and x == y == z else (x, y, z)
        return self._number(value)

    def _number(self, value: Any) -> float:
        number = float(value)
        if isinstance(value, bool) or not math.isfinite(number):
            raise ValueError
        if not self.low <= number <= self.high:
            raise ValueError
        if self.kind in ("integer", "counts", "labels"):
            if number != int(number):
                raise ValueError
            return int(number)
        return number + 0.0  # -0.0 and 0.0 are one cell
