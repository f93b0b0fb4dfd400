"""Tell a user who lacks a library what to install."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def lacking(module: str, who_needs: str) -> str:
    """The message for a missing module. `who_needs` is a subject with its verb."""
    return (
        f"{who_needs} the module {module}, which {sys.executable} lacks. The atlas and the "
        "closures work without it. docs/install.md says how to install the whole of meltcell"
    )


@contextmanager
def explaining_missing_modules(
    who_needs: str, error_type: Callable[[str], Exception] = ModuleNotFoundError
) -> Iterator[None]:
    """Replace the error for a library that is not installed by one that says what to do."""
    try:
        yield
    except ModuleNotFoundError as error:
        if not error.name or error.name.startswith("meltcell"):
            raise
        raise error_type(lacking(error.name, who_needs)) from None
