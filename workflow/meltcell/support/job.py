"""What every job needs: outputs that appear whole or not at all, and a stated cause of failure."""

import glob
import hashlib
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType

# Starts the line of a log that says why the job failed.
ERROR_PREFIX = "meltcell error: "
# How MPI launchers tell a rank where to find them.
LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_")
REFUSED = "SLURM refused the job"
# The time limit of a mesh job. As an argument, changing it would rerun every mesh.
MESH_MINUTES_VARIABLE = "MELTCELL_MESH_MINUTES"


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """A path to write a file or folder to, which becomes `path` if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    for leftover in path.parent.glob(f".partial-*-{glob.escape(path.name)}"):
        _remove(leftover)
    partial = path.with_name(f".partial-{os.urandom(4).hex()}-{path.name}")
    try:
        yield partial
        # A network file system may report a full disk only now.
        descriptor = os.open(partial, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
        if partial.is_dir():
            _remove(path)
        partial.replace(path)
    finally:
        _remove(partial)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def stamping(stamp: str | None = None) -> Iterator[None]:
    """Outputs with fixed names are up to date while the one stamp in their stage's folder is."""
    if stamp:
        _remove(Path(stamp).parent)
    yield
    if stamp:
        Path(stamp).parent.mkdir(parents=True, exist_ok=True)
        Path(stamp).touch()


def file_digest(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def explain_errors(*expected: type[Exception], then: Callable[[], object] = lambda: None) -> None:
    """End the log with the cause of an uncaught error. Only unexpected ones get a traceback."""

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        reason = " ".join(str(error).split())
        try:
            if not isinstance(error, (*expected, OSError)):
                sys.__excepthook__(kind, error, trace)
                reason = f"{kind.__name__}: {reason}"
            print(ERROR_PREFIX + reason, file=sys.stderr, flush=True)
        finally:
            then()

    sys.excepthook = hook
