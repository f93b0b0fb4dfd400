"""Find the programs that belong to this Python environment, whether or not it is activated."""

import os
import shlex
import shutil
import sys
import sysconfig


def find_program(name: str) -> str | None:
    """The path of a program beside the interpreter, or else on the PATH."""
    return shutil.which(name, path=os.path.dirname(sys.executable)) or shutil.which(name)


def c_compiler() -> list[str] | None:
    """The command that compiles C: $CC if it is set, or else the compiler that built Python.

    That one may not be installed, and then any other is taken. None means that none was found.
    """
    if given := shlex.split(os.environ.get("CC", "")):
        return given if shutil.which(given[0]) else None
    # Python's own options are left out: conda's name a folder without quoting it.
    of_python = (sysconfig.get_config_var("CC") or "").split()
    names = [word for word in of_python[:2] if word != "ccache"][:1]
    found = filter(None, map(find_program, [*names, "cc", "gcc", "clang"]))
    return next(([path] for path in found), None)
