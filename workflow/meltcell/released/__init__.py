"""Keeps the modules of earlier releases importable under the names that they had there."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType

_OLD_ROOMS = ("meltcell.analysis", "meltcell.cells", "meltcell.campaign", "meltcell.geometry")


class ReleasedModules:
    """Python asks this finder last, so it sees only the modules that no file provides."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(_OLD_ROOMS):
            return None
        from meltcell.released.moves import MOVED, PACKAGES

        if (old := name.removeprefix("meltcell.")) not in (*MOVED, *PACKAGES):
            return None
        return ModuleSpec(name, self, is_package=old in PACKAGES)  # type: ignore[arg-type]

    def get_code(self, name: str) -> CodeType:
        """The program that `python -m` runs: the first of the modules that replace the old one."""
        from meltcell.released.moves import MOVED

        home = f"meltcell.{MOVED[name.removeprefix('meltcell.')][0]}"
        program = f"import runpy; runpy.run_module({home!r}, run_name='__main__', alter_sys=True)"
        return compile(program, name, "exec")

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        from meltcell.released.moves import MOVED, RENAMED

        old, names = module.__name__.removeprefix("meltcell."), vars(module)
        homes = [import_module(f"meltcell.{home}") for home in MOVED.get(old, ())]
        if len(homes) == 1 and old not in RENAMED:
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            names |= {name: value for name, value in vars(home).items() if not name.startswith("_")}
        names |= {name: names[today] for name, today in RENAMED.get(old, {}).items()}
