"""Effective properties of partially molten rock from periodic Stokes cell problems."""

from importlib import import_module

# Every job imports this package, so even `typing` is left to the type checker.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from meltcell.analysis.closures import Closure, ClosureWarning, load_closure
    from meltcell.analysis.dataset import ResultsError, open_results
    from meltcell.analysis.single import compute_cell

__all__ = [
    "Closure",
    "ClosureWarning",
    "ResultsError",
    "compute_cell",
    "load_closure",
    "open_results",
]
_MODULES = {
    "Closure": "closures",
    "ClosureWarning": "closures",
    "ResultsError": "dataset",
    "compute_cell": "single",
    "load_closure": "closures",
    "open_results": "dataset",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.analysis.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
