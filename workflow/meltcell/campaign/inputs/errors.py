"""Faults in what the user gave, found before any job starts."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

MOST_SHOWN = 10


class InputError(ValueError):
    """A fault in the input. Its message names the place, the value and what would be valid."""


class Complaints:
    """Collects InputErrors, so that one run shows all the rows to mend."""

    def __init__(self) -> None:
        self._messages: dict[str, None] = {}

    def add(self, message: str) -> None:
        self._messages[message] = None

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def raise_any(self) -> None:
        lines = list(self._messages)
        if len(lines) > MOST_SHOWN:
            lines[MOST_SHOWN:] = [f"and {len(lines) - MOST_SHOWN} more"]
        if lines:
            raise InputError("\n".join(lines))


def warn(message: str) -> None:
    """Tell the user of input that is accepted, but may not mean what was intended."""
    print(f"meltcell: warning: {message}", file=sys.stderr)


def unknown(noun: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not one of `known`, with the nearest that is."""
    names = list(known)
    nearest = get_close_matches(str(name).lower(), names, n=1)
    guess = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    return f"unknown {noun} {name!r}{guess}; valid here: {', '.join(names)}"
