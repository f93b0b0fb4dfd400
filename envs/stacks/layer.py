"""layer.py FOLDER: make a virtual environment that sees the packages of the running Python.

The option `--system-site-packages` would not do. It skips the packages of a virtual environment,
and those that Spack and module systems put on PYTHONPATH.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.util import find_spec
from pathlib import Path

COMPILERS = ("cc", "gcc", "clang")


def package_folders() -> list[str]:
    """The folders on the import path, but for this script's and the standard library's."""
    command = [sys.executable, "-I", "-S", "-c", "import sys; print(*sys.path, sep='\\n')"]
    standard = subprocess.check_output(command, text=True).splitlines()
    own = str(Path(__file__).resolve().parent)
    return [path for path in sys.path if path not in (own, *standard) and os.path.isdir(path)]


def write_command(path: Path, *words: str) -> None:
    """Write a script that runs a program. A link would hide from the program where it lives."""
    path.write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
    path.chmod(0o755)


def layer(folder: Path) -> None:
    needs_pip = not find_spec("pip") and find_spec("ensurepip") is not None
    venv.create(folder, symlinks=True, with_pip=needs_pip)
    folders = package_folders()
    packages = sysconfig.get_path("purelib", "venv", vars={"base": str(folder)})
    # Python reads .pth files in alphabetical order, so the checkout's own meltcell comes first.
    # The first line moves the folders on PYTHONPATH behind the new environment's own packages.
    Path(packages, "zz-active-environment.pth").write_text(
        f"import sys; sys.path[:] = [path for path in sys.path if path not in {folders!a}]\n"
        + "".join(f"import site; site.addsitedir({path!a})\n" for path in folders)
    )
    (folder / "layered-over").write_text(f"{sys.prefix}\n")
    (folder / "layered-folders").write_text("".join(f"{path}\n" for path in folders))

    # Jobs then get this environment's launcher and compiler even when it is not active.
    programs, beside = folder / "bin", os.path.dirname(sys.executable)
    if launcher := shutil.which("mpiexec", path=beside) or shutil.which("mpiexec"):
        write_command(programs / "mpiexec", launcher)
    if Path(sys.prefix, "conda-meta").is_dir():
        for name in COMPILERS:
            if compiler := shutil.which(name, path=beside):
                write_command(programs / name, compiler)
    # If the environment has pip or Snakemake, its own commands would not use the new one.
    for name in ("pip", "snakemake"):
        if not (programs / name).exists():
            write_command(programs / name, str(programs / "python"), "-m", name)
    # mpi4py's wheel looks for an MPI wheel's library in the running environment alone. That
    # library in turn looks for others beside itself.
    if sys.prefix != sys.base_prefix:
        for library in Path(sys.prefix, "lib").iterdir():
            if not library.name.startswith("python"):
                (folder / "lib" / library.name).symlink_to(library)


if __name__ == "__main__":
    layer(Path(sys.argv[1]).absolute())
