"""Effective properties of partially molten rock, from cell problems on a periodic cell."""

import sys
from importlib import import_module

from meltcell.released import ReleasedModules

# Every job imports this package, so even `typing` is left to the type checker.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from meltcell.closures.atlas.shipped import atlas
    from meltcell.closures.branches import ClosureWarning
    from meltcell.closures.closure import Closure, load_closure
    from meltcell.dataset.errors import ResultsError
    from meltcell.dataset.files import open_results
    from meltcell.dataset.one_cell import compute_cell

__all__ = [
    "Closure",
    "ClosureWarning",
    "ResultsError",
    "atlas",
    "compute_cell",
    "load_closure",
    "open_results",
]
_MODULES = {
    "Closure": "closures.closure",
    "ClosureWarning": "closures.branches",
    "ResultsError": "dataset.errors",
    "atlas": "closures.atlas.shipped",
    "compute_cell": "dataset.one_cell",
    "load_closure": "closures.closure",
    "open_results": "dataset.files",
}

sys.meta_path.append(ReleasedModules())


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from meltcell.support.installing import explaining_missing_modules

    with explaining_missing_modules(f"meltcell.{name} needs"):
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
